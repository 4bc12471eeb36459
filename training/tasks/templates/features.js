(() => {
  const { html, number, percent } = Page;
  const { groups, columns } = Page.data("features");
  const part = (selector) => document.querySelector(`#features ${selector}`);
  const [search, onlyUsed] = [part("[type=search]"), part("[type=checkbox]")];
  const ROWS_AT_ONCE = 100;

  const share = (value) => percent(value, value > 0 && value < 0.01 ? 2 : 1);
  const gain = (value) => (value === 0 ? "unused" : value < 0.0001 ? "<0.01%" : share(value));
  const points = (value) => `${value > 0 ? "+" : ""}${number(100 * value, Math.abs(value) < 0.01 ? 2 : 1)}`;
  const mean = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 2 });
  const figures = [
    ["importance", "Importance", gain],
    ["people", "People", number],
    ["prevalence", "Prevalence", share],
    ["share_with_outcome", groups[0], share],
    ["share_without_outcome", groups[1], share],
    ["difference", "Difference, points", points],
    ["mean_with_outcome", groups[0], mean],
    ["mean_without_outcome", groups[1], mean],
  ];

  // Codes are stored without their dots and hyphens, and people type them either way.
  const plain = (text) => text.toLowerCase().replace(/[.\-*"]/g, "");
  const texts = columns.label.map((label, at) => plain(`${label} ${columns.name[at]}`));
  const matcher = (word) => {
    // A short number is a window or a grade, and would otherwise be found inside most drug codes.
    const whole = /^\d{1,2}$/.test(word) && new RegExp(`(^|[^a-z0-9])${word}(?![0-9])`);
    return whole ? (text) => whole.test(text) : (text) => text.includes(word);
  };

  let [sortedBy, falling, shown] = ["importance", true, ROWS_AT_ONCE];
  let order = texts.map((_, at) => at);
  let found = order;

  const cell = (at, [name, , format]) => {
    const value = columns[name][at];
    if (value !== null) return html("td", { class: "figure" }, format(value));
    // With the shares known, a missing mean is of nobody.
    if (columns.difference[at] !== null) return html("td", { class: "figure" }, "-");
    return html("td", { class: "figure withheld", title: "Withheld: too few people" }, "·");
  };
  const row = (at) =>
    html("tr", {}, html("td", {}, columns.label[at], html("small", {}, columns.name[at])), figures.map((each) => cell(at, each)));

  const draw = () => {
    part("tbody").replaceChildren(...found.slice(0, shown).map(row));
    const first = found.length > shown ? `, showing the first ${number(shown)}` : "";
    part("[role=status]").textContent = found.length
      ? `${number(found.length)} of ${number(texts.length)} features${first}`
      : "No feature matches. Rare codes are not in the vocabulary.";
    part(".more").hidden = found.length <= shown;
    for (const heading of document.querySelectorAll("#features th[data-name]")) {
      heading.ariaSort = heading.dataset.name === sortedBy ? (falling ? "descending" : "ascending") : null;
    }
  };
  const filter = () => {
    const tests = plain(search.value).split(/[\s,]+/).filter(Boolean).map(matcher);
    const used = onlyUsed.checked;
    found = order.filter((at) => (!used || columns.importance[at] > 0) && tests.every((test) => test(texts[at])));
    shown = ROWS_AT_ONCE;
    draw();
  };
  const sort = (name) => {
    falling = name === sortedBy ? !falling : name !== "label";
    sortedBy = name;
    const [keys, sign] = [name === "label" ? texts : columns[name], falling ? -1 : 1];
    // Withheld figures come last either way.
    order = order.toSorted((a, b) =>
      keys[a] === keys[b] ? a - b : keys[a] === null ? 1 : keys[b] === null ? -1 : keys[a] < keys[b] ? -sign : sign);
    filter();
  };

  const heading = ([name, title]) =>
    html("th", { "data-name": name, class: name === "label" ? "" : "figure" },
      html("button", { type: "button", click: () => sort(name) }, title));
  part("thead").append(
    html("tr", { class: "over" }, [1, 2, 3, 4].map(() => html("th", {})),
      html("th", { colspan: 3 }, "Share who have the feature"), html("th", { colspan: 2 }, "Mean, if they have it")),
    html("tr", {}, [["label", "Feature"], ...figures].map(heading)));
  search.addEventListener("input", filter);
  onlyUsed.addEventListener("change", filter);
  part(".more").addEventListener("click", () => {
    shown += 5 * ROWS_AT_ONCE;
    draw();
  });
  filter();
})();
