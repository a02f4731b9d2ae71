// Prices, and volumes under them, on one time axis. Drawn with uPlot.

import { colour, h, legend, onWidth, svg } from "../dom.js";
import { PERIOD_MS, bareClock, euro, number, zoneName } from "../format.js";

const HOUR_MS = 3_600_000;

/** The range of the ordinary prices. Spikes are left outside it, and are labelled where they leave. */
export function ordinaryRange(values) {
  const sorted = values.filter((value) => value != null).sort((a, b) => a - b);
  if (!sorted.length) return [0, 100];
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const room = 4 * Math.max(at(0.8) - at(0.2), 50);
  const ordinary = sorted.filter((value) => value >= at(0.2) - room && value <= at(0.8) + room);
  return [ordinary[0], ordinary.at(-1)];
}

function padded([low, high]) {
  const margin = Math.max((high - low) * 0.14, 2);
  return [low - margin, high + margin];
}

/** Each unbroken run of indexes that pass the test, as [first, last]. */
export function runs(length, test) {
  const found = [];
  for (let index = 0; index < length; index++) {
    if (!test(index)) continue;
    if (found.at(-1)?.[1] === index - 1) found.at(-1)[1] = index;
    else found.push([index, index]);
  }
  return found;
}

function hatch(plot, from, to) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(from, bbox.top, to - from, bbox.height);
  ctx.fillStyle = colour("wash");
  ctx.fill();
  ctx.clip();
  ctx.beginPath();
  for (let x = from - bbox.height; x < to; x += 9 * devicePixelRatio) {
    ctx.moveTo(x, bbox.top + bbox.height);
    ctx.lineTo(x + bbox.height, bbox.top);
  }
  ctx.lineWidth = devicePixelRatio;
  ctx.strokeStyle = colour("edge");
  ctx.stroke();
  ctx.restore();
}

function write(plot, text, x, y, align = "center") {
  const { ctx } = plot;
  ctx.save();
  Object.assign(ctx, { font: `600 ${12 * devicePixelRatio}px system-ui`, textAlign: align, textBaseline: "middle" });
  Object.assign(ctx, { strokeStyle: colour("paper"), lineWidth: 4 * devicePixelRatio, lineJoin: "round", fillStyle: colour("ink") });
  ctx.strokeText(text, x, y);
  ctx.fillText(text, x, y);
  ctx.restore();
}

/** A step one period wide is too short to see. A ring leaves room for the period's mark. */
function ringLonePrices(plot, xOf, { values, hue }) {
  for (const [first, last] of runs(values.length, (index) => values[index] != null)) {
    if (last - first > 1) continue;
    plot.ctx.save();
    plot.ctx.strokeStyle = colour(hue);
    plot.ctx.lineWidth = 3 * devicePixelRatio;
    plot.ctx.setLineDash([]);
    plot.ctx.beginPath();
    plot.ctx.arc((xOf(first) + xOf(last + 1)) / 2, plot.valToPos(values[first], "y", true), 10 * devicePixelRatio, 0, 2 * Math.PI);
    plot.ctx.stroke();
    plot.ctx.restore();
  }
}

function labelSpikes(plot, xOf, lines) {
  const { min, max } = plot.scales.y;
  const { top, height, left, width } = plot.bbox;
  const inset = 9 * devicePixelRatio;
  for (const [sign, edge, y, arrow] of [[1, max, top + inset, "▲"], [-1, min, top + height - inset, "▼"]]) {
    const beyond = (index) => Math.max(...lines.map(({ values }) => sign * (values[index] ?? edge)));
    let clearFrom = 0;
    for (const [first, last] of runs(lines[0].values.length, (index) => beyond(index) > sign * edge)) {
      const peak = sign * Math.max(...Array.from({ length: last - first + 1 }, (_, n) => beyond(first + n)));
      const x = (xOf(first) + xOf(last + 1)) / 2;
      write(plot, arrow, x, y);
      if (x < clearFrom) continue;
      const toLeft = x > left + width * 0.8;
      write(plot, euro(peak), toLeft ? x - inset : x + inset, y, toLeft ? "right" : "left");
      clearFrom = x + 85 * devicePixelRatio;
    }
  }
}

function axes(times, title, showTimes, width) {
  const hours = (times.at(-1) - times[0]) / HOUR_MS;
  const step = Math.max(1, Math.ceil(hours / (width / 62)));
  const first = Math.ceil(times[0] / HOUR_MS) * HOUR_MS + (hours > 6 ? HOUR_MS : 0);
  const ticks = Array.from({ length: Math.floor((times.at(-1) - first) / (step * HOUR_MS)) + 1 }, (_, n) => first + n * step * HOUR_MS);
  const look = { stroke: colour("quiet"), grid: { stroke: colour("pale"), width: 1 }, ticks: { show: false }, labelFont: "12px system-ui" };
  return [
    { ...look, splits: () => ticks, values: () => ticks.map((tick) => (showTimes ? bareClock(tick) : "")), size: showTimes ? 22 : 6, ...(showTimes && { label: zoneName, labelSize: 16 }) },
    { ...look, label: title, labelSize: 16, size: 44, gap: 2, values: (_, splits) => splits.map(number) },
  ];
}

