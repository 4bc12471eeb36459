// The tables of rates, plans, stop-loss and large claimants.
const Premium = (() => {
  const { html, number, dollars, percent } = Page;
  const { data, rowsOf, table, change, note, section } = Pack;
  const TIERS = {
    employee: "Employee",
    employee_spouse: "Employee and spouse",
    employee_child: "Employee and child",
    employee_children: "Employee and children",
    employee_one: "Employee and one",
    family: "Family",
    composite: "Any contract",
  };
  const cents = (key) => (row) => dollars(row[key], 2);
  const whole = (key) => (row) => dollars(row[key]);
  const planName = (row) => (row.renewal_plan && row.renewal_plan !== row.plan ? `${row.plan}, moving to ${row.renewal_plan}` : row.plan);

  // Each plan's tiers, with the plan named on the first of them.
  const tiersOf = (group) =>
    rowsOf("plans", group).flatMap((plan) =>
      rowsOf("tiers", group)
        .filter((tier) => tier.plan === plan.plan)
        .map((tier, at) => ({ ...tier, heading: at ? "" : planName(plan), words: TIERS[tier.tier] ?? tier.tier, increase: plan.capped_increase })),
    );

  const rates = (group) => {
    const [plans, tiers] = [rowsOf("plans", group), tiersOf(group)];
    if (!plans.length) return [];
    const [rated, capped] = [tiers.length > 0, group.cap_cost > 0];
    const byPlan = {
      Plan: planName,
      Members: (row) => number(row.members),
      "Allowed PMPM": data.costBasis === "allowed" && cents("allowed_pmpm"),
      "Plan-paid PMPM": cents("paid_pmpm"),
      "Premium PMPM": cents("premium_pmpm"),
      "Premium, a year": whole("annual_premium"),
      "Required change": rated && ((row) => change(row.required_increase)),
      "After the cap": capped && ((row) => change(row.capped_increase)),
      "Loss ratio": rated && ((row) => percent(row.loss_ratio)),
    };
    const byTier = {
      Plan: (row) => row.heading,
      Tier: (row) => row.words,
      Contracts: (row) => number(row.contracts),
      "Current rate, a month": cents("current_rate"),
      "Required rate": capped && cents("required_rate"),
      "Renewal rate": cents("renewal_rate"),
    };
    return section("Rates by plan and tier", table("plans", byPlan, plans), rated ? table("tiers", byTier, tiers, 2) : []);
  };

  // Plans side by side: a column for each, and a row for each term and then each of `figures`.
  const sideBySide = (name, plans, figures) => {
    const term = (key, format = dollars) => (plan) => (Object.hasOwn(data.terms, plan.plan) ? format(data.terms[plan.plan][key]) : "-");
    const rows = Object.entries({
      Deductible: term("deductible"),
      "Family deductible": term("family_deductible"),
      "Member's coinsurance": term("coinsurance", (share) => percent(share, 0)),
      "Out-of-pocket maximum": term("out_of_pocket_max"),
      "Family maximum": term("family_out_of_pocket_max"),
      "Office visit copay": term("office_copay"),
      "Drug copay": term("drug_copay"),
      ...figures,
    }).filter(([, cell]) => plans.some((plan) => cell(plan) !== "-"));
    const ACROSS = 6;
    return Array.from({ length: rows.length && Math.ceil(plans.length / ACROSS) }, (_, at) => {
      const some = plans.slice(at * ACROSS, (at + 1) * ACROSS);
      const cells = (tag, first, cell) => html("tr", {}, html(tag, {}, first), some.map((plan) => html(tag, { class: "figure" }, cell(plan))));
      const body = rows.map(([title, cell]) => cells("td", title, cell));
      return html("table", { class: name }, html("thead", {}, cells("th", "", (plan) => plan.plan)), html("tbody", {}, body));
    });
  };

  const alternatives = (group) => {
    const plans = rowsOf("alternatives", group);
    const figures = {
      "Premium PMPM": cents("premium_pmpm"),
      "Premium, a year": whole("annual_premium"),
      "Against the required premium": (plan) => change(plan.change),
      "Against current rates, with no cap": (plan) => change(plan.required_increase),
    };
    return plans.length ? section("If everyone were in one plan", sideBySide("alternatives", plans, figures)) : [];
  };

  const stopLoss = (group) => {
    const rows = rowsOf("stop_loss", group);
    if (!rows.length) return [];
    const [specific, aggregate] = [rows[0].deductible !== null, data.aggregate !== null];
    const columns = {
      "Specific deductible": (row) => (specific ? dollars(row.deductible) : "None"),
      "Excess PMPM": specific && cents("excess_pmpm"),
      "Excess, a year": specific && whole("annual_excess"),
      "Expected claimants": specific && ((row) => number(row.claimants, 2)),
      "Aggregate attaches at": aggregate && whole("aggregate_attachment"),
      "Chance of passing it": aggregate && ((row) => percent(row.aggregate_chance)),
      "Aggregate PMPM": aggregate && cents("aggregate_pmpm"),
    };
    const attaches = aggregate ? ` The aggregate attaches at ${percent(data.aggregate, 0)} of expected claims, net of the specific.` : "";
    const basis = rows[0].basis === "paid" ? "plan-paid" : rows[0].basis;
    return section("Stop-loss", table("stop-loss", columns, rows), note(`Expected ${basis} claims, with no load and before any laser.${attaches}`));
  };

  const claimants = (group) => {
    if (data.reviewThreshold === null || group.status === "new" || group.predicted_pmpm === null) return [];
    const rows = ["ongoing", "finished", "no longer covered"].flatMap((status) => rowsOf("claimant_totals", group).filter((row) => row.status === status));
    const columns = {
      Status: (row) => row.status[0].toUpperCase() + row.status.slice(1),
      Claimants: (row) => number(row.claimants),
      [`Experience claims, ${data.costBasis}`]: whole("experience_cost"),
      [`Expected next period, ${rowsOf("stop_loss", group)[0]?.basis === "paid" ? "plan-paid" : data.costBasis}`]: whole("expected_cost"),
      "Laser candidates": (row) => number(row.lasers),
    };
    const title = `Large claimants: past or expected cost over ${dollars(data.reviewThreshold)}`;
    return section(title, rows.length ? table("claimants", columns, rows) : html("p", {}, "There are none."));
  };
  return { planName, tiersOf, sideBySide, rates, alternatives, stopLoss, claimants };
})();
