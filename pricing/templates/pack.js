// The table of groups. Only one page of rows is ever in the document, so thousands of groups open at once.
(() => {
  const { html, number, dollars } = Page;
  const { data, groups, SIGNALS, address, badge, signed, change } = Pack;
  const ROWS = 50;
  const byId = (id) => document.getElementById(id);
  const any = (key) => groups.some((group) => group[key] !== null && group[key] !== "");
  const figure = (title, key, format) => ({ title, key, figure: true, show: (group) => format(group[key], group) });
  const byCarrier = groups.some((group) => group.compared_with === "carrier");
  const compared = (value, group) => dollars(value, 2) + (group.compared_with === "actuarial" && byCarrier ? "\u2020" : "");
  const columns = [
    { title: "Group", key: "group_id", show: (group) => html("a", { href: address("group", group) }, group.group_id) },
    any("group_name") && { title: "Name", key: "group_name" },
    { title: "Renewal", key: "renewal_date" },
    { title: "Light", key: "rank", show: badge },
    figure("Members", "size", (value) => number(value)),
    figure(byCarrier ? "Carrier's figure" : "Actuarial rate", "compared_pmpm", compared),
    figure("Predicted PMPM", "quoted_pmpm", (value) => dollars(value, 2)),
    figure("Ratio", "quoted_ratio", (value) => number(value, 3)),
    { title: "Action", key: "action_rank", show: (group) => Decision.action(group) + (group.overridden ? "*" : "") },
    figure("Annual dollars", "quoted_dollars", (value) => signed(value)),
    any("annual_premium")
      ? figure("Annual premium", "quoted_premium", (value) => dollars(value))
      : figure("Annual cost", "quoted_cost", (value) => dollars(value)),
    any("capped_increase") && figure("Change in rates", "quoted_increase", (value) => change(value)),
  ].filter(Boolean);
  byId("legend").textContent = [
    `PMPMs are ${data.costBasis} cost. The action moves the figure that the price is compared with, and annual dollars are what it is worth.`,
    byCarrier && groups.some((group) => group.compared_with === "actuarial") ? "\u2020 The actuarial rate: the carrier gave no figure." : "",
    groups.some((group) => group.overridden) ? "* An underwriter's override." : "",
  ].join(" ");

  const view = { key: "size", descending: true, page: 0, listed: groups, scroll: 0 };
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
        { click: () => (location.hash = address("group", group)) },
        columns.map((column) => html("td", attributes(column), column.show ? column.show(group) : group[column.key])),
      ),
    );
    byId("groups").tBodies[0].replaceChildren(...rows);
    byId("position").textContent = rows.length ? `Rows ${number(page * ROWS + 1)} to ${number(page * ROWS + rows.length)} of ${number(view.listed.length)}` : "";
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
  const title = document.title;
  const button = (words, click) => html("button", { type: "button", click }, words);
  const link = (words, hash) => button(words, () => (location.hash = hash));
  const named = (kind) => groups.filter((group) => address(kind, group) === location.hash);
  const route = () => {
    const [employer] = named("employer").filter((group) => !Employer.refusal(group));
    const shown = location.hash === "#listed" ? view.listed : [...named("group"), ...named("employer")];
    if (!document.body.classList.contains("one-group")) view.scroll = scrollY;
    const [only] = shown.length === 1 ? shown : [];
    const controls = html(
      "div",
      { class: "controls" },
      link("All groups", "all"),
      button("Print", () => print()),
      employer ? link("Underwriter's page", address("group", employer)) : [],
      only && !employer ? (Employer.refusal(only) ? html("span", {}, Employer.refusal(only)) : link("Employer's sheet", address("employer", only))) : [],
    );
    sheets.replaceChildren(controls, ...(employer ? [Employer.cautions(employer), Employer.draw(employer)] : shown.map(Sheet.draw)));
    // A browser prints the title in the margin, and names the PDF by it.
    document.title = employer ? `Renewal for ${employer.name}` : title;
    document.body.classList.toggle("one-group", shown.length > 0);
    scrollTo(0, shown.length ? 0 : view.scroll);
  };

  const options = (values) => values.map((value) => html("option", { value }, value));
  byId("groups").tHead.rows[0].append(...headings);
  byId("light").append(...options(SIGNALS.filter((signal) => groups.some((group) => group.signal === signal))));
  byId("renewal").append(...options([...new Set(data.columns.renewal_date)].sort()));
  for (const id of ["search", "light", "renewal"]) byId(id).addEventListener("input", list);
  byId("previous").addEventListener("click", () => turnTo(view.page - 1));
  byId("next").addEventListener("click", () => turnTo(view.page + 1));
  byId("print-listed").addEventListener("click", () => (location.hash = "listed"));
  addEventListener("hashchange", route);
  list();
  route();
})();
