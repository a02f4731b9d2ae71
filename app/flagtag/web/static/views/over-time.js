// What the pages over a range of days share: the range, the source of flags, and series by day and by time of day.

import { all, csvLink, get } from "../api.js";
import { runs } from "../charts/time-chart.js";
import { field, link, notice, quiet, select } from "../dom.js";
import { addDays, count, dayIn, halfHourStart, irishClock, notBeforeMarket, query, shortDay, tenths, thisViewWith } from "../format.js";
import { latestDay, periodStarts } from "./common.js";

const [USUAL_DAYS, MOST_DAYS_SHOWN, DAY_MS] = [28, 92, 86_400_000];
const MOST_STRETCHES_NAMED = 6;
const SOURCE_NAMES = { schedule: "Worked out from schedules", given: "Given on acceptances", semo: "SEMO's ranked sets" };
export const TIMES_OF_DAY = Array.from({ length: 48 }, (_, index) => `${String(index >> 1).padStart(2, "0")}:${index % 2 ? 30 : "00"}`);

/** Every trading day from `first` to `last`, with the `span` to ask the API for, and a `bucket` that gives a readable series. */
export function rangeOf(wantedFirst, last) {
  const first = notBeforeMarket(wantedFirst);
  const length = (Date.parse(last) - Date.parse(first)) / DAY_MS + 1;
  if (!(length > 0)) throw new Error(`The first day (${first}) must be no later than the last (${last}).`);
  const days = Array.from({ length }, (_, index) => addDays(first, index));
  return { first, last, days, span: { from: first, to: addDays(last, 1) }, bucket: length > MOST_DAYS_SHOWN ? "week" : "day" };
}

/** `names` may have a `unit` or a `constraint`. */
const latestFlags = async (names) => (await get("/v1/flags/latest", names)).trading_day;
export const dayToOpenOn = async (names) => (await latestFlags(names)) ?? latestDay();

/** The range in the address. It defaults to `length` days up to the one that `lastDay` gives, or null if that gives none. */
export async function chosenRange(lastDay = dayToOpenOn, length = USUAL_DAYS) {
  const first = dayIn("from");
  const last = dayIn("last") ?? dayIn("day") ?? (first ? addDays(first, length - 1) : await lastDay());
  return last ? rangeOf(first ?? addDays(last, 1 - length), last) : null;
}

/** One page shows one source's flags, since two can tell of the same period. `rows` say which sources have any. */
export function chosenSource(rows) {
  const present = Object.keys(SOURCE_NAMES).filter((name) => rows.some((row) => row.source === name));
  const source = present.includes(query.get("source")) ? query.get("source") : present[0];
  const isBinding = source === "schedule";
  return {
    source,
    verb: isBinding ? "bound" : "flagging",
    picker: present.length > 1 && field("Flags", select("source", present.map((name) => [name, SOURCE_NAMES[name]]), source)),
    meaning: source && quiet(isBinding
      ? "Hours bound are those in which the schedule had the constraint binding or breached. "
      : `${SOURCE_NAMES[source]}: hours flagging are those in which a constraint flagged an action. It may have bound for longer. `,
    present.length > 1 && "These days also have flags from another source, which you can choose above."),
  };
}

/** Says that these days have nothing to show, and links to the latest that have. */
export async function nothingHere(text, { days }, names) {
  const latest = await latestFlags(names);
  return notice(`${text} `, latest && !days.includes(latest) && link(thisViewWith({ from: null, day: null, last: latest }), `Go to the latest data, of ${latest}`));
}

/** Says which days have data, where only some do. */
export function daysWithData({ days }, coverage) {
  const stretches = runs(days.length, (index) => coverage.days[days[index]]);
  const named = stretches.map(([first, last]) => (first === last ? days[first] : `${days[first]} to ${days[last]}`));
  const more = named.length > MOST_STRETCHES_NAMED ? `, and ${named.length - MOST_STRETCHES_NAMED} more` : "";
  const covered = Object.keys(coverage.days).length;
  return covered > 0 && covered < days.length && quiet(`Of ${count(days.length, "day")}, these have data: ${named.slice(0, MOST_STRETCHES_NAMED).join(", ")}${more}.`);
}