/**
 * `lines` are {name, values, hue, dash, thick}, with one value for each of `starts`, and a colour's name in the style sheet.
 * `volumes` is optional. The scale takes in each price of `mustShow`, even a spike.
 * `marks` gives each period "gap", "◆", "○", "✗", "↕" or nothing. `describe` and `open` take a period's index.
 */
export function timeChart({ starts, lines, volumes, marks = [], mustShow = [], wholeRange, describe, open }) {
  // One more point closes the last period's step.
  const times = [...starts, starts.at(-1) + PERIOD_MS];
  const closed = (values) => [...values, values.at(-1)];
  const everyPrice = lines.flatMap((line) => line.values).filter((value) => value != null);
  const fitted = [...ordinaryRange(everyPrice), ...(wholeRange ? everyPrice : mustShow)];
  const range = [Math.min(...fitted), Math.max(...fitted)];
  const readout = h("p", { class: "readout", "aria-live": "polite" }, "Point at a period, or use the arrow keys. Click or press Enter to open it.");
  const box = h("div", { class: "chart", tabindex: 0, role: "application", "aria-label": "Prices by time. Arrow keys move between periods, and Enter opens one." });
  const indexAt = (plot, left) => Math.max(0, Math.min(starts.length - 1, Math.floor((plot.posToVal(left, "x") - times[0]) / PERIOD_MS)));
  let plots = [];
  let chosen = null;

  function choose(index) {
    if (index !== chosen) readout.textContent = describe((chosen = index));
  }

  function plot(width, height, title, series, yRange, showTimes, decorate) {
    const xOf = (each) => (index) => each.valToPos(times[index], "x", true);
    const paths = uPlot.paths.stepped({ align: 1, alignGaps: 1 });
    const made = new uPlot({
      width, height, padding: [8, 14, 0, 0], axes: axes(times, title, showTimes, width),
      scales: { x: { time: false }, y: { range: () => yRange } },
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false }, sync: { key: "time" } },
      series: [{}, ...series.map(({ hue, dash, fill, thick }) => ({ stroke: colour(hue), width: thick ? 4 : dash ? 2 : 1.5, dash, fill: fill && `${colour(fill)}66`, fillTo: 0, paths, points: { show: false } }))],
      hooks: {
        drawAxes: [(each) => runs(starts.length, (index) => marks[index] === "gap").forEach(([a, b]) => hatch(each, xOf(each)(a), xOf(each)(b + 1)))],
        draw: [(each) => decorate?.(each, xOf(each))],
        setCursor: [(each) => each.cursor.left >= 0 && choose(indexAt(each, each.cursor.left))],
      },
    }, [times, ...series.map((each) => closed(each.values))], box);
    made.over.addEventListener("click", (event) => open(indexAt(made, event.clientX - made.over.getBoundingClientRect().left)));
    return made;
  }

  function decoratePrices(each, xOf) {
    labelSpikes(each, xOf, lines);
    for (const line of lines) ringLonePrices(each, xOf, line);
    marks.forEach((mark, index) => {
      if (!mark || mark === "gap") return;
      const price = Math.max(range[0], Math.min(range[1], lines.map((line) => line.values[index]).find((value) => value != null) ?? range[0]));
      write(each, mark, (xOf(index) + xOf(index + 1)) / 2, each.valToPos(price, "y", true));
    });
  }

  box.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: -1, ArrowRight: 1, PageUp: -12, PageDown: 12, Home: -Infinity, End: Infinity }[event.key];
    if (event.key === "Enter" && chosen !== null) open(chosen);
    if (move === undefined) return;
    event.preventDefault();
    const index = Math.max(0, Math.min(starts.length - 1, (chosen ?? -1) + move));
    plots.forEach((each) => each.setCursor({ left: each.valToPos(times[index] + PERIOD_MS / 2, "x"), top: 1 }));
    choose(index);
  });
  onWidth(box, (width) => {
    plots.forEach((each) => each.destroy());
    plots = [plot(width, width < 600 ? 230 : 300, "€/MWh", lines, padded(range), !volumes, decoratePrices)];
    if (!volumes) return;
    const furthest = Math.max(1, ...volumes.flatMap((each) => each.values).map(Math.abs)) * 1.1;
    plots.push(plot(width, 160, "NIV, MWh (+ short)", volumes, [-furthest, furthest], true));
  });

  const symbol = (text) => svg("text", { x: 13, y: 11, "text-anchor": "middle", class: "strong" }, text);
  return [
    legend(
      ...lines.map(({ name, hue, dash }) => [name, svg("path", { d: "M0 7H26", stroke: `var(--${hue})`, "stroke-width": 2, "stroke-dasharray": dash?.join(" ") })]),
      everyPrice.some((price) => price > range[1] || price < range[0]) && ["Off the scale", symbol("▲")],
      marks.includes("◆") && ["Defaulted", symbol("◆")],
      marks.includes("○") && ["Revised price", symbol("○")],
      marks.includes("↕") && ["Moved", symbol("↕")],
      marks.includes("✗") && ["Disagreement", symbol("✗")],
      marks.includes("gap") && ["No price", svg("path", { d: "M0 14L14 0M7 14L21 0M14 14L28 0", stroke: "var(--edge)" })],
    ),
    box,
    readout,
  ];
}
