// One constraint over a range of days: when it bound, whom it flagged, and what it did to the price.

import { all, csvLink, get, whole } from "../api.js";
import { columns } from "../charts/columns.js";
import { heatMap } from "../charts/heat-map.js";
import { field, figures, h, heading, link, notice, quiet, section, select, table } from "../dom.js";
import { HALF_HOUR_MS, addDays, count, dateAndClock, dayStart, halfHourStart, iso, number, percent, periodView, query, signed, tenths, view, words, zoneName } from "../format.js";
import { withArrowKeys } from "../keyboard.js";
import { known, named } from "../names.js";
import { constraintLink, coverageNotice, daysRange, emptyDatabase, filterForm, unitLink } from "./common.js";
import { caveat } from "./impacts.js";
import { bucketLinks, chosenRange, chosenSource, dayToOpenOn, daysWithData, groupedByTime, hoursOf, nothingHere, peakText, periodsIn, periodsWith, series, shareByTime, trendNote, trendText } from "./over-time.js";

const [FLAGS, ACTIONS, SPELLS] = ["/v1/flags/summary", "/v1/actions/summary", "/v1/constraint-spells"];
const SPELLS_SHOWN = 10;
const TESTS = {
  reserve: "a requirement for reserve", min_units: "a least number of units on", max_units: "a greatest number of units on",
  min_mw: "a minimum on a group's output", max_mw: "a cap on a group's output", mwr: "a cap on a group's output plus its reserve",
  inertia: "a minimum of inertia", rocof: "a limit on how fast the frequency could change if a unit tripped",
  snsp: "a cap on the share of wind, solar and imports", tie_line: "a limit on the flow between North and South",
};
const duration = ({ periods }) => [periods >= 12 && `${Math.floor(periods / 12)} h`, periods % 12 && `${5 * (periods % 12)} min`].filter(Boolean).join(" ");

/** The directory's description, and for a schedule the test itself, as it stood in one spell. */
async function meaning(constraint, spell) {
  const { description } = known.constraints.find(({ name }) => name === constraint);
  const result = spell?.source === "schedule" && (await get(`/v1/periods/${spell.start}`));
  const state = result && result.constraints.find(({ id }) => id === constraint);
  return h("p", {}, description ? `${constraint} is ${description}. ` : !state && "No description of this constraint is stored.",
    state && [
      `It is tested as ${TESTS[state.type] ?? words(state.type)}. On `, link(periodView(spell.start), dateAndClock(spell.start)),
      ` it was ${state.state}, at ${number(state.value)} ${state.measure} against a limit of ${number(state.limit)} ${state.measure}.`,
      state.ignored && " The rules then said that it flags no unit.",
    ]);
}

function spellMap(bound, covered, coverage, verb) {
  const [boundIn, coveredIn] = [bound, covered].map((periods) => Map.groupBy(periods, halfHourStart));
  const minutesIn = (halfHour) => (coveredIn.has(halfHour) ? 5 * (boundIn.get(halfHour)?.length ?? 0) : null);
  const days = Object.keys(coverage.days).map((day) => {
    const [start, end] = [day, addDays(day, 1)].map(dayStart);
    const halfHours = Array.from({ length: (end - start) / HALF_HOUR_MS }, (_, index) => minutesIn(start + index * HALF_HOUR_MS));
    return { trading_day: day, start: iso(start), half_hours: halfHours };
  });
  return heatMap(days, (start) => location.assign(periodView(start)), {
    name: `Minutes ${verb}`,
    absent: "No data",
    describe: (value) => (value == null ? "no data" : value ? `${verb} for ${value} minutes` : `not ${verb}`),
    steps: [[5, "#fff3bf", `Not ${verb}`], [30, "#6fa3d4", "Part of the half hour"], [Infinity, "#14508c", "All of it"]],
  });
}

