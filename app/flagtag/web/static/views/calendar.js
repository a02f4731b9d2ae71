// The morning's check: a calendar of trading days, and what each needs.

import { csvLink, get } from "../api.js";
import { h, heading, link, notice, quiet, section, table } from "../dom.js";
import { FIRST_DAY, addDays, count, longDay, notBeforeMarket, number, senderName, shortDay, tradingDay, view } from "../format.js";
import { withArrowKeys } from "../keyboard.js";
import { daysRange, emptyDatabase, filterForm, inventedNotice, latestDay } from "./common.js";
import { chosenRange, mondayOf } from "./over-time.js";
import { mismatchCount } from "./semo.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const [NEAR_DAYS, DAYS_NAMED] = [31, 3];
/** For each need, a word that fits a phone's cell, and a phrase. */
const NEEDS = {
  held: ["held", (day) => count(day.held, "held record")],
  failed_replay: ["failed", () => "a failed replay"],
  standing_data: ["data", (day) => `standing data pending for ${count(day.periods_on_older_standing_data, "period")}`],
  gaps: ["gaps", (day) => `${count(day.gaps, "period")} with no price`],
  disagrees_with_semo: ["SEMO", (day) => `${mismatchCount(day.mismatches)} with SEMO`],
  repriced: ["moved", (day) => count(day.repriced, "changed price")],
};
const phraseOf = (day, need) => NEEDS[need][1](day);
const dayLink = (day, text = day) => link(view(`/days/${day}`), text);
const hasData = (day) => day.gaps != null || day.priced > 0 || day.semo_periods > 0 || day.closed_at != null;

function cell(day) {
  if (!day) return h("td");
  const date = day.trading_day;
  const state = day.closed_at ? "closed" : day.gaps != null ? "open" : day.semo_periods ? "SEMO's" : "no data";
  const accepted = ["gaps", "repriced"].filter((name) => day[name] && !day.needs.includes(name));
  const line = (need, kind) => h("span", { class: kind }, h("span", { class: "narrow", "aria-hidden": true }, NEEDS[need][0]), h("span", { class: "wide" }, phraseOf(day, need)), " ");
  return h("td", { class: day.needs.length ? "needy" : day.closed_at ? "closed" : !hasData(day) && "empty" },
    h("a", { href: view(`/days/${date}`), title: longDay(date) }, h("strong", {}, shortDay(date)), " ", h("span", { class: "state" }, state), " ",
      day.needs.map((need) => line(need, "need")), accepted.map((need) => line(need, "state"))));
}

function grid(days) {
  const weeks = Map.groupBy(days, (day) => mondayOf(day.trading_day));
  const rows = [...weeks].map(([monday, ofWeek]) => h("tr", {}, WEEKDAYS.map((_, index) => cell(ofWeek.find((day) => day.trading_day === addDays(monday, index))))));
  return withArrowKeys(h("div", { role: "group", "aria-label": "Days by week" },
    h("table", { class: "calendar" }, h("thead", {}, h("tr", {}, WEEKDAYS.map((name) => h("th", { scope: "col" }, name)))), h("tbody", {}, rows))), "tr");
}

const ELSEWHERE = { held: "held records", failed_replay: "a failed replay", standing_data: "pending standing data" };
const today = () => tradingDay(Date.now());
const named = (items) => [items.slice(0, DAYS_NAMED).map((item, index) => [index > 0 && ", ", item]), items.length > DAYS_NAMED && `, and ${items.length - DAYS_NAMED} more`, ". "];
const namedElsewhere = (day) => [dayLink(day.trading_day), ` (${day.needs.map((need) => ELSEWHERE[need]).join(", ")})`];

const failedTable = (failed) => table("Failed replays", [
  ["Replay", (row) => link(view(`/replays/${row.replay_id}`), `No. ${row.replay_id}`)],
  ["Trading day", (row) => row.trading_day],
  ["Asked by", (row) => senderName(row.sender)],
  ["Why it failed", (row) => row.error, "prose"],
], failed, { tall: true });

function attention({ days, failed_replays: failed, elsewhere, last_sent_day: lastSent }) {
  const needy = days.filter((day) => day.needs.length).reverse();
  return [
    section("Needs attention", null,
      needy.length ? table("Days that need attention", [
        ["Trading day", (day) => dayLink(day.trading_day, longDay(day.trading_day)), "lead"],
        ["Why", (day) => day.needs.map((need) => phraseOf(day, need)).join("; "), "prose"],
      ], needy, { tall: true }) : h("p", {}, days.some(hasData) ? "Nothing in these days needs attention." : "Nothing is stored for these days."),
      elsewhere.length > 0 && notice("Outside these days, look at ", named(elsewhere.map(namedElsewhere))),
      lastSent && lastSent < addDays(today(), -1) && notice(`No inputs of your own have been sent for any day after ${lastSent}.`)),
    failed.length > 0 && section("Failed replays", null, failedTable(failed)),
  ];
}

/** For the page of one day: its own row, its failed replays, and a link to the calendar if another day needs attention. */
export async function dayInCalendar(shown) {
  const first = notBeforeMarket(addDays(shown, -NEAR_DAYS));
  const { days, elsewhere, failed_replays: failed } = await get("/v1/calendar", { from: first, to: addDays(shown, NEAR_DAYS + 1) });
  const needy = days.filter((day) => day.needs.length && day.trading_day !== shown).sort((a, b) => b.held - a.held);
  const others = [...needy.map((day) => `${day.trading_day} (${phraseOf(day, day.needs[0])})`), ...elsewhere.map(namedElsewhere)];
  const [dates, failures] = [[shown, ...needy.map((day) => day.trading_day)].sort(), failed.filter((row) => row.trading_day === shown)];
  return {
    row: days.find((day) => day.trading_day === shown),
    notices: [
      others.length > 0 && h("p", { class: "notice on-screen" }, others.length === 1 ? "Another day needs" : `${number(others.length)} other days need`,
        " attention: ", named(others), link(view("/days", { from: dates[0], last: dates.at(-1) }), "See the calendar")),
      failures.length > 0 && section("A replay of this day failed", null, failedTable(failures)),
    ],
  };
}

/** The calendar ends today if the last month has data, so that a feed which has stopped shows. */
async function lastDayShown() {
  const latest = await latestDay();
  return latest < today() && addDays(latest, NEAR_DAYS) >= today() ? today() : latest;
}

export async function calendarView(_, page) {
  const range = await chosenRange(lastDayShown, 31);
  if (!range) return emptyDatabase();
  const { first, last, span } = range;
  const found = await get("/v1/calendar", span);
  page.day = found.days.findLast(hasData)?.trading_day ?? last;
  const length = range.days.length;
  const compared = found.days.filter((day) => day.mismatches != null).length;
  return [
    heading(`Calendar, ${first} to ${last}`),
    filterForm("/days", daysRange(first, last)),
    h("div", { class: "bar" },
      first > FIRST_DAY && link(view("/days", { from: addDays(first, -length), last: addDays(first, -1) }), "← Earlier"),
      link(view("/days", { from: addDays(last, 1), last: addDays(last, length) }), "Later →"),
      !found.days.some(hasData) && link(view("/days"), "Go to the latest data")),
    found.days.some((day) => day.invented) && inventedNotice(),
    attention(found),
    section("Each day", csvLink("Calendar CSV", "/v1/calendar", span), grid(found.days),
      quiet(`SEMO's figures were checked on ${compared} of ${count(length, "day")}. Closing a day accepts its gaps and changed prices.`)),
  ];
}
