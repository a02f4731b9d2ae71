// One unit's flags and volumes over a range of days.

import { all, csvLink, get } from "../api.js";
import { flagMap } from "../charts/flag-map.js";
import { field, figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { FLAG_NAMES, PERIOD_MS, addDays, count, dateAndClock, dayIn, dayStart, iso, number, percent, periodView, query, view, zoneName } from "../format.js";
import { known, matches, named } from "../names.js";
import { SOURCES, coverageNotice, emptyDatabase, filterForm, periodStarts, unitLink } from "./common.js";
import { dayToOpenOn, daysWithData, nothingHere, rangeOf } from "./over-time.js";
import { unitVolumes } from "./unit-volumes.js";

const LONGEST_DAYS = 92;
const SPELLS_SHOWN = 500;

function byDay(rows) {
  const days = new Map();
  for (const row of rows) {
    const { trading_day: day, source } = row;
    const first = dayStart(day);
    if (!days.has(day + source)) {
      const starts = periodStarts({ start: iso(first), end: iso(dayStart(addDays(day, 1))) });
      days.set(day + source, { label: [link(view("/flags", { day }), day), SOURCES[source]], starts, codes: starts.map(() => ".") });
    }
    const code = (row.so_flag === 0) + 2 * (row.non_marginal_flag === 0) + 4 * (row.system_service_flag === 0);
    days.get(day + source).codes[(Date.parse(row.start) - first) / PERIOD_MS] = String(code);
  }
  return [...days.values()];
}

/** Unbroken runs of periods that are flagged for the same reasons. */
function spells(rows) {
  const found = [];
  const open = {};
  for (const { start, end, source, reasons } of rows.filter((row) => row.reasons.length)) {
    const why = reasons.map(({ flag, constraint, test }) => `${FLAG_NAMES[flag]}${constraint ? ` by ${named(constraint)}` : ""}: ${test}`);
    const last = open[source];
    if (last?.end === start && String(last.why) === String(why)) last.end = end;
    else found.push((open[source] = { start, end, why }));
  }
  return found;
}

function headline(summary) {
  /** A count is of the periods in which the data can tell. */
  function figure(title, name, asShare) {
    const known = summary.periods - (summary.not_known[name] ?? 0);
    if (summary[name] == null) return [title + SOURCES[summary.source], "not known", "the stored data cannot tell"];
    const untold = known < summary.periods ? `; not known for ${number(summary.periods - known)} more` : "";
    const of = `${asShare || summary.source === "semo" ? `of ${count(known, "period")}` : "periods"}${untold}`;
    return [title + SOURCES[summary.source], ...(asShare ? [percent(summary[name], known), `${number(summary[name])} ${of}`] : [number(summary[name]), of])];
  }
  return figures(
    figure("SO flagged", "so_flagged", true), figure("Non-marginal", "non_marginal_flagged", true),
    figure("Set the price", "set_price"), figure("Set PMEA", "set_marginal_price"),
  );
}

export async function unitView(_, page) {
  const [asked, ids] = [query.get("unit"), known.units.map(({ name }) => name)];
  const found = !asked || ids.includes(asked) ? [] : ids.filter((id) => matches(id, asked));
  const unit = found.length === 1 ? found[0] : asked;
  const last = dayIn("last") ?? dayIn("day") ?? (await dayToOpenOn({ unit: ids.includes(unit) ? unit : null }));
  if (!last) return emptyDatabase();
  const first = dayIn("from") ?? addDays(last, -29);
  page.day = last;
  const top = [
    heading(unit ? `Flag history: ${named(unit)}` : "Flag history"),
    filterForm("/units",
      field("Unit", h("input", { name: "unit", value: unit, list: "units", required: true })),
      h("datalist", { id: "units" }, known.units.map(({ name, description }) => h("option", { value: name }, description))),
      field("First day", h("input", { type: "date", name: "from", value: first, required: true })),
      field("Last day", h("input", { type: "date", name: "day", value: last, required: true }))),
  ];
  if (!unit) return [top, quiet("Type a unit's id, or words of its plant's name.")];
  if (found.length > 1) return [top, section(`${count(found.length, "unit")} match`, null, h("ul", {}, found.map((id) => h("li", {}, unitLink(id, last)))))];
  const range = rangeOf(first, last);
  const filter = { unit, ...range.span };
  const download = csvLink("History CSV", "/v1/flags", filter);
  const { items: summaries, coverage } = await get("/v1/flags/summary", filter);
  top.push(coverageNotice(coverage), daysWithData(range, coverage), summaries.map(headline));
  if (!summaries.length) return [top, await nothingHere("No flags are stored for this unit in these days.", range, { unit })];
  top.push(await unitVolumes(unit, range));
  if (range.days.length > LONGEST_DAYS) return [top, notice(`The map shows at most ${LONGEST_DAYS} days. The download has every row: `, download)];

  const rows = await all("/v1/flags", filter);
  const flagged = spells(rows);
  return [
    top,
    section(`Its flags day by day, in ${zoneName}`, download, flagMap("Trading day", byDay(rows))),
    flagged.length > 0 && section("When and why", null,
      table("Flagged spells", [
        ["From", (spell) => link(periodView(spell.start), dateAndClock(spell.start))],
        ["Minutes", (spell) => (Date.parse(spell.end) - Date.parse(spell.start)) / 60_000, "number"],
        ["Why", (spell) => h("ul", {}, spell.why.map((text) => h("li", {}, text))), "prose"],
      ], flagged.slice(-SPELLS_SHOWN), { tall: true }),
      flagged.length > SPELLS_SHOWN && quiet(`The last ${SPELLS_SHOWN} of ${flagged.length} spells. The download has every row.`)),
  ];
}