function longestSpells(longest, filter) {
  return section("Its longest spells", csvLink("All spells CSV", SPELLS, filter),
    table("Its longest spells", [
      [`From, ${zoneName}`, (spell) => link(periodView(spell.start), dateAndClock(spell.start))],
      ["To", (spell) => dateAndClock(spell.end)],
      ["Length", (spell) => `${spell.cut_by_range ? "over " : ""}${duration(spell)}`, "number"],
    ], longest.slice(0, SPELLS_SHOWN)),
    quiet("A period with no flags ends a spell. One that is “over” a length goes on outside these days."));
}

/** Counts the periods of its spells that have what a figure needs, and says so where some do not. */
function reach(bound, having, verb, needs) {
  const periods = bound.filter((start) => having.has(start)).length;
  return { periods, caveat: periods < bound.length && `Of its ${count(bound.length, "period")} ${verb}, ${periods ? `only ${number(periods)}` : "none"} had ${needs}. ` };
}

function flaggedUnits(range, total, volumes, filter, ranked) {
  const byUnit = new Map(volumes.map((row) => [row.unit, row]));
  const volume = (unit, name) => (byUnit.has(unit) ? byUnit.get(unit)[name] : ranked.periods ? 0 : null);
  const units = [...new Set([...Object.keys(total.units_flagged), ...byUnit.keys()])]
    .sort((a, b) => volume(b, "so_flagged_mwh") - volume(a, "so_flagged_mwh") || total.units_flagged[b] - total.units_flagged[a]);
  return section("Whom it flagged", csvLink("Volumes CSV", ACTIONS, filter), units.length
    ? [
      table("Whom it flagged", [
        ["Unit", (unit) => unitLink(unit, range.last, range.first)],
        ["MWh flagged", (unit) => number(volume(unit, "so_flagged_mwh")), "number"],
        ["Offers, MWh", (unit) => number(volume(unit, "offer_mwh")), "number"],
        ["Bids, MWh", (unit) => number(volume(unit, "bid_mwh")), "number"],
        ["Periods flagged", (unit) => number(total.units_flagged[unit] ?? 0), "number"],
      ], units, { tall: true }),
      quiet(ranked.caveat, "A unit can be flagged in a period in which it has no action. ",
        filter.source === "own" && "Volumes are of our ranked sets, whether their flags came from schedules or were given, and leave out flags that the rules lift."),
    ]
    : h("p", {}, "It flagged no unit."));
}

function effectText(total, rows, priced) {
  const largest = rows.reduce((best, row) => (Math.abs(row.largest_effect) > Math.abs(best?.largest_effect ?? 0) ? row : best), null);
  if (!largest && !priced.periods) return "This is not known.";
  if (!largest) return rows.length ? "Lifting its flags moves none of our prices." : "No action in our ranked sets has its flag. Its units had none, or the rules lifted it.";
  return [
    total && `It added ${signed(total.mean_effect)} €/MWh to the mean price, and moved ${number(total.periods_moved)} of ${count(total.periods, "five-minute price")}. `,
    `Its largest effect was ${signed(largest.largest_effect)} €/MWh, on `, link(periodView(largest.largest_at), dateAndClock(largest.largest_at)), ".",
  ];
}

async function priceEffect(range, constraint, priced) {
  const filter = { ...range.span, constraint };
  const isShort = range.bucket === "day";
  const [{ items, coverage }, [total]] = await Promise.all([whole("/v1/impacts", { ...filter, bucket: range.bucket }), isShort ? all("/v1/impacts", filter) : []]);
  const downloads = [isShort && csvLink("Impact CSV", "/v1/impacts", filter), csvLink(`Impact by ${range.bucket} CSV`, "/v1/impacts", { ...filter, bucket: range.bucket })];
  return section("What it did to the price", items.length > 0 && downloads, h("p", {}, priced.caveat, effectText(total, items, priced)),
    items.some((row) => row.periods_moved) && columns(`Mean effect by ${range.bucket}`, `€/MWh added to the ${range.bucket}'s mean`, series(range, coverage, items, (row) => row.mean_effect)),
    items.length > 0 && caveat(), quiet(coverage.explanation.join(" ")));
}

