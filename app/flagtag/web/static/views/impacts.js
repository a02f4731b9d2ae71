// What each constraint did to the price: in a period, or over a range.

import { ifAllowed } from "../access.js";
import { csvLink, get, post } from "../api.js";
import { bars } from "../charts/bars.js";
import { failure, h, heading, notice, quiet, section, table } from "../dom.js";
import { addDays, count, dateAndClock, euro, money, number, periodView, query, signed, view } from "../format.js";
import { named } from "../names.js";
import { coverageNotice, daysRange, emptyDatabase, filterForm, latestDay } from "./common.js";

const DAYS_WITHOUT_A_JOB = 31;
const CHARTED = 15;
export const caveat = () => quiet("Only flags are lifted: dispatch is not solved again, so the same actions stand. Impacts do not add up, as an action stays flagged while any other constraint flags it.");
const nameOf = (row) => (row.constraint == null ? "All SO flags" : named(row.constraint));

export function periodImpacts(rows) {
  if (!rows.some((row) => row.actions_flagged)) return null;
  const sentence = (row) =>
    `${row.constraint == null ? "With no SO flags at all" : `Without ${named(row.constraint)}`} the price would ${row.effect ? "have been" : "still be"} ${euro(row.price_without)}.`;
  const told = rows.filter((row, index) => row.constraint == null || (row.effect && index < 3));
  return section("What the constraints did", null,
    h("ul", { class: "story" }, told.map((row) => h("li", {}, sentence(row)))),
    h("details", {}, h("summary", {}, `Each of ${count(rows.length - 1, "constraint")}`), table("Impacts", [
      ["Constraint", nameOf, "prose"], ["Actions flagged", (row) => row.actions_flagged, "number"],
      ["Price without", (row) => money(row.price_without), "number"], ["It added", (row) => signed(row.effect), "number"],
    ], rows)),
    caveat());
}

export function rangeImpacts(rows, download) {
  if (!rows.length) return notice("No period in these days has a price from a ranked set. That takes acceptances, or SEMO's BM-027.");
  const charted = rows.filter((row, index) => row.constraint == null || (row.periods_moved && index < CHARTED));
  const largest = (value, at) => (at ? h("a", { href: periodView(at), title: dateAndClock(at) }, signed(value)) : "–");
  return [
    section("What each added to the mean price, €/MWh", null,
      bars("Mean effect by constraint", charted.map((row) => ({ label: row.constraint ?? nameOf(row), value: row.mean_effect, text: signed(row.mean_effect) }))),
      quiet(`Over ${count(rows[0].periods, "period")} with a price.`), caveat()),
    section("By constraint", download, table("By constraint", [
      ["Constraint", nameOf, "prose"], ["Periods flagged", (row) => number(row.periods_flagged), "number"], ["Periods moved", (row) => number(row.periods_moved), "number"],
      ["Mean effect", (row) => signed(row.mean_effect), "number"], ["Mean when moved", (row) => signed(row.mean_effect_when_moved), "number"],
      ["Largest", (row) => largest(row.largest_effect, row.largest_at), "number"], ["Half hours moved", (row) => number(row.half_hours_moved), "number"],
      ["Half-hour mean", (row) => signed(row.mean_half_hour_effect), "number"],
      ["Half-hour largest", (row) => largest(row.largest_half_hour_effect, row.largest_half_hour_at), "number"],
    ], rows, { tall: true })),
  ];
}

function jobOffer(range) {
  const problem = h("div");
  const start = () => post("/v1/replays", { ...range, impacts: true })
    .then((replay) => location.assign(view(`/replays/${replay.id}`)), (error) => problem.replaceChildren(failure(error)));
  return section("A long range", null, h("p", {}, `More than ${DAYS_WITHOUT_A_JOB} days are worked out in the background. Stored prices are not touched.`),
    ifAllowed("analyse", "Starting the job", () => h("button", { onclick: start }, "Start the job")), problem);
}

export async function impactsView(_, page) {
  const last = query.get("last") ?? query.get("day") ?? (await latestDay());
  if (!last) return emptyDatabase();
  const first = query.get("from") ?? last;
  const range = { from: first, to: addDays(last, 1) };
  page.day = last;
  const isLong = addDays(first, DAYS_WITHOUT_A_JOB) <= last;
  const { items, coverage } = isLong ? { coverage: await get("/v1/coverage", range) } : await get("/v1/impacts", { ...range, limit: 10_000 });
  return [
    heading(`What the constraints did, ${first === last ? first : `${first} to ${last}`}`),
    filterForm("/impacts", daysRange(first, last)),
    coverageNotice(coverage),
    isLong ? jobOffer(range) : rangeImpacts(items, csvLink("Impacts CSV", "/v1/impacts", range)),
  ];
}
