// Half-hour prices against the net imbalance volume.

import { quiet, svg } from "../dom.js";
import { count, number } from "../format.js";
import { framed, ticks } from "./frame.js";
import { ordinaryRange } from "./time-chart.js";

/** `days` are those of a summary of prices. Each day is one path, so that a year stays light and overlaps show. */
export function priceAgainstVolume(days) {
  const byDay = days.map((day) => day.half_hours.map((price, index) => [day.volumes[index], price]).filter((pair) => !pair.includes(null)));
  const points = byDay.flat();
  const range = ordinaryRange(points.map(([, price]) => price));
  const isShown = ([, price]) => price >= range[0] && price <= range[1];
  const volumes = points.map(([volume]) => volume).sort((a, b) => a - b);
  const description = `${count(points.length, "half hour")}, by price and net imbalance volume`;
  const left = points.filter((point) => !isShown(point)).length;
  return [
    framed({ description, unit: "€/MWh", range, height: 300 }, (frame) => {
      const marks = ticks(Math.min(0, volumes[0]), Math.max(0, volumes.at(-1)), frame.width / 70);
      const xOf = (volume) => frame.left + ((volume - marks[0]) / (marks.at(-1) - marks[0])) * frame.width;
      return [
        marks.map((mark) => svg("text", { x: xOf(mark), y: frame.foot, "text-anchor": "middle" }, number(mark))),
        svg("line", { class: "guide volume", x1: xOf(0), x2: xOf(0), y1: 22, y2: frame.foot - 16 }),
        byDay.map((day) => svg("path", { class: "dots", d: day.filter(isShown).map(([volume, price]) => `M${xOf(volume)} ${frame.yOf(price)}h0`).join("") })),
      ];
    }),
    quiet("Each dot is a half hour. Across is the net imbalance volume in MWh: long to the left of 0, and short to the right. ",
      left > 0 && `Off the scale, and not drawn: ${count(left, "half hour")}.`),
  ];
}
