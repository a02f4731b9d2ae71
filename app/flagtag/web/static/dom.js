// Builds elements. Strings only ever become text nodes, so users' names cannot become markup.

import { withArrowKeys } from "./keyboard.js";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);
export const h = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const link = (href, ...children) => h("a", { href }, children);
export const notice = (...children) => h("p", { class: "notice" }, children);
export const failure = (error) => h("p", { class: "notice", role: "alert" }, error.message);
export const quiet = (...children) => h("p", { class: "quiet" }, children);
export const field = (name, control) => h("label", {}, name, control);

export function heading(text) {
  document.title = `${text} · flagtag`;
  return h("h1", {}, text);
}

export const section = (title, tools, ...children) =>
  h("section", { "aria-label": title }, h("div", { class: "head" }, h("h2", {}, title), tools), children);

export const select = (name, options, chosen) =>
  h("select", { name }, options.map(([value, text]) => h("option", { value, selected: value === (chosen ?? "") }, text)));

/** Headline figures, each [name, value, note, href]. */
export const figures = (...each) =>
  h("div", { class: "figures" }, each.filter(Boolean).map(([name, value, note, href]) =>
    h(href ? "a" : "div", { href }, h("span", {}, name), h("strong", {}, value), h("span", {}, note))));

/** `columns` are [heading, row => content, class]. It scrolls by keyboard where it does not fit. */
export function table(name, columns, rows, { marked = () => false, tall = false } = {}) {
  const head = h("tr", {}, columns.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title)));
  const body = rows.map((row) =>
    h("tr", { class: marked(row) && "marked" }, columns.map(([title, cell, kind]) => h("td", { class: kind, "data-title": title }, cell(row)))));
  const box = h("div", { class: tall ? "scroll tall" : "scroll", tabindex: 0, role: "group", "aria-label": name },
    h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
  withArrowKeys(box, "tr");
  return tall ? withShowAll(box, rows.length) : box;
}

/** A box that scrolls, and below it, while some of its rows are out of sight, a button that shows them all. */
export function withShowAll(box, rowCount) {
  const button = h("button", { type: "button", class: "more", hidden: true, onclick: () => box.classList.remove("tall") }, `▼ Show all ${rowCount} rows`);
  new ResizeObserver(() => requestAnimationFrame(() => (button.hidden = box.scrollHeight <= box.clientHeight + 1))).observe(box);
  return h("div", {}, box, button);
}

/** A legend, each entry [text, ...shapes in a box 26 by 14]. */
export const legend = (...entries) =>
  h("ul", { class: "legend" }, entries.filter(Boolean).map(([text, ...shapes]) =>
    h("li", {}, svg("svg", { viewBox: "0 0 26 14", "aria-hidden": true }, shapes), text)));

/** One of the style sheet's colours, as it is now, for drawing on a canvas. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Calls `draw(width)` now that the element has a size, and again when its width or the colours change. */
export function onWidth(element, draw) {
  let drawn = 0;
  for (const media of ["print", "(prefers-color-scheme: dark)"]) {
    matchMedia(media).addEventListener("change", () => element.clientWidth && draw((drawn = element.clientWidth)));
  }
  new ResizeObserver(() => requestAnimationFrame(() => {
    if (element.clientWidth && element.clientWidth !== drawn) draw((drawn = element.clientWidth));
  })).observe(element);
  return element;
}
