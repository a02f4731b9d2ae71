// The frame that the SVG charts share: a labelled vertical axis, drawn again whenever the width changes.

import { h, onWidth, svg } from "../dom.js";
import { number } from "../format.js";

const [LEFT, RIGHT, TOP, FOOT] = [46, 14, 22, 24];

/** The least of 1, 2 or 5 times a power of ten that is no less than `rough`. */
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((each) => each * power >= rough);
}

/** Round values that span `low` to `high`, about `wanted` steps apart. */
export function ticks(low, high, wanted) {
  const step = roundStep((high - low || 1) / wanted);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, index) => (first + index) * step);
}

/** `draw` gets {left, width, foot, yOf}, and gives the shapes. `description` is what a screen reader hears. */
export function framed({ description, unit, range, height = 200 }, draw) {
  const box = h("div", { class: "plot", role: "img", "aria-label": description });
  const marks = ticks(...range, 4);
  const yOf = (value) => TOP + ((marks.at(-1) - value) / (marks.at(-1) - marks[0])) * (height - TOP - FOOT);
  return onWidth(box, (width) => box.replaceChildren(svg("svg", { viewBox: `0 0 ${width} ${height}` },
    svg("text", { y: 11 }, unit),
    marks.map((mark) => [
      svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: yOf(mark), y2: yOf(mark) }),
      svg("text", { x: LEFT - 6, y: yOf(mark) + 4, "text-anchor": "end" }, number(mark)),
    ]),
    draw({ left: LEFT, width: width - LEFT - RIGHT, foot: height - 6, yOf }))));
}
