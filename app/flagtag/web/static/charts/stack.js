// The ranked stack, to scale: each action is as wide as its volume and as high as its price.

import { h, legend, onWidth, quiet, svg } from "../dom.js";
import { euro, number } from "../format.js";
import { named } from "../names.js";
import { roundStep } from "./frame.js";

const MARGIN = { left: 52, right: 10, top: 22, bottom: 86 };
const STRIP = 20;

const pattern = (id, size, shape) => svg("pattern", { id, width: size, height: size, patternUnits: "userSpaceOnUse" }, shape);
const patterns = () => svg("defs", {},
  pattern("flagged", 8, [
    svg("path", { d: "M-2 2L2 -2M0 8L8 0M6 10L10 6", stroke: "var(--paper)", "stroke-width": 2 }),
    svg("path", { d: "M-2 2L2 -2M0 8L8 0M6 10L10 6", stroke: "var(--ink)", "stroke-width": 0.8 }),
  ]),
  pattern("dots", 5, svg("circle", { cx: 2.5, cy: 2.5, r: 1, fill: "var(--blue)" })));

function evenTicks(low, high, most) {
  const step = roundStep((high - low) / most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step + 0);
}

/** Bids lie left of 0 and offers right, both in rank order. */
function laidOut(actions) {
  let position = actions.reduce((sum, action) => sum + Math.min(action.quantity_mwh, 0), 0);
  return actions.map((action) => ({ action, from: position, to: (position += Math.abs(action.quantity_mwh)) }));
}

/** An action's volume by fate, from the end nearer 0: the best volume is kept, and the worst of that sets the price. */
function shares(action, setsPrice) {
  const setting = setsPrice ? action.imbalance_price_tag : 0;
  const parts = [["kept", action.niv_tag - setting], ["setting", setting], ["out", 1 - action.niv_tag]];
  return (action.quantity_mwh < 0 ? parts.reverse() : parts).filter(([, share]) => share > 1e-9);
}

function block(kind, x, y, width, height) {
  const shape = { x, y, width, height };
  return [svg("rect", { ...shape, class: kind }), kind === "kept" && svg("rect", { ...shape, fill: "url(#dots)" })];
}

function bar({ action, from, to }, setsPrice, x, y, height) {
  const whole = { x: x(from), y, width: x(to) - x(from), height };
  const blocks = [];
  let left = whole.x;
  for (const [kind, share] of shares(action, setsPrice)) {
    blocks.push(block(kind, left, y, share * whole.width, height));
    left += share * whole.width;
  }
  return [
    blocks,
    !action.imbalance_price_flag && svg("rect", { ...whole, fill: "url(#flagged)", opacity: 0.6 }),
    svg("rect", { ...whole, class: "edge" }),
  ];
}

function draw(result, width, compress) {
  const { actions, marginal_energy_action_price: marginal, net_imbalance_volume_mwh: volume } = result;
  const height = width < 600 ? 330 : 400;
  const bars = laidOut(actions);
  const [left, right] = [Math.min(0, bars[0].from), Math.max(0, bars.at(-1).to)];
  const x = (mwh) => MARGIN.left + ((mwh - left) / (right - left)) * (width - MARGIN.left - MARGIN.right);
  const prices = [0, 1, marginal ?? 0, ...actions.map((action) => action.price)];
  const [low, high] = [Math.min(...prices), Math.max(...prices)];
  const warp = compress ? (price) => Math.asinh(price / 30) : (price) => price;
  const floor = height - MARGIN.bottom;
  const y = (price) => floor - ((warp(price) - warp(low)) / (warp(high) - warp(low))) * (floor - MARGIN.top);
  const priceTicks = compress ? [-1000, -100, 0, 30, 100, 300, 1000, 3000, 10000].filter((p) => p >= low && p <= high) : evenTicks(low, high, 6);
  const stripTop = floor + 12;
  const text = (content, across, down, anchor, kind) => svg("text", { x: across, y: down, "text-anchor": anchor, class: kind }, content);
  const setsPrice = result.price_source === "ranked_set";

  return svg("svg", { width, height, role: "img", "aria-label": "The ranked stack. The table of actions has the same figures." },
    patterns(),
    priceTicks.map((price) => [
      svg("path", { d: `M${MARGIN.left} ${y(price)}H${width - MARGIN.right}`, class: "grid" }),
      text(number(price), MARGIN.left - 6, y(price) + 4, "end"),
    ]),
    text("€/MWh", MARGIN.left - 6, 11, "end"),
    text("volume", MARGIN.left - 6, stripTop + 14, "end"),
    bars.map((each) => svg("g", { "data-rank": each.action.rank },
      svg("title", {}, `${each.action.rank}. ${named(each.action.unit)}: ${number(each.action.quantity_mwh)} MWh at ${euro(each.action.price)}`),
      bar(each, setsPrice, x, Math.min(y(0), y(each.action.price)), Math.abs(y(0) - y(each.action.price))),
      bar(each, setsPrice, x, stripTop, STRIP))),
    svg("path", { d: `M${x(0)} ${MARGIN.top}V${stripTop + STRIP + 4}`, stroke: "var(--ink)" }),
    evenTicks(left, right, width / 70).map((mwh) => text(number(mwh), x(mwh), stripTop + STRIP + 16, "middle")),
    text("MWh: bids left of 0, offers right", (width + MARGIN.left) / 2, height - 2, "middle"),
    marginal != null && [
      svg("path", { d: `M${MARGIN.left} ${y(marginal)}H${width - MARGIN.right}`, class: "guide" }),
      text(`PMEA ${euro(marginal)}`, MARGIN.left + 6, y(marginal) - 6, "start", "strong"),
    ],
    svg("path", { d: `M${x(volume)} ${MARGIN.top}V${stripTop + STRIP + 4}`, class: "guide volume" }),
    x(volume) > width - 150
      ? text(`QNIV ${number(volume)} MWh ▲`, x(volume) + 6, stripTop + STRIP + 34, "end", "strong")
      : text(`▲ QNIV ${number(volume)} MWh`, x(volume) - 6, stripTop + STRIP + 34, "start", "strong"));
}

export function stackChart(result) {
  const sizes = result.actions.map((action) => Math.abs(action.price)).sort((a, b) => a - b);
  const furthest = Math.max(sizes.at(-1), Math.abs(result.marginal_energy_action_price ?? 0));
  const compress = furthest > 12 * Math.max(sizes[sizes.length >> 1], 30);
  const box = h("div", { class: "stack" });
  const swatch = (kind) => [block(kind, 0, 0, 26, 14), svg("rect", { width: 26, height: 14, class: "edge" })];
  return [
    legend(
      ["Sets the price", swatch("setting")],
      ["Kept by NIV tagging, outside PAR", swatch("kept")],
      ["NIV tagged out", swatch("out")],
      ["Flagged (over any of these)", swatch("out"), svg("rect", { width: 26, height: 14, fill: "url(#flagged)" })],
    ),
    onWidth(box, (width) => box.replaceChildren(draw(result, width, compress))),
    compress && quiet("Widths are to scale. The price axis is compressed, so that the extreme price leaves room for the rest."),
  ];
}
