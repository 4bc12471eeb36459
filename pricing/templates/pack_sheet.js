// One group's page.
const Sheet = (() => {
  const { html, svg, number, dollars, percent, ticks, colours } = Page;
  const WIDTH = 900;
  const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const picture = (words, height, ...parts) =>
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": words }, ...parts);
  const text = (x, y, words, anchor = "start", more = {}) =>
    svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "middle", fill: "#1c2530", ...more }, words);
  const line = (x1, y1, x2, y2, stroke, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
  const box = (x1, y1, x2, y2, fill, more = {}, ...inside) =>
    svg("rect", { x: Math.min(x1, x2), y: Math.min(y1, y2), width: Math.abs(x2 - x1), height: Math.abs(y2 - y1), fill, ...more }, ...inside);
  const scale = (marks, from, to) => (value) => from + ((value - marks[0]) / (marks.at(-1) - marks[0])) * (to - from);
  const signed = (value) => `${value < 0 ? "" : "+"}${dollars(value, 2)}`;
  const badge = (group) => html("span", { class: `light ${group.signal}` }, group.signal);

  const advice = (group) => {
    if (!group.light) return group.reason;
    const whose = group.compared_with === "carrier" ? "the carrier's" : "the actuarial rate's";
    const gap = `The predicted trend is ${percent(Math.abs(group.trend_ratio - 1))} ${group.trend_ratio < 1 ? "under" : "over"} ${whose}.`;
    const action = group.light === "green" ? `Suggested concession: ${percent(group.concession)}.` : "No concession is suggested.";
    const chance = group.concession_chance === null ? "" : ` The chance that the group costs at least 5% less than that figure is ${percent(group.concession_chance, 0)}.`;
    return `${action} ${gap}${chance}`;
  };

  const prices = (group) => {
    const rows = [
      ["Predicted", group.predicted_pmpm, colours.blue],
      ["Actuarial rate", group.actuarial_pmpm, colours.orange],
      ["Carrier's figure", group.carrier_pmpm, colours.green],
      ["Experience, as paid", group.experience_pmpm, colours.grey],
    ].filter((row) => row[1] !== null);
    const marks = ticks(0, Math.max(group.high_pmpm ?? 0, ...rows.map((row) => row[1])), 6);
    const x = scale(marks, 260, WIDTH - 40);
    const bottom = rows.length * 20 + 2;
    return picture(
      "The price and its range beside the other figures",
      bottom + 20,
      marks.flatMap((mark) => [line(x(mark), 0, x(mark), bottom, colours.grid), text(x(mark), bottom + 11, dollars(mark), "middle")]),
      group.low_pmpm === null ? [] : box(x(group.low_pmpm), 4, x(group.high_pmpm), 18, colours.blue, { opacity: 0.25 }),
      rows.flatMap(([name, value, fill], at) => [
        text(0, 11 + 20 * at, name),
        text(240, 11 + 20 * at, dollars(value, 2), "end"),
        svg("circle", { cx: x(Math.max(value, 0)), cy: 11 + 20 * at, r: 5.5, fill }),
      ]),
    );
  };

  const waterfall = (group, data) => {
    let total = 0;
    const steps = data.steps[group.index].map(([label, pmpm]) => {
      const name = data.labels[label];
      return { name, pmpm, from: total, to: (total += pmpm), whole: name === data.base };
    });
    steps.push({ name: "Predicted PMPM", pmpm: group.predicted_pmpm, from: 0, to: group.predicted_pmpm, whole: true });
    const ends = steps.map((step) => step.to);
    const x = scale([Math.min(0, ...ends), Math.max(1, ...ends)], 480, WIDTH - 4);
    return picture(
      "Drivers of the price",
      steps.length * 20 + 2,
      steps.flatMap((step, at) => {
        const y = 11 + 20 * at;
        const weight = step.whole ? { "font-weight": 600 } : {};
        const name = step.name.length > 56 ? `${step.name.slice(0, 55)}…` : step.name;
        const end = Math.abs(x(step.to) - x(step.from)) < 1 ? x(step.from) + 1 : x(step.to);
        return [
          text(0, y, [name, svg("title", {}, step.name)], "start", weight),
          text(465, y, step.whole ? dollars(step.pmpm, 2) : signed(step.pmpm), "end", weight),
          box(x(step.from), y - 7, end, y + 7, step.whole ? colours.blue : step.pmpm > 0 ? colours.orange : colours.green),
          at < steps.length - 1 ? line(x(step.to), y + 7, x(step.to), y + 13, colours.grey) : "",
        ];
      }),
    );
  };

  const history = (group, data) => {
    const paid = data.history[group.index];
    const full = paid.map((pmpm, at) => (pmpm === null ? null : pmpm / data.paid[at]));
    const known = full.filter((pmpm) => pmpm !== null);
    const marks = ticks(Math.min(0, ...known), Math.max(1, ...known, group.predicted_pmpm ?? 0), 3);
    const y = scale(marks, 150, 10);
    const width = (WIDTH - 140) / paid.length;
    const [year, month] = group.slice_date.split("-").map(Number);
    const bars = paid.flatMap((pmpm, at) => {
      const count = year * 12 + month - paid.length + at;
      const name = `${MONTHS[count % 12]} ${Math.floor(count / 12)}`;
      const left = 62 + at * width;
      const fill = at >= paid.length - data.experienceMonths ? colours.blue : colours.grey;
      return [
        at % 3 === 2 ? text(left + width / 2, 164, name, "middle") : "",
        pmpm === null ? "" : box(left + 3, y(pmpm), left + width - 3, y(full[at]), fill, { opacity: 0.3 }),
        pmpm === null ? "" : box(left + 3, y(0), left + width - 3, y(pmpm), fill, {}, svg("title", {}, `${name}: ${dollars(pmpm)}`)),
      ];
    });
    const level = y(group.predicted_pmpm);
    return picture(
      "Cost per member in each month",
      174,
      marks.flatMap((mark) => [line(62, y(mark), WIDTH - 76, y(mark), colours.grid), text(56, y(mark), dollars(mark), "end")]),
      bars,
      group.predicted_pmpm === null ? [] : [line(62, level, WIDTH - 76, level, "#1c2530", { "stroke-dasharray": "5 4" }), text(WIDTH - 70, level, "Predicted")],
    );
  };

  const reconciliation = (group, data) => {
    const rows = [
      ["Members on the slice date", group.members, group.carrier_members, (value) => number(value)],
      ["Member months", group.member_months, group.carrier_member_months, (value) => number(value, 1)],
      ["Allowed cost", group.experience_allowed, group.carrier_allowed, (value) => dollars(value, 2)],
    ].map(([name, ours, theirs, format]) => {
      const off = theirs !== null && Math.abs(ours - theirs) > data.tolerance * Math.abs(theirs) + 1e-6;
      const gap = theirs ? percent(Math.round(1000 * (ours / theirs - 1)) / 1000 + 0) : "-";
      const cells = [format(ours), theirs === null ? "not given" : format(theirs), gap];
      return html("tr", off ? { class: "bad" } : {}, html("td", {}, name), cells.map((cell) => html("td", { class: "figure" }, cell)));
    });
    const header = ["Here", "At the carrier", "Difference"].map((name) => html("th", { class: "figure" }, name));
    return html("table", {}, html("thead", {}, html("tr", {}, html("th", {}, "Experience period"), header)), html("tbody", {}, rows));
  };

  const draw = (group, data) => {
    const priced = group.predicted_pmpm !== null;
    const figures = {
      "Predicted PMPM": dollars(group.predicted_pmpm, 2),
      "80% range": group.range,
      "Predicted trend": number(group.predicted_trend, 3),
      "Carrier's trend": number(group.carrier_trend, 3),
      "Trend ratio": number(group.trend_ratio, 3),
    };
    const note = (words) => html("p", { class: "note" }, words);
    return html(
      "article",
      { class: "sheet" },
      html("h1", {}, group.group_name || group.group_id, badge(group)),
      html("p", {}, `Group ${group.group_id}, ${number(group.priced_members)} members, renewing on ${group.renewal_date}. Claims as known on ${group.slice_date}.`),
      html("p", { class: "advice" }, advice(group)),
      html("dl", {}, Object.entries(figures).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
      priced ? [prices(group), html("h2", {}, "Why this price"), waterfall(group, data)] : [],
      priced ? note(`In next year's dollars. A condition, drug or service that fewer than ${data.least} members have is counted under a wider heading.`) : [],
      data.history[group.index].some((pmpm) => pmpm !== null)
        ? [html("h2", {}, "Cost per member, by month of service"), history(group, data), note("Blue is the experience period. The pale part of a bar is an estimate of what was still unpaid.")]
        : [],
      html("h2", {}, "Reconciliation"),
      reconciliation(group, data),
      note(data.lead),
    );
  };
  return { draw, badge };
})();
