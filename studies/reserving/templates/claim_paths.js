(() => {
  const { html, svg, dollars, colours } = Page;
  const { valuation, lastKnown, pathsShown, largest, claims } = Page.data("claim_paths");
  const byId = new Map(claims.map((claim) => [claim.id, claim]));
  const [input, facts, picture, list] = ["id", "facts", "chart", "largest"].map((name) =>
    document.getElementById(`claim-${name}`),
  );
  const box = { left: 84, right: 690, top: 12, bottom: 330 };
  const firstYear = (claim) => lastKnown + 1 - claim.paid.length;
  const paidToDate = (claim) => claim.paid[valuation - firstYear(claim)];

  function draw(claim) {
    const [first, paid, years] = [firstYear(claim), paidToDate(claim), claim.mean.length];
    const fromValuation = (amounts) => [0, ...amounts].map((amount, step) => [valuation + step, paid + amount]);
    const accumulated = (payments = []) => {
      let total = 0;
      return claim.mean.map((_, year) => (total += payments[year] ?? 0));
    };
    const known = claim.paid.map((amount, step) => [first + step, amount]);
    const paths = Array.from({ length: pathsShown }, (_, path) => fromValuation(accumulated(claim.paths[path])));
    const [low, high] = (claim.band ?? [accumulated(), accumulated()]).map(fromValuation);
    const mean = fromValuation(claim.mean);
    const amounts = [known, low, high, mean, ...paths].flat().map(([, amount]) => amount);
    const ticks = Page.ticks(Math.min(0, ...amounts), Math.max(4, ...amounts));
    const x = (year) => box.left + ((year - first) / (valuation + years - first)) * (box.right - box.left);
    const y = (amount) => box.bottom - ((amount - ticks[0]) / (ticks.at(-1) - ticks[0])) * (box.bottom - box.top);
    const points = (series) => series.map(([year, amount]) => `${x(year).toFixed(1)},${y(amount).toFixed(1)}`).join(" ");
    const line = (series, style) => svg("polyline", { points: points(series), fill: "none", ...style });
    const every = Math.ceil((valuation + years - first) / 12);
    const labelled = Array.from({ length: valuation + years - first + 1 }, (_, step) => first + step);
    const key = [
      ["● Paid", "black"],
      ...(lastKnown > valuation ? [["● Paid later", colours.orange]] : []),
      ["━ Mean and 90% range", colours.blue],
      [`─ ${pathsShown} simulated paths`, colours.grey],
    ];
    return svg(
      "svg",
      { viewBox: "0 0 720 380", role: "img", "aria-label": `Paid to date on claim ${claim.id}, past and simulated` },
      ticks.flatMap((tick) => [
        svg("line", { x1: box.left, x2: box.right, y1: y(tick), y2: y(tick), stroke: colours.grid }),
        svg("text", { x: box.left - 8, y: y(tick) + 4, "text-anchor": "end" }, dollars(tick)),
      ]),
      labelled
        .filter((_, step) => step % every === 0)
        .map((year) => svg("text", { x: x(year), y: box.bottom + 18, "text-anchor": "middle" }, String(year))),
      svg("polygon", { points: points([...high, ...low.reverse()]), fill: colours.blue, opacity: 0.15 }),
      paths.map((path) => line(path, { class: "path", stroke: colours.grey, opacity: 0.7 })),
      line(mean, { stroke: colours.blue, "stroke-width": 2.5 }),
      line(known.slice(0, valuation - first + 1), { stroke: "black", "stroke-width": 2 }),
      known.map(([year, amount]) =>
        svg(
          "circle",
          { cx: x(year), cy: y(amount), r: 4, fill: year > valuation ? colours.orange : "black" },
          svg("title", {}, `${year}: ${dollars(amount)}`),
        ),
      ),
      svg(
        "text",
        { x: box.left, y: 374 },
        key.map(([words, fill], place) => svg("tspan", { fill, dx: place && 20 }, words)),
      ),
    );
  }

  function show(id) {
    const claim = byId.get(id.trim());
    picture.replaceChildren(...(claim ? [draw(claim)] : []));
    if (!claim) {
      facts.textContent = "No claim on this page has that id.";
      return;
    }
    const [low, median, high, extreme] = claim.quantiles.map((amount) => dollars(amount));
    facts.textContent =
      `${claim.id} is ${claim.open ? "open" : "closed"} at age ${claim.age}, and has paid ${dollars(paidToDate(claim))}. ` +
      `Still to pay: mean ${dollars(claim.mean.at(-1))}, median ${median}, 90% range ${low} to ${high}, 99% ${extreme}.`;
  }

  const choose = (claim) => show((input.value = claim.id));
  for (const claim of claims.slice(0, largest)) {
    const amounts = [paidToDate(claim), claim.mean.at(-1)].map((amount) => html("td", { class: "figure" }, dollars(amount)));
    list.append(html("tr", {}, html("td", {}, html("button", { click: () => choose(claim) }, claim.id)), amounts));
  }
  input.addEventListener("input", () => show(input.value));
  choose(claims[0]);
})();
