// One constraint over a range of days: when it bound, whom it flagged, and what it did to the price.

import { all, csvLink, get, whole } from "../api.js";
import { columns } from "../charts/columns.js";
import { heatMap } from "../charts/heat-map.js";
import { field, figures, h, heading, link, notice, quiet, section, select, table } from "../dom.js";
import { PERIOD_MS, addDays, count, dateAndClock, dayStart, iso, number, percent, periodView, query, signed, tenths, view, words, zoneName } from "../format.js";
import { known, named } from "../names.js";
import { constraintLink, coverageNotice, daysRange, emptyDatabase, filterForm, unitLink } from "./common.js";
import { caveat } from "./impacts.js";
import { bucketLinks, chosenRange, chosenSource, daysWithData, hoursByTime, hoursOf, nothingHere, peakText, series, trendNote, trendText } from "./over-time.js";

const [FLAGS, ACTIONS, SPELLS] = ["/v1/flags/summary", "/v1/actions/summary", "/v1/constraint-spells"];
const [HALF_HOUR_MS, SPELLS_SHOWN] = [1_800_000, 10];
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

function spellMap(spells, coverage, verb) {
  const minutes = new Map();
  for (const { start, end } of spells) {
    for (let at = Date.parse(start); at < Date.parse(end); at += PERIOD_MS) {
      const halfHour = at - (at % HALF_HOUR_MS);
      minutes.set(halfHour, (minutes.get(halfHour) ?? 0) + 5);
    }
  }
  const days = Object.keys(coverage.days).map((day) => {
    const [start, end] = [day, addDays(day, 1)].map(dayStart);
    const halfHours = Array.from({ length: (end - start) / HALF_HOUR_MS }, (_, index) => minutes.get(start + index * HALF_HOUR_MS) ?? 0);
    return { trading_day: day, start: iso(start), half_hours: halfHours };
  });
  return heatMap(days, (start) => location.assign(periodView(start)), {
    name: `Minutes ${verb}`,
    absent: "No flags that day",
    describe: (value) => (value ? `${verb} for ${value} minutes` : `not seen ${verb}`),
    steps: [[5, "#fff3bf", `Not seen ${verb}`], [30, "#6fa3d4", "Part of the half hour"], [Infinity, "#14508c", "All of it"]],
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

function flaggedUnits(range, total, volumes, filter) {
  const byUnit = new Map(volumes.items.map((row) => [row.unit, row]));
  const volume = (unit, name) => (byUnit.has(unit) ? byUnit.get(unit)[name] : volumes.coverage.covered ? 0 : null);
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
      quiet(`A unit can be flagged in a period in which it has no action. Volumes: ${volumes.coverage.explanation.join(" ")}`),
    ]
    : h("p", {}, "It flagged no unit."));
}

async function priceEffect(range, constraint) {
  const filter = { ...range.span, constraint };
  const isShort = range.bucket === "day";
  const [{ items, coverage }, [total]] = await Promise.all([whole("/v1/impacts", { ...filter, bucket: range.bucket }), isShort ? all("/v1/impacts", filter) : []]);
  const downloads = [isShort && csvLink("Impact CSV", "/v1/impacts", filter), csvLink(`Impact by ${range.bucket} CSV`, "/v1/impacts", { ...filter, bucket: range.bucket })];
  const largest = items.reduce((best, row) => (Math.abs(row.largest_effect) > Math.abs(best?.largest_effect ?? 0) ? row : best), null);
  const said = !coverage.covered ? "This is not known. It takes a whole ranked set, and these days have none."
    : !largest ? "Lifting its flags moves no price in these days."
      : [
        total && `It added ${signed(total.mean_effect)} €/MWh to the mean price, and moved ${number(total.periods_moved)} of ${count(total.periods, "five-minute price")}. `,
        `Its largest effect was ${signed(largest.largest_effect)} €/MWh, on `, link(periodView(largest.largest_at), dateAndClock(largest.largest_at)), ".",
      ];
  return section("What it did to the price", items.length > 0 && downloads, h("p", {}, said),
    largest && columns(`Mean effect by ${range.bucket}`, `€/MWh added to the ${range.bucket}'s mean`, series(range, coverage, items, (row) => row.mean_effect)),
    coverage.covered > 0 && caveat(), quiet(coverage.explanation.join(" ")));
}

function directory(range) {
  if (!known.constraints.length) return notice("The stored data names no constraint. Schedules name them, and so do SEMO's own files of ranked sets (BM-027).");
  return section(count(known.constraints.length, "constraint"), link(view("/flags", { from: range.first, last: range.last }), "Rank them by hours"),
    h("ul", { class: "names" }, known.constraints.map(({ name }) => h("li", {}, constraintLink(name, range.last, range.first)))));
}

export async function constraintView(_, page) {
  const constraint = query.get("constraint");
  const range = await chosenRange({ constraint });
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
  const [overTime, byTime, volumes, [volume], effect] = await Promise.all([
    all(FLAGS, { ...ofFlags, bucket: range.bucket }), all(FLAGS, { ...ofFlags, bucket: "time_of_day" }),
    whole(ACTIONS, ofActions), all(ACTIONS, { ...ofActions, by: "constraint" }), priceEffect(range, constraint),
  ]);
  const [total, hours, profile] = [totals.find((row) => row.source === source), series(range, coverage, overTime, hoursOf), hoursByTime(byTime, source)];
  return [
    top,
    figures(
      [`Hours ${verb}`, tenths(hoursOf(total)), `${percent(total.bound_minutes / 5, coverage.covered)} of the time with data`],
      ["Spells", number(spells.length), `the longest ${duration(longest[0])}`],
      ["Units flagged", number(Object.keys(total.units_flagged).length)],
      ["MWh flagged", volumes.coverage.covered ? number(volume?.so_flagged_mwh ?? 0) : "not known", volume && `in ${count(volume.actions, "action")}`],
    ),
    h("div", { class: "pair" },
      section("Is it changing?", bucketLinks(FLAGS, ofFlags, range.bucket),
        columns(`Hours ${verb} by ${range.bucket}`, `hours in the ${range.bucket}`, hours), quiet(`Trend: ${trendText(hours)}. ${trendNote()}`)),
      section("At what time of day?", null,
        columns(`Hours ${verb} by time of day`, "hours, over all these days", profile), quiet(`In Irish time: ${peakText(profile)}.`))),
    section("By day and Irish time", null, spellMap(spells, coverage, verb)),
    h("div", { class: "pair" }, longestSpells(longest, filter), effect),
    flaggedUnits(range, total, volumes, ofActions),
  ];
}
