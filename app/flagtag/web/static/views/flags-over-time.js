// Which constraints flag most over a range of days, when, and whether that is changing.

import { all, csvLink, whole } from "../api.js";
import { sparkline } from "../charts/columns.js";
import { h, heading, link, notice, quiet, section, table } from "../dom.js";
import { count, number, percent, query, tenths, view } from "../format.js";
import { constraintLink, coverageNotice, daysRange, emptyDatabase, filterForm, unitLink } from "./common.js";
import { flagsOfADay } from "./flags.js";
import { bucketLinks, chosenRange, chosenSource, daysWithData, groupedByTime, hoursOf, nothingHere, peakText, periodsWith, series, shareByTime, trendNote, trendText } from "./over-time.js";

const SUMMARY = "/v1/flags/summary";
const UNITS_SHOWN = 12;

/** The three names with the highest counts, and how many more there are. */
function leading(counts) {
  const names = Object.keys(counts).sort((a, b) => counts[b] - counts[a]);
  return names.slice(0, 3).join(", ") + (names.length > 3 ? `, and ${names.length - 3} more` : "");
}

async function constraintsSection(range, { source, verb }, totals, coverage, hasFlaggedUnits) {
  const filter = { ...range.span, source, by: "constraint" };
  const bound = totals.filter((row) => row.bound_minutes).sort((a, b) => b.bound_minutes - a.bound_minutes);
  if (!bound.length) return notice(source === "schedule" ? "No constraint bound in these days."
    : hasFlaggedUnits ? "These flags name no constraint, so they cannot say which constraints flag most." : "No action was SO flagged in these days.");
  const [overTime, byTime] = await Promise.all([range.bucket, "time_of_day"].map(async (bucket) =>
    Map.groupBy(await all(SUMMARY, { ...filter, bucket }), (row) => row.constraint)));
  const covered = groupedByTime(await periodsWith(`${source}_flags`, range));
  const pictured = (buckets, describe) => [sparkline(buckets), h("span", { class: "quiet" }, describe(buckets))];
  const name = `Constraints by hours ${verb}`;
  return section(name, bucketLinks(SUMMARY, filter, range.bucket),
    table(name, [
      ["Constraint", (row) => constraintLink(row.constraint, range.last, range.first, source), "lead"],
      [`Hours ${verb}`, (row) => tenths(hoursOf(row)), "number"],
      ["Share of time", (row) => percent(row.bound_minutes / 5, coverage.covered), "number"],
      [`Trend, by ${range.bucket}`, (row) => pictured(series(range, coverage, overTime.get(row.constraint), hoursOf), trendText), "pictured"],
      ["Irish time of day", (row) => pictured(shareByTime(byTime.get(row.constraint), covered), peakText), "pictured"],
      ["Units that it flags most", (row) => leading(row.units_flagged) || "It flagged no unit.", "prose"],
    ], bound),
    quiet(`${trendNote()} Each small chart has its own scale, and is grey where there is no data. `,
      totals.length > bound.length && `${count(totals.length - bound.length, "other constraint")} never bound.`));
}

function unitsSection(range, source, flagged) {
  return flagged.length > 0 && section("Units flagged most", csvLink("Units CSV", SUMMARY, { ...range.span, source }),
    table("Units flagged most", [
      ["Unit", (row) => unitLink(row.unit, range.last, range.first), "lead"],
      ["Periods SO flagged", (row) => number(row.so_flagged), "number"],
      ["Share of its periods", (row) => percent(row.so_flagged, row.periods - (row.not_known.so_flagged ?? 0)), "number"],
      ["Mostly by", (row) => leading(row.flagged_by) || "No constraint is named.", "prose"],
    ], flagged.slice(0, UNITS_SHOWN)),
    flagged.length > UNITS_SHOWN && quiet(`The first ${UNITS_SHOWN} of ${count(flagged.length, "unit")} that were flagged. The download has all.`));
}

export async function flagsView(_, page) {
  const range = await chosenRange();
  if (!range) return emptyDatabase();
  const { first, last, span } = range;
  page.day = last;
  if (first === last || (query.has("day") && !query.has("from") && !query.has("last"))) return flagsOfADay(last);
  const units = await whole(SUMMARY, span);
  const [onlyDay, ...otherDays] = Object.keys(units.coverage.days);
  if (onlyDay && !otherDays.length && !query.has("from")) return flagsOfADay((page.day = onlyDay));
  const chosen = chosenSource(units.items);
  const { items, coverage } = await whole(SUMMARY, { ...span, source: chosen.source, by: "constraint" });
  const flagged = units.items.filter((row) => row.source === chosen.source && row.so_flagged).sort((a, b) => b.so_flagged - a.so_flagged);
  const latest = Object.keys(coverage.days).at(-1);
  return [
    heading(`Flags, ${first} to ${last}`),
    filterForm("/flags", daysRange(first, last), chosen.picker),
    latest && h("div", { class: "bar" }, link(view("/flags", { day: latest }), `Each unit's flags on ${latest}`)),
    coverageNotice(coverage),
    daysWithData(range, coverage),
    chosen.source
      ? [chosen.meaning, await constraintsSection(range, chosen, items, coverage, flagged.length > 0), unitsSection(range, chosen.source, flagged)]
      : await nothingHere("No flags are stored for these days. They come from schedules, from acceptances that carry them, or from SEMO's ranked sets (BM-027).", range),
  ];
}
