// A day's flags, unit by time.

import { csvLink, get } from "../api.js";
import { flagMap } from "../charts/flag-map.js";
import { field, h, heading, link, notice, quiet, section, select, table } from "../dom.js";
import { FLAG_NAMES, addDays, count, longDay, query, tenths, view, zoneName } from "../format.js";
import { known, matches, named } from "../names.js";
import { SOURCES, constraintLink, coverageNotice, filterForm, unitLink } from "./common.js";

export async function flagsOfADay(day) {
  const [constraint, flag] = [query.get("constraint"), query.get("flag")];
  const kept = { constraint, flag, search: query.get("search") };
  const filter = { trading_day: day, constraint, flag };
  const [map, { items: bound, coverage }] = await Promise.all([
    get("/v1/flags/map", filter),
    get("/v1/flags/summary", { trading_day: day, by: "constraint", limit: 10_000 }),
  ]);
  const rows = map.units.filter(({ unit }) => matches(unit, query.get("search") ?? "")).map(({ unit, source, codes }) => ({ label: [unitLink(unit, day), SOURCES[source]], codes, starts: map.starts }));
  const binding = bound.filter((row) => row.bound_minutes || Object.keys(row.units_flagged).length).sort((a, b) => b.bound_minutes - a.bound_minutes);
  return [
    heading(`Flags: ${longDay(day)}`),
    filterForm("/flags",
      field("Trading day", h("input", { type: "date", name: "day", value: day, required: true })),
      field("Constraint", select("constraint", [["", "All"], ...known.constraints.map(({ name }) => [name, named(name)])], constraint)),
      field("Flag", select("flag", [["", "All"], ...Object.entries(FLAG_NAMES)], flag)),
      field("Unit or plant", h("input", { type: "search", name: "search", value: query.get("search") }))),
    h("div", { class: "bar" },
      day > "2018-10-01" && link(view("/flags", { ...kept, day: addDays(day, -1) }), "← The day before"),
      link(view("/flags", { ...kept, day: addDays(day, 1) }), "The day after →"),
      link(view("/flags", { from: addDays(day, -27), last: day }), "The four weeks to this day")),
    coverageNotice(coverage),
    section(`${count(rows.length, "unit")}, in ${zoneName}`, csvLink("Flags CSV", "/v1/flags", filter),
      rows.length
        ? [flagMap("Unit", rows), quiet("Click a time to open the period, or a unit to see its history.")]
        : notice(constraint || flag || query.get("search") ? "No unit was flagged that way on this day." : "No flags are stored for this day.")),
    binding.length > 0 && section("Constraints that bound", csvLink("Constraints CSV", "/v1/flags/summary", { trading_day: day, by: "constraint" }),
      table("Constraints that bound", [
        ["Constraint", (row) => [constraintLink(row.constraint, day), SOURCES[row.source]]],
        ["Hours bound", (row) => `${row.source === "schedule" ? "" : "at least "}${tenths(row.bound_minutes / 60)}`, "number"],
        ["Units flagged", (row) => Object.keys(row.units_flagged).length, "number"],
      ], binding, { marked: (row) => row.constraint === constraint })),
  ];
}
