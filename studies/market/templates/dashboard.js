(() => {
  const { html, svg, number, dollars, percent, colours } = Page;
  const data = Page.data("dashboard");
  const part = (name) => document.getElementById(`market-${name}`);
  const RISK_RANGE = 0.3;

  const startingFactors = () => ({
    market: { cost: data.costFactor, enrolment: 1 },
    regions: data.regions.map(({ cost, enrolment }) => ({ cost, enrolment })),
    bands: data.demographics.map(({ labels }) => labels.map(() => 1)),
  });
  let factors = startingFactors();

  const withMean = (sum) => {
    const mean = sum.enrollees > 0 ? sum.cost / sum.enrollees : null;
    const risk = mean === null ? null : mean / data.today;
    return { ...sum, mean, risk, low: risk !== null && risk < data.lowRiskBelow };
  };

  function addUp() {
    const { groups } = data;
    const [whole, ...sums] = [null, ...data.regions].map(() => ({ people: 0, enrollees: 0, cost: 0 }));
    groups.region.forEach((region, at) => {
      const own = factors.regions[region];
      const factor = groups.bands.reduce(
        (product, band, demographic) => product * factors.bands[demographic][band[at]],
        factors.market.enrolment * own.enrolment,
      );
      const probability = groups.probability[at];
      const enrollees = groups.people[at] * Math.min(probability * factor, Math.max(probability, 1));
      for (const sum of [whole, sums[region]]) {
        sum.people += groups.people[at];
        sum.enrollees += enrollees;
        sum.cost += enrollees * groups.cost[at] * factors.market.cost * own.cost;
      }
    });
    return { whole: withMean(whole), regions: sums.map(withMean) };
  }
  let totals = addUp();

  const ranked = () => {
    const risk = (at) => totals.regions[at].risk ?? Number.MAX_VALUE;
    return data.regions.map((_, at) => at).sort((one, other) => risk(one) - risk(other));
  };
  let chosen = ranked()[0];

  function colour(risk) {
    if (risk === null) return "#c9ced4";
    const strength = Math.min(Math.abs(risk - 1) / RISK_RANGE, 1);
    const end = risk < 1 ? [37, 99, 168] : [200, 90, 20];
    return `rgb(${[247, 244, 236].map((middle, at) => Math.round(middle + strength * (end[at] - middle))).join(", ")})`;
  }

  const bar = (share, fill) => html("span", { class: "bar", style: `width:${100 * share}%;background:${fill}` });
  const flag = (low) => html("span", { class: "flag" }, low ? "● Low risk" : "");
  const figures = (entries) =>
    Object.entries(entries).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  const described = (sum) => ({
    People: number(sum.people),
    Enrollees: number(sum.enrollees),
    "Mean cost": dollars(sum.mean),
    "Total cost": dollars(sum.cost),
    Risk: number(sum.risk, 2),
  });
  const showProblem = () => (part("problem").hidden = !document.querySelector('#market [aria-invalid="true"]'));

  function factorInput(label, holder, key) {
    const input = ({ target }) => {
      const value = target.valueAsNumber;
      const sound = Number.isFinite(value) && (key === "cost" ? value > 0 : value >= 0);
      target.setAttribute("aria-invalid", !sound);
      showProblem();
      if (!sound) return;
      holder[key] = value;
      update();
    };
    return html("label", {}, label, html("input", { type: "number", min: 0, step: 0.01, value: holder[key], input }));
  }

  function drawControls() {
    part("factors").replaceChildren(
      factorInput("Enrolment factor everywhere", factors.market, "enrolment"),
      factorInput("Cost factor everywhere", factors.market, "cost"),
    );
    part("bands").replaceChildren(
      ...data.demographics.map(({ name, labels }, at) =>
        html("div", {}, html("b", {}, name), labels.map((label, band) => factorInput(label, factors.bands[at], band))),
      ),
    );
  }

  function drawMap() {
    if (!data.map) return;
    const { size, shapes } = data.map;
    const drawn = shapes.map(({ region, path }) => {
      if (region < 0) return svg("path", { d: path });
      const { name } = data.regions[region];
      const { risk } = totals.regions[region];
      const attributes = { d: path, "data-region": name, style: `fill:${colour(risk)}`, click: () => choose(region) };
      return svg("path", attributes, svg("title", {}, `${name}: risk ${number(risk, 2)}`));
    });
    const radius = Math.max(5, Math.min(20, 140 / Math.sqrt(data.regions.length)));
    const flags = shapes
      .filter(({ region }) => totals.regions[region]?.low)
      .map(({ centre }) => svg("circle", { cx: centre[0], cy: centre[1], r: radius }));
    const outline = shapes.filter(({ region }) => region === chosen).map(({ path }) => svg("path", { d: path, class: "outline" }));
    const frame = { viewBox: `0 0 ${size[0]} ${size[1]}`, role: "img", "aria-label": "Regions coloured by risk" };
    part("map").replaceChildren(svg("svg", frame, drawn, outline, flags));
  }

  function drawRanking() {
    const highest = totals.regions.reduce((most, { risk }) => Math.max(most, risk ?? 0), 0) || 1;
    const row = (at) => {
      const { name } = data.regions[at];
      const { risk, mean, low } = totals.regions[at];
      return html(
        "button",
        { type: "button", "data-at": at, "aria-pressed": at === chosen, click: () => choose(at) },
        html("span", { class: "name", title: name }, name),
        html("span", {}, bar(Math.max(risk ?? 0, 0) / highest, colour(risk))),
        html("span", { class: "figure" }, number(risk, 2)),
        html("span", { class: "figure" }, dollars(mean)),
        flag(low),
      );
    };
    part("ranking").replaceChildren(...ranked().map(row));
  }

  function profileTable(region, match) {
    const header = ["", "", "", region.name, match ? match.name : ""];
    const rows = data.demographics
      .flatMap(({ name, labels }) => labels.map((label, band) => [band ? "" : name, label]))
      .map(([name, label], at) => {
        const shares = [region.profile[at], match ? match.profile[at] : null];
        return html(
          "tr",
          {},
          html("td", {}, name),
          html("td", {}, label),
          html("td", { style: "width:24%" }, bar(shares[0], colours.blue), bar(shares[1] ?? 0, colours.grey)),
          shares.map((share) => html("td", { class: "figure" }, percent(share))),
        );
      });
    const tints = ["", "", "", `color:${colours.blue}`, "color:#4d5966"];
    const cells = header.map((name, at) => html("th", { class: "figure", style: tints[at] }, name));
    return html("table", {}, html("thead", {}, html("tr", {}, cells)), html("tbody", {}, rows));
  }

  function drawDetail() {
    const region = data.regions[chosen];
    const match = region.similarity === null ? null : data.served[region.nearest];
    const cost = match?.mean_cost == null ? "" : ` Its ${number(match.members)} members cost ${dollars(match.mean_cost)} each.`;
    const words = match
      ? ["Most similar of those served: ", html("b", {}, match.name), `, ${percent(region.similarity, 0)} alike.${cost}`]
      : ["There is no one here to compare."];
    part("detail").replaceChildren(
      html("h3", {}, region.name, " ", html("span", { id: "market-flag" })),
      html("dl", { id: "market-figures" }),
      html(
        "div",
        { class: "controls" },
        factorInput("Enrolment factor here", factors.regions[chosen], "enrolment"),
        factorInput("Cost factor here", factors.regions[chosen], "cost"),
      ),
      html("p", { id: "market-similar" }, words),
      profileTable(region, match),
    );
    showProblem();
  }

  // Apart from the inputs, which would lose the reader's cursor if they were drawn again.
  function drawFigures() {
    const low = `${number(totals.regions.filter((sum) => sum.low).length)} of ${number(data.regions.length)}`;
    part("totals").replaceChildren(...figures({ ...described(totals.whole), "Low-risk regions": low }));
    part("figures").replaceChildren(...figures(described(totals.regions[chosen])));
    part("flag").replaceChildren(flag(totals.regions[chosen].low));
    drawMap();
  }

  function update() {
    totals = addUp();
    drawFigures();
    drawRanking();
  }

  function choose(region) {
    chosen = region;
    for (const row of part("ranking").children) row.setAttribute("aria-pressed", Number(row.dataset.at) === chosen);
    drawDetail();
    drawFigures();
  }

  function reset() {
    factors = startingFactors();
    drawControls();
    drawDetail();
    update();
  }

  function save() {
    const quoted = (text) => `"${text.replace(/^[=+@-]/, "'$&").replaceAll('"', '""')}"`;
    const lines = factors.regions.map(({ cost, enrolment }, at) => [quoted(data.regions[at].name), cost, enrolment]);
    const text = [[quoted(data.column), "cost_factor", "enrolment_factor"], ...lines].map((line) => `${line}\n`).join("");
    html("a", { href: `data:text/csv;charset=utf-8,${encodeURIComponent(text)}`, download: "factors.csv" }).click();
  }

  const scale = [1 - RISK_RANGE, 1, 1 + RISK_RANGE];
  part("legend").append(
    `Risk ${number(scale[0], 1)}`,
    html("i", { style: `background:linear-gradient(to right, ${scale.map(colour).join(", ")})` }),
    number(scale[2], 1),
    flag(true),
  );
  part("reset").addEventListener("click", reset);
  part("save").addEventListener("click", save);
  part("save").hidden = data.column === null;
  reset();
})();
