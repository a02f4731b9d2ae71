// Up to a year of prices: SEMO's, or ours.

import { csvLink, get, jsonLink } from "../api.js";
import { bars } from "../charts/bars.js";
import { columns } from "../charts/columns.js";
import { heatMap } from "../charts/heat-map.js";
import { priceAgainstVolume } from "../charts/scatter.js";
import { field, figures, h, heading, link, notice, quiet, section, select, table } from "../dom.js";
import { addDays, count, dateAndClock, dayIn, euro, money, notBeforeMarket, number, percent, periodView, query, view, zoneName } from "../format.js";
import { coverageNotice, daysRange, emptyDatabase, filterForm, latestDay } from "./common.js";
import { TIMES_OF_DAY } from "./over-time.js";

const ROUTES = { semo: "/v1/published/summary", ours: "/v1/prices/summary" };
const bandName = ({ low, high }) => (low == null ? `Below ${number(high)}` : high == null ? `${number(low)} and up` : `${number(low)} to ${number(high)}`);

const priceTable = (name, rows, options) => table(name, [
  [`Start, ${zoneName}`, (row) => link(periodView(row.start), dateAndClock(row.start))],
  ["€/MWh", (row) => money(row.price), "number"],
  ...[["NIV, MWh", "net_imbalance_volume_mwh", number], ["PMEA", "marginal_energy_action_price", money]]
    .filter(([, name]) => name in rows[0]).map(([title, name, shown]) => [title, (row) => shown(row[name]), "number"]),
], rows, options);

/** With no dates, the year around the day that the user came from, or else the latest. */
async function chosenDays() {
  const [first, last] = [dayIn("from"), dayIn("last")];
  if (first || last) return [first ?? addDays(last, -365), last ?? addDays(first, 365)];
  const latest = await latestDay();
  if (!latest) return [];
  const ahead = addDays(query.get("day") ?? latest, 182);
  const end = ahead < latest ? ahead : latest;
  return [addDays(end, -365), end];
}

function distribution(found) {
  const used = found.distribution.map((band) => band.half_hours > 0);
  return bars("Half hours by price", found.distribution.slice(used.indexOf(true), used.lastIndexOf(true) + 1).map((band) =>
    ({ label: bandName(band), value: band.half_hours, text: `${number(band.half_hours)} (${percent(band.half_hours, found.half_hours, 1)})` })));
}

function byVolume(found) {
  if (!found.by_volume.length) return quiet("These half hours have no net imbalance volume.");
  return bars("Mean price by volume", found.by_volume.map((band) =>
    ({ label: bandName({ low: band.low_mwh, high: band.high_mwh }), value: band.mean_price, text: `${euro(band.mean_price)} (${number(band.half_hours)})` })));
}

function byTimeOfDay({ by_time_of_day: times }) {
  const rising = times.toSorted((a, b) => a.mean_price - b.mean_price);
  const named = (each) => `${each.time_of_day} (${euro(each.mean_price)})`;
  return [
    columns("Mean price by time of day", "€/MWh", TIMES_OF_DAY.map((label) => ({ label, value: times.find((each) => each.time_of_day === label)?.mean_price }))),
    quiet(`The dearest half hour begins at ${named(rising.at(-1))}, and the cheapest at ${named(rising[0])}.`),
  ];
}

function aboveStrike(found, strike) {
  if (strike == null) return quiet("Give a strike price above to list the half hours that passed it.");
  return [
    h("p", {}, `${count(found.above_strike_count, "half hour")} of ${number(found.half_hours)} above ${euro(Number(strike))}.`),
    found.above_strike.length > 0 && priceTable("Half hours above the strike price", found.above_strike, { tall: true }),
    found.above_strike.length < found.above_strike_count && quiet(`The first ${number(found.above_strike.length)} are shown; the CSV has all.`),
  ];
}

