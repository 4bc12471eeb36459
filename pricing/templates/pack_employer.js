// The sheet for the employer. It has rates and plans, and nothing of claims, health, margin or the light.
const Employer = (() => {
  const { html, number, dollars } = Page;
  const { data, rowsOf, table, exhibited, cards, change, counted, note, section } = Pack;
  const CARE = { medical: "medical care", pharmacy: "prescription drugs" };
  const longDate = (day) => new Date(`${day}T00:00Z`).toLocaleDateString("en-US", { dateStyle: "long", timeZone: "UTC" });

  // Why a group has no sheet, or "" if it has one.
  const refusal = (group) => {
    const none = "No employer's sheet: ";
    if (group.status === "community_rated") return `${none}the group is community rated.`;
    if (group.do_not_quote) return `${none}the group must not be quoted.`;
    if (group.quoted_premium === null) return `${none}it needs the config's premium settings.`;
    return group.size < data.least ? `${none}with under ${data.least} members, its premium would point to a person.` : "";
  };

  // A plan's rate follows its own members' health. With few of them it tells on them, and so would the other plans' rates beside the total.
  const hasTinyPlan = (group) => {
    const plans = rowsOf("plans", group);
    return data.least > 1 && plans.length > 1 && plans.some((plan) => plan.members < 2 * data.least);
  };

  const cautions = (group) => {
    const words = [
      "Print this sheet, or save it as a PDF, and send only that. Never send the pack file: it holds every group's claims.",
      hasTinyPlan(group) ? `Rates by plan are left off, because a plan has under ${2 * data.least} members and its rate would point to them.` : "",
      Decision.apart(group),
      ...Decision.checks(group).map((check) => check.join(". ")),
    ];
    return html("p", { class: "banner screen-only" }, words.join(" "));
  };

  const rates = (group) => {
    if (hasTinyPlan(group)) return section("Your monthly rates", html("p", {}, "Rates for each plan will follow separately."));
    const tiers = Premium.tiersOf(group);
    const unrated = rowsOf("plans", group).filter((plan) => plan.capped_increase === null);
    const byTier = {
      Plan: (row) => row.heading,
      Coverage: (row) => row.words,
      Employees: (row) => number(row.contracts),
      Current: (row) => dollars(row.current_rate, 2),
      Renewal: (row) => dollars(row.renewal_rate, 2),
      Change: (row) => change(row.increase),
    };
    const byPlan = {
      Plan: Premium.planName,
      "People covered": (row) => number(row.members),
      "For each person, a month": (row) => dollars(row.premium_pmpm, 2),
    };
    return section("Your monthly rates", tiers.length ? table("tiers", byTier, tiers, 2) : [], unrated.length ? table("plans", byPlan, unrated) : []);
  };

  const plans = (group) => {
    const [own, offered] = [rowsOf("plans", group).map((plan) => plan.renewal_plan), rowsOf("alternatives", group)];
    const listed = [...new Set([...own, ...offered.map((plan) => plan.plan)])].map((plan) => offered.find((each) => each.plan === plan) ?? { plan, change: null });
    // The alternatives are priced with no cap, so against capped rates they would be wrong, and would give the cap away.
    const priced = offered.length > 0 && !(group.cap_cost > 0);
    const figures = {
      "In this offer": (plan) => (offered.length && own.includes(plan.plan) ? "Yes" : "-"),
      "Premium, if everyone chose it": (plan) => (priced ? change(plan.change) : "-"),
    };
    const tables = Premium.sideBySide("alternatives", listed, figures);
    const remark = priced ? "The last line is an estimate, against the premium above. Ask us for firm rates." : "Ask us for another plan's rates.";
    return tables.length ? section(offered.length ? "Your plans, and others that you could choose" : "Your plans", tables, note(remark)) : [];
  };

  const explanation = (group) => {
    const trends = Object.entries(data.trends[Object.hasOwn(data.trends, group.segment) ? group.segment : ""]).filter(([name]) => name in CARE);
    const census = exhibited("census_factor", group);
    const moving = rowsOf("plans", group).some((plan) => plan.renewal_plan !== plan.plan);
    const points = [
      ["Expected care", group.status === "new"
        ? "We start from the usual cost of care for people of the ages that you cover, in your area and industry."
        : "We forecast the cost of care for the people you cover, from your group's past use of care as a whole and that of other groups. The forecast replaces the one behind your current rates."],
      trends.length && !group.untrended && ["The cost of care", `Across the groups that we cover, we expect a yearly change of ${trends.map(([name, trend]) => `${change(trend)} for ${CARE[name]}`).join(" and ")}.`],
      census !== null && Math.abs(census - 1) >= 0.005 && group.size >= 2 * data.least &&
        ["Who is covered", `Changes in the age and makeup of your group ${census > 1 ? "raise" : "lower"} the expected cost.`],
      ["Your plans", `The premium covers the plan's share of that cost, and the cost of providing the plan.${moving ? " These rates include your change of plan." : ""}`],
    ];
    return section("What sets your rates", html("ul", {}, points.filter(Boolean).map(([name, words]) => html("li", {}, html("b", {}, `${name}. `), words))));
  };

  const draw = (group) => {
    const partly = group.annual_renewal !== null && group.quoted_premium - group.annual_renewal >= 1;
    return html(
      "article",
      { class: "sheet employer" },
      html("h1", {}, group.name),
      html("p", {}, `Health plan ${group.status === "new" ? "quote" : "renewal"}, effective ${longDate(group.renewal_date)}. Group ${group.group_id}, ${counted(group.size, "member")}.`),
      cards({
        "Change in rates": change(group.quoted_increase),
        "Current premium, a year": dollars(partly ? null : group.annual_current),
        [`${group.status === "new" ? "Premium" : "Renewal premium"}, a year`]: dollars(group.quoted_premium),
      }),
      rates(group),
      plans(group),
      explanation(group),
      note("Annual figures assume that enrollment stays as it is. This sheet holds no information about any person's health or claims. The contract sets the benefits and the final rates."),
    );
  };
  return { refusal, cautions, draw };
})();
