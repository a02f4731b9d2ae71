// A value for each of a row of buckets. A bucket with no data is grey, so that it cannot be taken for 0.

import { svg } from "../dom.js";
import { number } from "../format.js";
import { framed } from "./frame.js";

const LABEL_WIDTH = 64;
const known = (buckets) => buckets.filter(({ value }) => value != null);

/** `buckets` are {label, value}. */
export function columns(name, unit, buckets) {
  const values = known(buckets).map(({ value }) => value);
  const named = (extreme) => `${number(extreme)} at ${buckets.find(({ value }) => value === extreme).label}`;
  const description = `${name}, in ${unit}.${values.length ? ` From ${named(Math.min(...values))} to ${named(Math.max(...values))}.` : ""}`;
  const range = [Math.min(0, ...values), Math.max(0, ...values)];
  return framed({ description, unit, range }, ({ left, width, foot, yOf }) => {
    const step = width / buckets.length;
    const least = Math.ceil(LABEL_WIDTH / step);
    const every = buckets.length === 48 ? [2, 4, 6, 8, 12, 24].find((each) => each >= least) : least;
    return buckets.map(({ label, value }, index) => {
      const x = left + index * step;
      const [top, bottom] = (value == null ? range : [0, value]).map(yOf).sort((a, b) => a - b);
      const kind = value == null ? "absent" : value < 0 ? "service" : "so";
      return [
        svg("rect", { class: kind, x, y: top, width: value == null ? step : step * 0.85, height: bottom - top },
          svg("title", {}, `${label}: ${value == null ? "no data" : `${number(value)} ${unit}`}`)),
        index % every === 0 && x < left + width - 14 && svg("text", { x: x + step / 2, y: foot, "text-anchor": "middle" }, label),
      ];
    });
  });
}

/** The same shape with no axes, small enough for a table's cell. The cell's text must say what it shows. */
export function sparkline(buckets) {
  const highest = Math.max(...known(buckets).map(({ value }) => value)) || 1;
  return svg("svg", { class: "spark", viewBox: `0 0 ${buckets.length} 1`, preserveAspectRatio: "none", "aria-hidden": true },
    buckets.map(({ value }, x) => {
      const height = value == null ? 1 : value / highest;
      return height > 0 && svg("rect", { class: value == null ? "absent" : "so", x, y: 1 - height, width: 1, height });
    }));
}
