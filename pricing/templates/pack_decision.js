// The head of a group's page: what to do, what it is worth in a year, and what to know first.
const Decision = (() => {
  const { html, number, dollars, percent } = Page;
  const { data, rowsOf, exhibited, cards, change, counted } = Pack;
  const inWords = (share) => (share === 0 ? "No change" : `${share < 0 ? "Concede" : "Increase"} ${percent(Math.abs(share), 2)}`);
  const whose = (group) => (group.compared_with === "carrier" ? "the carrier's figure" : "the actuarial rate");
  // A change is given to a hundredth of a percent, so it lands only near the predicted cost.
  const isLevel = (group) => Math.abs(group.margin_dollars) < 0.0002 * group.quoted_cost;
  const worth = (share, annual) => inWords(share) + (share === 0 ? "" : `, ${dollars(Math.abs(annual))} a year`);

  const action = (group) => {
    if (group.status === "community_rated") return "Use filed rates";
    if (group.status === "new" && !group.do_not_quote) return "Manual rate";
    return group.do_not_quote || group.final_change === null ? group.action : inWords(group.final_change);
  };

  const headline = (group) => {
    if (group.status === "community_rated") return "No rate here: use the filed community rates";
    if (group.do_not_quote) return "Do not quote";
    if (group.final_change === null) return `${group.action}: ${dollars(group.quoted_cost)} of ${data.costBasis} cost a year`;
    const words = group.final_change === 0 ? `No change to ${whose(group)}` : `${inWords(group.final_change)} on ${whose(group)}: ${dollars(Math.abs(group.final_dollars))} a year`;
    return words + (group.overridden ? ", by override" : "");
  };

  const reasons = (group) => {
    if (group.status === "community_rated") {
      return [group.reason, "A small insured group's health and claims may not set its rate (45 CFR 147.102), so none are shown."];
    }
    if (group.do_not_quote) return [group.reason.replace("Do not quote: the", "The"), group.predicted_pmpm === null ? "" : "The figures below are for checking only."];
    if (!group.light) return [group.reason];
    const gap = `${percent(Math.abs(group.trend_ratio - 1))} ${group.trend_ratio < 1 ? "under" : "over"}`;
    const moved = group.final_change ? `The ${group.final_change < 0 ? "concession" : "increase"} takes that figure to ${dollars(group.final_pmpm, 2)}, which is` : "That figure is";
    const left = isLevel(group)
      ? "level with the predicted cost"
      : `${dollars(Math.abs(group.margin_dollars))} a year ${group.margin_dollars < 0 ? "short of" : "over"} the predicted cost`;
    return [
      `The predicted cost is ${gap} ${whose(group)} of ${dollars(group.compared_pmpm, 2)} PMPM. ${moved} ${left}.`,
      group.concession_chance === null ? "" : `The chance that cost comes in at least 5% under ${dollars(group.compared_pmpm, 2)} is ${percent(group.concession_chance, 0)}.`,
    ];
  };

  const override = (group) =>
    group.overridden ? ["Override", `${group.override_reason.replace(/([^.!?])$/, "$1.")} The suggestion was: ${worth(group.suggested_change, group.suggested_dollars).toLowerCase()}.`] : null;

  // The light and the premium are two separate calculations, and a reader would take the one to follow from the other.
  const apart = (group) => {
    if (group.final_change === null || isLevel(group)) return "";
    const [figure, gap] = [dollars(group.final_pmpm, 2), dollars(Math.abs(group.margin_dollars))];
    const effect = group.margin_dollars > 0 ? `so they give up the ${gap} that it would keep` : `so they do not give up the ${gap} that it would`;
    return `The rates rest on the predicted cost and not on the ${group.overridden ? "override's" : "suggested"} ${figure}, ${effect}.`;
  };

  const premium = (group) => {
    if (group.quoted_premium === null) return null;
    const rates = group.capped_increase === null
      ? `${dollars(group.quoted_premium)} a year, with no current rates to compare.`
      : `Rates change by ${change(group.capped_increase)}, from ${dollars(group.annual_current)} to ${dollars(group.annual_renewal)} a year.`;
    const cap = group.cap_cost > 0 ? ` ${change(group.required_increase)} is required: the cap of ${percent(data.cap)} on each plan costs ${dollars(group.cap_cost)}.` : "";
    return ["Premium", `${rates}${cap} ${apart(group)}`];
  };

  // Doubts about the current rates. A group that has none at all is no cause for doubt.
  const doubts = (group) =>
    group.annual_current === null ? "" : rowsOf("plans", group).filter((plan) => plan.note).map((plan) => `${plan.plan}: ${plan.note}`).join(" ");

  // What to check before quoting, as pairs of a heading and words.
  const checks = (group) =>
    Object.entries({
      "Check the funding": group.may_be_small && "It is not given, and the group may be small. If it is insured it must be community rated, and this price may not be used.",
      "Check the rates": doubts(group),
      "No trend": group.untrended && "The published recipe prices at the training year's cost, so expect this to be low.",
    }).filter(([, words]) => words);

  const pooled = (group) => {
    const [count, excess, claims] = ["pooled_claimants", "pooled_excess", "experience_claims"].map((key) => exhibited(key, group));
    if (!count || !(claims > 0)) return null;
    const cost = excess + exhibited("pooled_retained", group);
    const rest = (claims - excess) / exhibited("member_months", group);
    return [
      count === 1 ? "Large claimant" : "Large claimants",
      `${counted(count, "claimant")} over the pooling level of ${dollars(exhibited("pooling_level", group))} cost ${dollars(cost)}, ` +
        `${percent(cost / claims, 0)} of the group's claims. Without the excess, experience is ${dollars(rest, 2)} PMPM, not ${dollars(group.experience_pmpm, 2)}.`,
    ];
  };

  const draw = (group) => {
    const points = [override(group), premium(group), pooled(group), ...checks(group)].filter(Boolean);
    const figures = {
      [`Predicted PMPM, ${data.costBasis}`]: dollars(group.quoted_pmpm, 2),
      "80% range": group.quoted_pmpm === null || group.low_pmpm === null ? "-" : `${dollars(group.low_pmpm)} to ${dollars(group.high_pmpm)}`,
      Ratio: number(group.quoted_ratio, 3),
      "Predicted cost, a year": dollars(group.quoted_cost),
      "Premium, a year": dollars(group.quoted_premium),
      "Change in rates": change(group.quoted_increase),
    };
    return [
      html(
        "div",
        { class: `decision ${group.do_not_quote ? "stop" : group.light}` },
        html("strong", {}, headline(group)),
        html("p", {}, reasons(group).join(" ")),
        points.map(([name, words]) => html("p", {}, html("b", {}, `${name}. `), words)),
      ),
      group.quoted_pmpm === null ? [] : cards(figures),
    ];
  };
  return { action, apart, checks, draw };
})();
