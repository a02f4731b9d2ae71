// What several views share.

import { get } from "../api.js";
import { field, h, heading, link, notice, quiet, section } from "../dom.js";
import { FLAG_NAMES, PERIOD_MS, addDays, number, query, thisViewWith, view, withQuery, words } from "../format.js";
import { descriptionOf, named } from "../names.js";

export const SOURCES = { schedule: "", given: " (given)", semo: " (SEMO)" };
export const inventedNotice = () => notice(h("strong", {}, "Invented data. "), "These figures are made up, and are not market data.");
/** What an answer covers. It goes above the answer's figures, and stands out where stored data is left out. */
export const coverageNotice = (coverage, isInvented = coverage?.invented) => coverage && [
  isInvented && inventedNotice(),
  (Object.keys(coverage.left_out).some((lack) => lack !== "empty") ? notice : quiet)(coverage.explanation.join(" ")),
];
export const unitLink = (unit, day, from) => [link(view("/units", { unit, from, day }), unit), descriptionOf(unit)];
export const constraintLink = (constraint, last, from, source) => [link(view("/constraints", { constraint, from, last, source }), constraint), descriptionOf(constraint)];
export const wholeRange = query.get("scale") === "whole";
export const scaleLink = () => link(thisViewWith({ scale: wholeRange ? null : "whole" }), wholeRange ? "Fit ordinary prices" : "Fit all prices");

/** The latest day with our periods, or SEMO's prices or ranked sets, passing over any far in the future. */
export async function latestDay() {
  const tomorrow = addDays(new Date().toISOString().slice(0, 10), 1);
  const [past, future, theirs] = await Promise.all([
    get("/v1/trading-days", { to: addDays(tomorrow, 1), newest_first: true, limit: 7 }),
    get("/v1/trading-days", { from: addDays(tomorrow, 1), limit: 1 }),
    get("/v1/published/status"),
  ]);
  // The list also has days that were closed with no periods.
  const ours = [past.items.find((each) => each.stored) ?? past.items[0], future.items[0]];
  const days = [...ours.map((each) => each?.trading_day), theirs.newest_trading_day, theirs.newest_ranked_set_day].filter(Boolean).sort();
  return days.findLast((day) => day <= tomorrow) ?? days[0];
}

export function periodStarts({ start, end }) {
  const first = Date.parse(start);
  return Array.from({ length: (Date.parse(end) - first) / PERIOD_MS }, (_, index) => first + index * PERIOD_MS);
}

export function actionFlags({ so_flag: so, non_marginal_flag: nonMarginal, flagged_by: causes }) {
  return [!so && `SO${causes.length ? ` by ${causes.join(", ")}` : ""}`, !nonMarginal && "non-marginal"].filter(Boolean).join("; ") || "Not flagged";
}

export function reasonText({ flag, constraint, test, clause, figures }) {
  const compared = Object.entries(figures).map(([name, value]) => `${words(name).replace(/ mw(s?)\b/, " MW$1")} ${number(value)}`);
  return [
    h("strong", {}, FLAG_NAMES[flag], constraint && ` by ${named(constraint)}`), `: ${test}. `,
    h("span", { class: "quiet" }, compared.length ? `${compared.join(", ")}. ` : "", `(${clause})`),
  ];
}

/** A form that goes to a view with its filled fields in the address. */
export function filterForm(path, ...children) {
  function go(event) {
    event.preventDefault();
    location.assign(view(path, Object.fromEntries(new FormData(event.target))));
  }
  return h("form", { class: "bar", onsubmit: go }, children, h("button", {}, "Show"));
}

export const daysRange = (first, last) => [["First day", "from", first], ["Last day", "last", last]].map(([label, name, value]) =>
  field(label, h("input", { type: "date", name, value, min: "2018-10-01", required: true })));

export const emptyDatabase = () => [
  heading("No periods are stored yet"),
  section("Load some data", null,
    h("p", {}, "Drop SEMO's reports or your own tables on the ", link(view("/import"), "import page"), ", or run:"),
    h("pre", {}, "flagtag import FILE…"),
    h("p", {}, "Or fetch SEMO's reports, and keep up with them (not yet tried against the live service):"),
    h("pre", {}, `flagtag serve --follow-from ${addDays(new Date().toISOString().slice(0, 10), -7)}`),
    h("p", {}, "Or post period documents to the ", link(withQuery("/docs"), "API"), ":"),
    h("pre", {}, `curl --data-binary @periods.jsonl ${location.origin}${withQuery("/v1/periods")}`),
    h("p", {}, "To look around with four invented weeks, run ", h("code", {}, "flagtag demo"), ".")),
];
