// The pack's groups, and the pieces that its list and sheets share.
const Pack = (() => {
  const { html, dollars, percent } = Page;
  const data = Page.data("pack");
  const SIGNALS = ["green", "yellow", "red", "no light", "held", "new", "community rated"];
  const rowAt = (columns, at) => {
    const row = {};
    for (const name in columns) row[name] = columns[name][at];
    return row;
  };

  const groups = data.columns.group_id.map((_, index) => {
    const group = rowAt(data.columns, index);
    const signal = group.light || (group.status === "priced" ? "no light" : group.status.replace("_", " "));
    // The list and the headlines give no figure that could be taken for a quote, where there must be none.
    const quoted = (value) => (group.do_not_quote || group.predicted_pmpm === null ? null : value);
    return Object.assign(group, {
      index,
      signal,
      rank: SIGNALS.indexOf(signal),
      name: group.group_name || group.group_id,
      words: `${group.group_id} ${group.group_name}`.toLowerCase(),
      size: group.priced_members || group.members,
      overridden: quoted(group.override_change) !== null,
      action_rank: quoted(group.final_change),
      quoted_pmpm: quoted(group.predicted_pmpm),
      quoted_ratio: quoted(group.trend_ratio),
      quoted_cost: quoted(12 * group.priced_members * group.predicted_pmpm),
      quoted_dollars: quoted(group.final_dollars),
      quoted_premium: quoted(group.annual_premium === null ? null : group.annual_premium - (group.cap_cost ?? 0)),
      quoted_increase: quoted(group.capped_increase),
    });
  });

  const rowsOf = (name, group) => {
    const { starts, columns } = data.details[name];
    const first = starts[group.index];
    return Array.from({ length: starts[group.index + 1] - first }, (_, at) => rowAt(columns, first + at));
  };

  // `columns` maps each heading to its cell. The first `words` of them are text, and the rest figures.
  const table = (name, columns, rows, words = 1) => {
    const shown = Object.entries(columns).filter(([, cell]) => cell);
    const aligned = (at) => (at < words ? {} : { class: "figure" });
    const line = (row) => html("tr", { class: row.tone ?? "" }, shown.map(([, cell], at) => html("td", aligned(at), cell(row))));
    return html(
      "table",
      { class: name },
      html("thead", {}, html("tr", {}, shown.map(([title], at) => html("th", aligned(at), title)))),
      html("tbody", {}, rows.map(line)),
    );
  };

  // A figure that rounds to nothing has no sign.
  const withSign = (value, size) => (value === null ? "-" : `${/[1-9]/.test(size) ? (value < 0 ? "-" : "+") : ""}${size}`);
  return {
    data,
    groups,
    SIGNALS,
    rowsOf,
    table,
    exhibited: (key, group) => data.exhibit.values[key]?.[group.index] ?? null,
    address: (kind, group) => `#${kind}=${encodeURIComponent(group.group_id)}`,
    badge: (group) => html("span", { class: `light ${group.signal.split(" ")[0]}` }, group.signal),
    signed: (value, places = 0) => withSign(value, dollars(Math.abs(value), places)),
    change: (share, places = 1) => withSign(share, percent(Math.abs(share), places)),
    counted: (count, noun) => `${Page.number(count)} ${noun}${count === 1 ? "" : "s"}`,
    note: (words) => html("p", { class: "note" }, words),
    section: (title, ...parts) => html("section", {}, html("h2", {}, title), parts),
    cards: (figures) =>
      html("dl", {}, Object.entries(figures).filter(([, value]) => value !== "-").map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
  };
})();