function directory(range) {
  if (!known.constraints.length) return notice("The stored data names no constraint. Schedules name them, and so do SEMO's own files of ranked sets (BM-027).");
  return section(count(known.constraints.length, "constraint"), link(view("/flags", { from: range.first, last: range.last }), "Rank them by hours"),
    withArrowKeys(h("ul", { class: "names" }, known.constraints.map(({ name }) => h("li", {}, constraintLink(name, range.last, range.first)))), "li"));
}

export async function constraintView(_, page) {
  const constraint = query.get("constraint");
  const range = await chosenRange(() => dayToOpenOn({ constraint }));
  if (!range) return emptyDatabase();
  page.day = range.last;
  if (!constraint) return [heading("Constraints"), directory(range)];
  const totals = await all(FLAGS, { ...range.span, constraint, by: "constraint" });
  const { source, verb, picker, meaning: sourceMeaning } = chosenSource(totals);
  const filter = { ...range.span, constraint, source };
  const { items: spells, coverage } = await whole(SPELLS, filter);
  const longest = spells.toSorted((a, b) => b.periods - a.periods);
  const top = [
    heading(`${constraint}, ${range.first} to ${range.last}`),
    await meaning(constraint, longest[0]),
    filterForm("/constraints", field("Constraint", select("constraint", known.constraints.map(({ name }) => [name, named(name)]), constraint)),
      daysRange(range.first, range.last), picker),
    coverageNotice(coverage),
    daysWithData(range, coverage),
    sourceMeaning,
  ];
  if (!spells.length) return [top, await nothingHere(source ? "It did not bind in these days." : "No stored flags name it in these days.", range, { constraint })];

  const [ofFlags, ofActions] = [{ ...filter, by: "constraint" }, { ...filter, source: source === "semo" ? "semo" : "own" }];
  const bound = periodsIn(spells);
  const [covered, withActions, withPrices] = await Promise.all([`${source}_flags`, `${ofActions.source}_actions`, "prices"].map((of) => periodsWith(of, range)));
  const ranked = reach(bound, withActions, verb, "a ranked set");
  const [overTime, byTime, volumes, [volume], effect] = await Promise.all([
    all(FLAGS, { ...ofFlags, bucket: range.bucket }), all(FLAGS, { ...ofFlags, bucket: "time_of_day" }),
    all(ACTIONS, ofActions), all(ACTIONS, { ...ofActions, by: "constraint" }),
    priceEffect(range, constraint, reach(bound, withPrices, verb, "a price of ours")),
  ]);
  const total = totals.find((row) => row.source === source);
  const [hours, profile] = [series(range, coverage, overTime, hoursOf), shareByTime(byTime, groupedByTime(covered))];
  const isOfBothSources = source !== "semo" && totals.filter((row) => row.source !== "semo").length > 1;
  return [
    top,
    figures(
      [`Hours ${verb}`, tenths(hoursOf(total)), `${percent(total.bound_minutes / 5, coverage.covered)} of the time with data`],
      ["Spells", number(spells.length), `the longest ${duration(longest[0])}`],
      ["Units flagged", number(Object.keys(total.units_flagged).length)],
      ["MWh flagged", ranked.periods || volume ? number(volume?.so_flagged_mwh ?? 0) : "not known",
        [volume && `In ${count(volume.actions, "action")}${isOfBothSources ? ", by schedules' flags and given ones" : ""}. `, ranked.caveat]],
    ),
    h("div", { class: "pair" },
      section("Is it changing?", bucketLinks(FLAGS, ofFlags, range.bucket),
        columns(`Hours ${verb} by ${range.bucket}`, `hours in the ${range.bucket}`, hours), quiet(`Trend: ${trendText(hours)}. ${trendNote()}`)),
      section("At what time of day?", null,
        columns(`Share of time ${verb}, by time of day`, "% of the time with data", profile), quiet(`In Irish time: ${peakText(profile)}.`))),
    section("By day and Irish time", null, spellMap(bound, covered, coverage, verb)),
    h("div", { class: "pair" }, longestSpells(longest, filter), effect),
    flaggedUnits(range, total, volumes, ofActions, ranked),
  ];
}
