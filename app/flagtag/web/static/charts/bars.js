// Labelled horizontal bars. They are text and boxes, so they wrap, scale and read aloud.

import { h } from "../dom.js";

/** `rows` are {label, value, text}. Negative values run left from a common zero. */
export function bars(name, rows) {
  const values = rows.map((row) => row.value ?? 0);
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const percent = (value) => `${(100 * value) / (high - low || 1)}%`;
  return h("ul", { class: "bars", "aria-label": name }, rows.map(({ label, text }, index) => {
    const bar = h("i", { class: values[index] < 0 && "negative" });
    Object.assign(bar.style, { marginLeft: percent(Math.min(0, values[index]) - low), width: percent(Math.abs(values[index])) });
    return h("li", {}, h("span", {}, label), h("span", { "aria-hidden": true }, values[index] !== 0 && bar), h("span", {}, text));
  }));
}
