// The charts of a group's page.
const Charts = (() => {
  const { svg, dollars, ticks, colours } = Page;
  const { data, rowsOf, signed } = Pack;
  const WIDTH = 900;
  const ROW = 17;
  const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const picture = (words, height, ...parts) =>
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": words }, ...parts);
  const text = (x, y, words, anchor = "start", more = {}) =>
    svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle", fill: "#1c2530", ...more }, words);
  const line = (x1, y1, x2, y2, stroke, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
  const box = (x1, y1, x2, y2, fill, more = {}, ...inside) =>
    svg("rect", { x: Math.min(x1, x2), y: Math.min(y1, y2), width: Math.abs(x2 - x1), height: Math.abs(y2 - y1), fill, ...more }, ...inside);
  const scale = (marks, from, to) => (value) => from + ((value - marks[0]) / (marks.at(-1) - marks[0])) * (to - from);

  const prices = (group) => {
    const rows = [
      ["Predicted cost", group.predicted_pmpm, colours.blue],
      ["Actuarial rate", group.actuarial_pmpm, colours.orange],
      ["Carrier's figure", group.carrier_pmpm, colours.green],
      ["Experience, untrended", group.experience_pmpm, colours.grey],
    ].filter((row) => row[1] !== null);
    const marks = ticks(0, Math.max(group.high_pmpm ?? 0, ...rows.map((row) => row[1])), 6);
    const x = scale(marks, 260, WIDTH - 40);
    const bottom = rows.length * ROW + 4;
    return picture(
      "The price and its range beside the other figures",
      bottom + 20,
      marks.flatMap((mark) => [line(x(mark), 0, x(mark), bottom, colours.grid), text(x(mark), bottom + 11, dollars(mark), "middle")]),
      group.low_pmpm === null ? [] : box(x(group.low_pmpm), 4, x(group.high_pmpm), 18, colours.blue, { opacity: 0.25 }),
      rows.flatMap(([name, value, fill], at) => [
        text(0, 11 + ROW * at, name),
        text(240, 11 + ROW * at, dollars(value, 2), "end"),
        svg("circle", { cx: x(Math.max(value, 0)), cy: 11 + ROW * at, r: 5.5, fill }),
      ]),
    );
  };

  const waterfall = (group) => {
    let total = 0;
    const steps = rowsOf("steps", group).map(({ label, pmpm }) => {
      const name = data.labels[label];
      return { name, pmpm, from: total, to: (total += pmpm), whole: name === data.start };
    });
    steps.push({ name: "Predicted cost", pmpm: group.predicted_pmpm, from: 0, to: group.predicted_pmpm, whole: true });
    const ends = steps.map((step) => step.to);
    // The axis spans only the steps, which are small beside the totals. So a total is a mark, and not a bar from zero.
    const middle = (Math.min(...ends) + Math.max(...ends)) / 2;
    const reach = Math.max(Math.max(...ends) - middle, 0.05 * middle, 1);
    const x = scale([middle - reach, middle + reach], 490, WIDTH - 10);
    return picture(
      "Drivers of the price",
      steps.length * ROW + 4,
      steps.flatMap((step, at) => {
        const y = 11 + ROW * at;
        const weight = step.whole ? { "font-weight": 600 } : {};
        const name = step.name.length > 56 ? `${step.name.slice(0, 55)}…` : step.name;
        const end = Math.abs(x(step.to) - x(step.from)) < 1 ? x(step.from) + 1 : x(step.to);
        return [
          text(0, y, [name, svg("title", {}, step.name)], "start", weight),
          text(465, y, step.whole ? dollars(step.pmpm, 2) : signed(step.pmpm, 2), "end", weight),
          step.whole
            ? svg("circle", { cx: x(step.to), cy: y, r: 6, fill: colours.blue })
            : box(x(step.from), y - 6, end, y + 6, step.pmpm > 0 ? colours.orange : colours.green),
          at < steps.length - 1 ? line(x(step.to), y + 6, x(step.to), y + ROW - 6, colours.grey) : "",
        ];
      }),
    );
  };

  const history = (group) => {
    const paid = data.history[group.index];
    const full = paid.map((pmpm, at) => (pmpm === null ? null : pmpm / data.paid[at]));
    const known = full.filter((pmpm) => pmpm !== null);
    const marks = ticks(Math.min(0, ...known), Math.max(1, ...known, group.predicted_pmpm ?? 0), 3);
    const y = scale(marks, 90, 10);
    const width = (WIDTH - 140) / paid.length;
    const [year, month] = group.slice_date.split("-").map(Number);
    const bars = paid.flatMap((pmpm, at) => {
      const count = year * 12 + month - paid.length + at;
      const name = `${MONTHS[count % 12]} ${Math.floor(count / 12)}`;
      const left = 62 + at * width;
      const fill = at >= paid.length - data.experienceMonths ? colours.blue : colours.grey;
      return [
        at % 3 === 2 ? text(left + width / 2, 104, name, "middle") : "",
        pmpm === null ? "" : box(left + 3, y(pmpm), left + width - 3, y(full[at]), fill, { opacity: 0.3 }),
        pmpm === null ? "" : box(left + 3, y(0), left + width - 3, y(pmpm), fill, {}, svg("title", {}, `${name}: ${dollars(pmpm)}`)),
      ];
    });
    const level = y(group.predicted_pmpm);
    return picture(
      "Cost per member in each month",
      114,
      marks.flatMap((mark) => [line(62, y(mark), WIDTH - 76, y(mark), colours.grid), text(56, y(mark), dollars(mark), "end")]),
      bars,
      group.predicted_pmpm === null ? [] : [line(62, level, WIDTH - 76, level, "#1c2530", { "stroke-dasharray": "5 4" }), text(WIDTH - 70, level, "Predicted")],
    );
  };

  return { prices, waterfall, history };
})();
