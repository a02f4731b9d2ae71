// A value for each half hour, day by time of day.

import { colour, h, legend, onWidth, svg } from "../dom.js";
import { HALF_HOUR_MS, dateAndClock, euro, shortDay } from "../format.js";

const STEPS = [[0, "#4d94c9"], [50, "#fff3bf"], [100, "#fed976"], [150, "#fdab49"], [200, "#ef7022"], [300, "#c43c0c"], [500, "#861b08"], [Infinity, "#8e24aa"]];
const [DAY_MS, ROW, LEFT, FOOT] = [86_400_000, 7, 44, 22];

/** A half hour's top and height in rows of the Irish clock. The repeated hour's four share two rows. */
function place(index, length) {
  if (index < 4 || length === 48) return [index, 1];
  if (length === 46) return [index + 2, 1];
  return index < 8 ? [2 + index / 2, 0.5] : [index - 2, 1];
}

function stepName([below], index) {
  if (!index) return `Below €${below}`;
  return below === Infinity ? `€${STEPS[index - 1][0]} and up` : `${STEPS[index - 1][0]} to ${below}`;
}

const PRICES = {
  name: "Half-hour prices", absent: "No price", describe: (price) => (price == null ? "no price" : euro(price)),
  steps: STEPS.map((each, n) => [...each, stepName(each, n)]),
};

/** A scale's `steps` are each [the value that it ends below, its colour, its name]. */
export function heatMap(days, open, { name, absent, describe, steps } = PRICES) {
  const first = Date.parse(days[0].trading_day);
  const byColumn = new Map(days.map((day) => [(Date.parse(day.trading_day) - first) / DAY_MS, day]));
  const columns = Math.max(...byColumn.keys()) + 1;
  const canvas = h("canvas");
  const readout = h("p", { class: "readout", "aria-live": "polite" }, "Point at a half hour, or use the arrow keys. Click or press Enter to open it.");
  const box = h("div", { class: "chart", tabindex: 0, role: "application", "aria-label": `${name} by day and time. Arrow keys move, and Enter opens one.` }, canvas);
  const cursor = h("i", { class: "cursor", hidden: true });
  let [step, column, index, start] = [1, 0, -1, null];
  box.append(cursor);

  function choose(toColumn, toIndex) {
    const within = (value, length) => Math.max(0, Math.min(length - 1, value));
    const day = byColumn.get((column = within(toColumn, columns)));
    index = within(toIndex, day?.half_hours.length ?? 48);
    start = day && Date.parse(day.start) + index * HALF_HOUR_MS;
    const price = day?.half_hours[index];
    readout.textContent = day ? `${dateAndClock(start)}: ${describe(price)}` : `${shortDay(first + column * DAY_MS)}: nothing is stored.`;
    const [top, height] = place(index, day?.half_hours.length ?? 48);
    cursor.hidden = false;
    Object.assign(cursor.style, { left: `${LEFT + column * step}px`, top: `${top * ROW}px`, width: `${step}px`, height: `${height * ROW}px` });
  }

  function point({ offsetX, offsetY }) {
    const at = Math.floor((offsetX - LEFT) / step);
    const halves = byColumn.get(at)?.half_hours ?? Array(48).fill();
    choose(at, halves.findLastIndex((_, n) => place(n, halves.length)[0] * ROW <= offsetY));
  }

  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("click", (event) => (point(event), start && open(start)));
  box.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], PageUp: [-7, 0], PageDown: [7, 0] }[event.key];
    if (event.key === "Enter" && start) open(start);
    if (!move) return;
    event.preventDefault();
    choose(column + move[0], index + move[1]);
  });
  onWidth(box, (width) => {
    const [height, scale] = [48 * ROW + FOOT, devicePixelRatio];
    Object.assign(canvas, { width: width * scale, height: height * scale });
    Object.assign(canvas.style, { width: "100%", height: `${height}px` });
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    step = (width - LEFT) / columns;
    const edge = (at) => Math.round((LEFT + at * step) * scale) / scale;
    pen.fillStyle = colour("pale");
    pen.fillRect(LEFT, 0, width - LEFT, 48 * ROW);
    for (const [at, day] of byColumn) {
      day.half_hours.forEach((price, n) => {
        if (price == null) return;
        const [top, rows] = place(n, day.half_hours.length);
        pen.fillStyle = steps.find(([below]) => price < below)[1];
        pen.fillRect(edge(at), top * ROW, Math.max(edge(at + 1) - edge(at), 1 / scale), rows * ROW);
      });
    }
    Object.assign(pen, { fillStyle: colour("quiet"), font: "12px system-ui", textBaseline: "middle" });
    for (let hour = 0; hour < 24; hour += 3) pen.fillText(`${String(hour).padStart(2, "0")}:00`, 0, (2 * hour + 2) * ROW);
    for (let at = 0; edge(at) < width - 44; at += Math.ceil(70 / step)) {
      pen.fillRect(edge(at), 48 * ROW, 1, 5);
      pen.fillText(shortDay(first + at * DAY_MS), edge(at), height - 8);
    }
  });

  const swatch = (fill) => svg("rect", { width: 26, height: 14, fill });
  return [legend(...steps.map(([, fill, text]) => [text, swatch(fill)]), [absent, swatch("var(--pale)")]), box, readout];
}
