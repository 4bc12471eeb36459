(() => {
  const { html, svg, number, percent, colours } = Page;
  const { cuts, deciles } = Page.data("bands");
  const part = (selector) => document.querySelector(`#bands ${selector}`);
  const WIDTH = 540;
  const short = (text) => (text.length > 20 ? `${text.slice(0, 19)}…` : text);
  const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor, dy: "0.35em" }, text);
  const drawing = (title, height, children) =>
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title },
      svg("text", { x: 0, y: 14, class: "title" }, title), children.flat());

  const ratios = ({ bands }) => {
    const [left, right, top] = [130, WIDTH - 20, 28];
    const step = Math.max(14, 220 / bands.length);
    const bottom = top + step * bands.length;
    // A band of a few applicants would stretch the axis, so the larger bands set it and the rest are cut off.
    const steady = bands.filter((band) => band.deaths >= 5);
    const ticks = Page.ticks(0, Math.max(1, ...(steady.length ? steady : bands).map((band) => band.high ?? 0)), 5);
    const x = (ratio) => left + (right - left) * Math.min(ratio / ticks.at(-1), 1);
    const upright = (ratio, stroke) => svg("line", { x1: x(ratio), x2: x(ratio), y1: top, y2: bottom, stroke });
    const marks = bands.map((band, at) => {
      const y = top + step * (at + 0.5);
      const name = label(left - 8, y, "end", short(band.band));
      if (band.ratio === null) return name;
      const interval = svg("line", { x1: x(band.low), x2: x(band.high), y1: y, y2: y, stroke: colours.blue });
      const point = svg("circle", { cx: x(band.ratio), cy: y, r: 3.5, fill: colours.blue });
      return band.ratio > ticks.at(-1) ? [name, interval] : [name, interval, point];
    });
    const grid = ticks.map((tick) => [upright(tick, colours.grid), label(x(tick), bottom + 12, "middle", percent(tick, 0))]);
    return drawing("Actual to expected", bottom + 36, [...grid, upright(1, colours.grey), ...marks]);
  };

  const mix = ({ bands, byDecile }) => {
    const [left, right, top, bottom] = [36, WIDTH - 140, 28, 248];
    const width = (right - left) / deciles.length;
    const shade = (at) => `hsl(${215 - (190 * at) / Math.max(bands.length - 1, 1)} 55% ${at % 2 ? 62 : 46}%)`;
    const bars = deciles.map((name, decile) => {
      const total = byDecile.reduce((sum, counts) => sum + counts[decile], 0) || 1;
      let y = bottom;
      const boxes = bands.map((band, at) => {
        const share = byDecile[at][decile] / total;
        const height = share * (bottom - top);
        y -= height;
        return svg("rect", { x: left + width * decile + 2, y, width: width - 4, height, fill: shade(at) },
          svg("title", {}, `${band.band}: ${percent(share)} of scores ${name}`));
      });
      return [...boxes, label(left + width * (decile + 0.5), bottom + 12, "middle", `${10 * decile}+`)];
    });
    const key = bands.slice(0, 16).map((band, at) => [
      svg("rect", { x: right + 8, y: bottom - 14 * at - 10, width: 10, height: 10, fill: shade(at) }),
      label(right + 22, bottom - 14 * at - 5, "start", short(band.band)),
    ]);
    const axis = [0, 0.5, 1].map((share) => label(left - 4, bottom - share * (bottom - top), "end", percent(share, 0)));
    return drawing("Who is in each band of the life score", bottom + 36, [...bars, ...key, ...axis]);
  };

  const show = () => {
    const cut = cuts[part("select").selectedIndex];
    part(".charts").replaceChildren(ratios(cut), ...(cut.byDecile ? [mix(cut)] : []));
    const rows = cut.bands.map((band) => {
      const interval = `${percent(band.low, 0)} to ${percent(band.high, 0)}`;
      const figures = [number(band.applicants), number(band.deaths), number(band.expected, 1), percent(band.ratio, 0), interval];
      return html("tr", {}, html("td", {}, band.band), figures.map((text) => html("td", { class: "figure" }, text)));
    });
    part("tbody").replaceChildren(...rows);
  };
  part("select").append(...cuts.map((cut) => html("option", {}, cut.name)));
  part("select").addEventListener("change", show);
  show();
})();
