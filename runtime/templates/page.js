"use strict";
// What every widget shares. Children become text nodes, so nothing in the data is ever read as markup.
const Page = (() => {
  const fill = (node, attributes, children) => {
    for (const [name, value] of Object.entries(attributes)) {
      if (typeof value === "function") node.addEventListener(name, value);
      else node.setAttribute(name, value);
    }
    node.append(...children.flat(Infinity));
    return node;
  };
  const formats = new Map();
  const number = (value, places = 0) => {
    if (value === null) return "-";
    if (!formats.has(places)) {
      formats.set(places, new Intl.NumberFormat("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }));
    }
    return formats.get(places).format(value);
  };
  return {
    data: (name) => JSON.parse(document.getElementById(`${name}-data`).textContent),
    html: (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children),
    svg: (tag, attributes, ...children) =>
      fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children),
    number,
    dollars: (value, places = 0) => (value === null ? "-" : `${value < 0 ? "-" : ""}$${number(Math.abs(value), places)}`),
    percent: (share, places = 1) => (share === null ? "-" : `${number(100 * share, places)}%`),
    // Round values for an axis, from at or below `low` to at or above `high`.
    ticks: (low, high, count = 4) => {
      const rough = (high - low || 1) / count;
      const power = 10 ** Math.floor(Math.log10(rough));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
      const first = Math.floor(low / step);
      const last = Math.max(Math.ceil(high / step), first + 1);
      return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
    },
    colours: { blue: "#2563a8", orange: "#d9822b", green: "#2e8b57", grey: "#8a94a0", grid: "#e6e9ed" },
  };
})();