export const mondayOf = (day) => addDays(day, -((new Date(day).getUTCDay() + 6) % 7));

/** A {label, value, covered} for each day or week. `value` is null where no period is covered, and else defaults to 0. */
export function series({ days, bucket }, coverage, rows, valueOf) {
  const covered = new Map();
  for (const day of days) {
    const first = bucket === "week" ? mondayOf(day) : day;
    covered.set(first, (covered.get(first) ?? 0) + (coverage.days[day] ?? 0));
  }
  const byBucket = new Map(rows.map((row) => [row.bucket, row]));
  return [...covered].map(([first, periods]) =>
    ({ label: shortDay(first), covered: periods, value: byBucket.has(first) ? valueOf(byBucket.get(first)) : periods ? 0 : null }));
}

export const hoursOf = (row) => row.bound_minutes / 60;

export const periodsIn = (stretches) => stretches.flatMap(periodStarts);

/** The starts of the range's periods that have what `of` names, such as `own_actions`. */
export const periodsWith = async (of, { span }) => new Set(periodsIn(await all("/v1/coverage/stretches", { ...span, of })));

/** The periods, grouped by their half hour of the Irish clock. */
export const groupedByTime = (periods) => Map.groupBy(periods, (start) => irishClock(halfHourStart(start)));

/** A constraint's share of the periods with data, in per cent, at each time of day. It is null where there are none. */
export const shareByTime = (rows, covered) => TIMES_OF_DAY.map((label) => {
  const minutes = rows.find(({ bucket }) => bucket === label)?.bound_minutes ?? 0;
  return { label, value: covered.has(label) ? (100 * minutes) / 5 / covered.get(label).length : null };
});

/** Sets the later half of a series of hours against the earlier, in hours for each 24 that have data. */
export function trendText(hours) {
  const known = hours.filter(({ covered }) => covered);
  if (known.length < 2) return "too few days to say";
  const half = Math.floor(known.length / 2);
  const sum = (part, name) => part.reduce((total, each) => total + each[name], 0);
  const [before, after] = [known.slice(0, half), known.slice(half)].map((part) => (288 * sum(part, "value")) / sum(part, "covered"));
  const isSteady = Math.abs(after - before) <= 0.05 * before;
  const hoursText = (value) => (value > 0 && value < 0.05 ? "under 0.1" : tenths(value));
  return `${isSteady ? "steady," : after > before ? "up" : "down"} from ${hoursText(before)} to ${hoursText(after)} h a day`;
}

export const trendNote = () => "A trend sets the later half of the days that have data against the earlier half, for each 24 hours of data. Within 5% is steady.";

/** Names the times of day at which the share is highest, or within a tenth of that. */
export function peakText(byTime) {
  const highest = Math.max(...byTime.map(({ value }) => value));
  const isPeak = ({ value }) => value >= 0.9 * highest;
  if (byTime.every((each) => each.value == null || isPeak(each))) return byTime.every(isPeak) ? "all day alike" : "alike wherever there is data";
  const peaks = runs(48, (index) => isPeak(byTime[index]));
  if (peaks.length > 1 && peaks[0][0] === 0 && peaks.at(-1)[1] === 47) peaks[0][0] = peaks.pop()[0];
  const named = peaks.slice(0, 2).map(([first, last]) => `${TIMES_OF_DAY[first]}–${TIMES_OF_DAY[(last + 1) % 48]}`);
  return `most at ${named.join(", ")}${peaks.length > 2 ? ", and more" : ""}`;
}

/** Downloads of one summary: whole, by day or week, and by time of day. */
export const bucketLinks = (path, filter, bucket) => [
  csvLink("Totals CSV", path, filter),
  csvLink(`By ${bucket} CSV`, path, { ...filter, bucket }),
  csvLink("By time of day CSV", path, { ...filter, bucket: "time_of_day" }),
];
