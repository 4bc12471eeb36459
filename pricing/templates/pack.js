// The table of groups. Only one page of rows is ever in the document, so thousands of groups open at once.
(() => {
  const { html, number, dollars, percent } = Page;
  const ROWS = 50;
  const SIGNALS = ["green", "yellow", "red", "held", "new"];
  const data = Page.data("pack");
  const byId = (id) => document.getElementById(id);
  const groups = data.columns.group_id.map((_, index) => {
    const group = Object.fromEntries(Object.entries(data.columns).map(([name, values]) => [name, values[index]]));
    const signal = group.light || group.status;
    const range = group.low_pmpm === null ? "-" : `${dollars(group.low_pmpm)} to ${dollars(group.high_pmpm)}`;
    return { ...group, index, signal, rank: SIGNALS.indexOf(signal), range, words: `${group.group_id} ${group.group_name}`.toLowerCase() };
  });
  const address = (group) => `#group=${encodeURIComponent(group.group_id)}`;
  const columns = [
    { title: "Group", key: "group_id", show: (group) => html("a", { href: address(group) }, group.group_id) },
    { title: "Name", key: "group_name" },
    { title: "Renewal", key: "renewal_date" },
    { title: "Light", key: "rank", show: Sheet.badge },
    ...[
      ["Members", "priced_members", (value) => number(value)],
      ["Experience", "experience_pmpm", (value) => dollars(value)],
      ["Actuarial", "actuarial_pmpm", (value) => dollars(value)],
      ["Predicted", "predicted_pmpm", (value) => dollars(value, 2)],
      ["80% range", "low_pmpm", (_, group) => group.range],
      ["Trend", "predicted_trend", (value) => number(value, 2)],
      ["Ratio", "trend_ratio", (value) => number(value, 3)],
      ["Concession", "concession", (value) => (value ? percent(value) : "-")],
    ].map(([title, key, format]) => ({ title, key, figure: true, show: (group) => format(group[key], group) })),
  ].filter((column) => column.key !== "group_name" || groups.some((group) => group.group_name));

  const view = { key: "priced_members", descending: true, page: 0, listed: groups, scroll: 0 };
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = (first, second) => {
    const [a, b] = [first[view.key], second[view.key]];
    if (a === null || b === null) return (a === null) - (b === null);
    return (view.descending ? -1 : 1) * (typeof a === "string" ? collator.compare(a, b) : a - b);
  };
  const attributes = (column) => (column.figure ? { class: "figure" } : {});

  const turnTo = (page) => {
    const pages = Math.max(Math.ceil(view.listed.length / ROWS), 1);
    view.page = page;
    const rows = view.listed.slice(page * ROWS, (page + 1) * ROWS).map((group) =>
      html(
        "tr",
        { click: () => (location.hash = address(group)) },
        columns.map((column) => html("td", attributes(column), column.show ? column.show(group) : group[column.key])),
      ),
    );
    byId("groups").tBodies[0].replaceChildren(...rows);
    byId("position").textContent = `Page ${page + 1} of ${pages}`;
    byId("previous").disabled = page === 0;
    byId("next").disabled = page === pages - 1;
  };

  const list = () => {
    const [words, signal, renewal] = ["search", "light", "renewal"].map((id) => byId(id).value);
    const wanted = words.trim().toLowerCase();
    view.listed = groups
      .filter((group) => group.words.includes(wanted) && [group.signal, ""].includes(signal) && [group.renewal_date, ""].includes(renewal))
      .sort(compare);
    byId("count").textContent = `${number(view.listed.length)} of ${number(groups.length)} groups`;
    byId("print-listed").disabled = !view.listed.length;
    columns.forEach((column, at) =>
      headings[at].setAttribute("aria-sort", column.key !== view.key ? "none" : view.descending ? "descending" : "ascending"),
    );
    turnTo(0);
  };

  const headings = columns.map((column) => {
    const sort = () => {
      view.descending = view.key === column.key ? !view.descending : Boolean(column.figure);
      view.key = column.key;
      list();
    };
    return html("th", attributes(column), html("button", { type: "button", click: sort }, column.title));
  });

  const sheets = document.body.appendChild(html("div", { id: "sheets" }));
  const route = () => {
    const shown = location.hash === "#listed" ? view.listed : groups.filter((group) => address(group) === location.hash);
    if (!document.body.classList.contains("one-group")) view.scroll = scrollY;
    const controls = html(
      "div",
      { class: "controls" },
      html("button", { type: "button", click: () => (location.hash = "all") }, "All groups"),
      html("button", { type: "button", click: () => print() }, "Print"),
    );
    sheets.replaceChildren(controls, ...shown.map((group) => Sheet.draw(group, data)));
    document.body.classList.toggle("one-group", shown.length > 0);
    scrollTo(0, shown.length ? 0 : view.scroll);
  };

  const options = (values) => values.map((value) => html("option", { value }, value));
  byId("groups").tHead.rows[0].append(...headings);
  byId("light").append(...options(SIGNALS));
  byId("renewal").append(...options([...new Set(data.columns.renewal_date)].sort()));
  for (const id of ["search", "light", "renewal"]) byId(id).addEventListener("input", list);
  byId("previous").addEventListener("click", () => turnTo(view.page - 1));
  byId("next").addEventListener("click", () => turnTo(view.page + 1));
  byId("print-listed").addEventListener("click", () => (location.hash = "listed"));
  addEventListener("hashchange", route);
  list();
  route();
})();
