// The renewal exhibit, line by line, in two columns.
const Exhibit = (() => {
  const { html, number, dollars, percent } = Page;
  const { data, exhibited, change, note, section } = Pack;
  // Enough places for a calculator to get the next line.
  const FORMATS = {
    dollars: (value) => dollars(value),
    pmpm: (value) => dollars(value, 2),
    count: (value) => number(value),
    months: (value) => number(value, 1),
    factor: (value) => number(value, 4),
    share: (value) => percent(value, 2),
    change: (value) => change(value, 2),
  };

  const applies = ({ key }, group) =>
    key === "annual_unrated" ? exhibited(key, group) > 0 && group.annual_current !== null : exhibited(key, group) !== null;

  const row = (line, group) =>
    html(
      "tr",
      { class: line.subtotal ? "total" : "", "data-line": line.key },
      html("td", {}, String(line.number)),
      html("td", {}, line.title, line.how ? [" ", html("small", {}, line.how)] : []),
      html("td", { class: "figure" }, FORMATS[line.unit](exhibited(line.key, group))),
    );

  const draw = (group) => {
    const lines = data.exhibit.lines.filter((line) => applies(line, group));
    const parts = [...new Set(lines.map((line) => line.part))].map((part) =>
      html(
        "table",
        {},
        html("thead", {}, html("tr", {}, html("th", { colspan: 3 }, part))),
        html("tbody", {}, lines.filter((line) => line.part === part).map((line) => row(line, group))),
      ),
    );
    const remark = note("Figures with cents are per member per month. A line that does not apply is left out, and counts as 0.");
    return lines.length ? section("Renewal exhibit", html("div", { class: "exhibit" }, parts), remark) : [];
  };
  return { draw };
})();