export async function pricesView() {
  const [wantedFirst, last] = await chosenDays();
  if (!last) return emptyDatabase();
  const first = notBeforeMarket(wantedFirst);
  const strike = query.get("strike");
  const range = { from: first, to: addDays(last, 1), strike_price: strike, as_of: query.get("as_of") };
  const asked = Object.hasOwn(ROUTES, query.get("source")) ? query.get("source") : null;
  const hasDates = query.has("from") || query.has("last");
  // With no dates, a year that has no prices gives way to the latest that has.
  const tries = [range, ...(hasDates ? [] : [{ ...range, from: null, to: null }])].flatMap((each) => (asked ? [asked] : ["semo", "ours"]).map((name) => [name, each]));
  let source, found;
  for (const [name, each] of tries) {
    [source, found] = [name, await get(ROUTES[name], each)];
    if (found.days.length) break;
  }

  const whose = source === "semo" ? "SEMO's published" : "Our";
  const isChosen = hasDates || !found.days.length;
  const shown = isChosen ? [first, last] : [found.days[0].trading_day, found.days.at(-1).trading_day];
  if (!isChosen) found = await get(ROUTES[source], Object.assign(range, { from: shown[0], to: addDays(shown[1], 1) }));
  const top = [
    heading(`${whose} prices, ${shown[0]} to ${shown[1]}`),
    filterForm("/prices", field("Whose", select("source", [["semo", "SEMO's"], ["ours", "Ours"]], source)),
      daysRange(...shown),
      field("Strike price, €/MWh", h("input", { type: "number", step: "any", name: "strike", value: strike }))),
    h("div", { class: "bar" },
      first > "2018-10-01" && link(view("/prices", { source, strike, last: addDays(first, -1) }), "← The year before"),
      link(view("/prices", { source, strike, from: addDays(last, 1) }), "The year after →")),
  ];
  if (!found.days.length) return [top, notice("No such prices are stored for these days."), coverageNotice(found.coverage, false)];

  const measured = found.short_periods + found.long_periods;
  const hours = (periods) => `${number(Math.round(periods / 12))} hours`;
  const download = (text, table) => csvLink(text, ROUTES[source], { ...range, table });
  const meanWhen = (name, mean) => mean.half_hours > 0 && [name, euro(mean.mean_price), count(mean.half_hours, "half hour")];
  const extreme = (name, [row]) => row && [name, euro(row.price), dateAndClock(row.start), periodView(row.start)];
  const extremes = [["Highest five minutes", found.highest], ["Lowest five minutes", found.lowest], ["Highest half hours", found.highest_half_hours], ["Lowest half hours", found.lowest_half_hours]];
  return [
    top,
    coverageNotice(found.coverage, found.invented),
    figures(
      ["Mean half-hour price", euro(found.mean_price), `median ${euro(found.median_price)}`],
      meanWhen("Mean when short", found.when_short), meanWhen("Mean when long", found.when_long),
      measured > 0 && ["Time short", percent(found.short_periods, measured, 1), hours(found.short_periods)],
      measured > 0 && ["Time long", percent(found.long_periods, measured, 1), hours(found.long_periods)],
      extreme("Highest five minutes", found.highest), extreme("Lowest five minutes", found.lowest),
    ),
    quiet(`From ${count(found.half_hours, "half hour")} and ${count(found.periods, "five-minute price")}. Time short and long is of the five-minute periods. `,
      found.averaged_half_hours > 0 && `With no BM-026 or BM-095 row, ${count(found.averaged_half_hours, "half hour")} took the mean of SEMO's six prices.`),
    found.half_hours > 0 && [
      section("Half-hour prices by day and Irish time", [download("Half hours CSV", "half_hours"), jsonLink("All figures, JSON", ROUTES[source], range)],
        heatMap(found.days, (start) => location.assign(periodView(start)))),
      section("Mean price by Irish time", download("Time of day CSV", "by_time_of_day"), byTimeOfDay(found)),
      h("div", { class: "pair" },
        found.by_volume.length > 0 && section("Price against imbalance volume", null, priceAgainstVolume(found.days)),
        section("Mean price by volume, MWh", download("Volume CSV", "by_volume"), byVolume(found), found.by_volume.length > 0 && quiet("Above 0 the system is short. In brackets is the number of half hours."))),
      h("div", { class: "pair" },
        section("Distribution, €/MWh", null, distribution(found)),
        section("Above the strike price", strike && csvLink("CSV", ROUTES[source], range), aboveStrike(found, strike))),
    ],
    h("div", { class: "pair" }, extremes.map(([name, rows]) => rows.length > 0 && section(name, null, priceTable(name, rows)))),
  ];
}
