// The underwriter's page for one group: the decision and its reasons on the front, and the exhibit and rates on the back.
const Sheet = (() => {
  const { html, number, dollars } = Page;
  const { data, table, badge, change, counted, note, section } = Pack;

  const reconciliation = (group) => {
    const rows = [
      ["Members on the slice date", group.members, group.carrier_members, (value) => number(value)],
      ["Member months", group.member_months, group.carrier_member_months, (value) => number(value, 1)],
      ["Allowed cost", group.experience_allowed, group.carrier_allowed, (value) => dollars(value, 2)],
    ].map(([name, ours, theirs, format]) => {
      const off = theirs !== null && Math.abs(ours - theirs) > data.tolerance * Math.abs(theirs) + 1e-6;
      return { name, ours, theirs, format, tone: off ? "bad" : "" };
    });
    const columns = {
      "Experience period": (row) => row.name,
      Here: (row) => row.format(row.ours),
      "At the carrier": (row) => (row.theirs === null ? "not given" : row.format(row.theirs)),
      Difference: (row) => change(row.theirs ? row.ours / row.theirs - 1 : null),
    };
    return section("Reconciliation", table("reconciliation", columns, rows));
  };

  const drivers = (group) =>
    section(
      "How it differs from the book",
      Charts.waterfall(group),
      group.status === "new"
        ? []
        : note(
            `Each line is this group's PMPM less the whole book's, in next year's dollars. A condition or drug includes what its past cost adds to the forecast. ` +
              `"Other" lines hold what fewer than ${data.least} members have, or one or two dominate, so most rare and costly care is in them. drivers.csv has the smaller ones.`,
          ),
    );

  const history = (group) =>
    data.history[group.index].some((pmpm) => pmpm !== null)
      ? section(
          `${data.costBasis === "paid" ? "Paid" : "Allowed"} cost per member, by month of service`,
          Charts.history(group),
          note("Blue is the experience period. The pale part of a bar is an estimate of the claims still to come in."),
        )
      : [];

  const about = (group) => {
    const funding = group.funding ? `, ${group.funding.replace("_", "-")}` : "";
    const known = ["new", "community_rated"].includes(group.status) ? "" : ` Claims as known on ${group.slice_date}.`;
    return `Group ${group.group_id}, ${counted(group.size, "member")}${funding}, ${group.status === "new" ? "starting" : "renewing"} on ${group.renewal_date}.${known} For underwriters only.`;
  };

  const draw = (group) => {
    const head = [html("h1", {}, group.name, badge(group)), html("p", {}, about(group)), Decision.draw(group)];
    if (group.status === "community_rated") return html("article", { class: "sheet" }, head);
    const [priced, held] = [group.predicted_pmpm !== null, group.status === "held"];
    const back = [Exhibit.draw(group), Premium.rates(group), Premium.alternatives(group), Premium.stopLoss(group)].flat();
    const running = html("p", { class: "running" }, `${group.name}, continued. For underwriters only.`, group.do_not_quote ? html("b", {}, " Do not quote.") : []);
    return html(
      "article",
      { class: group.do_not_quote ? "sheet unquoted" : "sheet" },
      head,
      held ? reconciliation(group) : [],
      priced ? [Charts.prices(group), drivers(group)] : [],
      Premium.claimants(group),
      history(group),
      held || group.status === "new" ? [] : reconciliation(group),
      note(data.lead),
      back.length ? html("div", { class: "back" }, running, back) : [],
    );
  };
  return { draw };
})();
