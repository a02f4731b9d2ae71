// Rows of flags along time. Each flag has its own lane and thickness, so none depends on colour.

import { h, legend, svg, withShowAll } from "../dom.js";
import { bareClock, clock, periodView } from "../format.js";
import { withArrowKeys } from "../keyboard.js";
import { runs } from "./time-chart.js";

const LANES = [
  { bit: 1, name: "SO flagged (thick, top)", kind: "so", y: 1, height: 7 },
  { bit: 4, name: "System service flagged (middle)", kind: "service", y: 8.5, height: 2.5 },
  { bit: 2, name: "Non-marginal (thin, bottom)", kind: "limit", y: 12, height: 1.2 },
];

const spans = (codes, test, look) =>
  runs(codes.length, (index) => test(codes[index])).map(([first, last]) => svg("rect", { x: first, width: last - first + 1, ...look }));

function strip({ codes, starts }) {
  const indexAt = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    return Math.max(0, Math.min(codes.length - 1, Math.floor(((event.clientX - box.left) / box.width) * codes.length)));
  };
  const [title, cursor] = [svg("title"), svg("rect", { class: "at", width: 1, height: 14 })];
  let chosen = 0;
  function onkeydown(event) {
    if (event.key === "Enter") location.assign(periodView(starts[chosen]));
    const next = chosen + { ArrowLeft: -1, ArrowRight: 1 }[event.key] * (event.shiftKey ? 12 : 1);
    if (!(next >= 0 && next < codes.length)) return;
    event.preventDefault();
    cursor.setAttribute("x", (chosen = next));
    event.target.setAttribute("aria-valuenow", chosen);
    event.target.setAttribute("aria-valuetext", clock(starts[chosen]));
  }
  return svg("svg", {
    viewBox: `0 0 ${codes.length} 14`, preserveAspectRatio: "none", tabindex: 0, role: "slider", onkeydown,
    "aria-label": "Period. Left and right choose one, and Enter opens it.",
    "aria-valuemin": 0, "aria-valuemax": codes.length - 1, "aria-valuenow": 0, "aria-valuetext": clock(starts[0]),
    onclick: (event) => location.assign(periodView(starts[indexAt(event)])),
    onmousemove: (event) => (title.textContent = clock(starts[indexAt(event)])),
  },
  title,
  spans(codes, (code) => code === ".", { class: "absent", y: 0, height: 14 }),
  LANES.map(({ bit, kind, y, height }) => spans(codes, (code) => Number(code) & bit, { class: kind, y, height })),
  cursor);
}

/** `rows` are {label, codes, starts}. A code is "." for no data, or the sum of the lanes' bits. */
export function flagMap(title, rows) {
  const { starts } = rows[0];
  const ticks = starts.flatMap((start, index) =>
    index % 48 === 36 && index < starts.length - 12 ? svg("text", { x: `${(100 * index) / starts.length}%`, y: 15, "text-anchor": "middle" }, bareClock(start)) : []);
  const flagged = (codes) => [...codes].filter((code) => Number(code) & 1).length;
  return [
    legend(
      ...LANES.map(({ name, kind, y, height }) => [name, svg("rect", { class: kind, y, height, width: 26 })]),
      ["No data", svg("rect", { class: "absent", width: 26, height: 14 })],
    ),
    withShowAll(withArrowKeys(h("div", { class: "map scroll tall", tabindex: 0, role: "group", "aria-label": "Flag map" },
      h("div", { class: "row axis" }, h("span", {}, title), svg("svg", { "aria-hidden": true }, ticks), h("span", { class: "number" }, "SO periods")),
      rows.map((row) => h("div", { class: "row" }, h("span", {}, row.label), strip(row), h("span", { class: "number" }, flagged(row.codes))))), ".row"), rows.length),
  ];
}
