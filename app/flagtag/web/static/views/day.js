// A trading day: our prices and SEMO's, where they disagree, and a way into each period.

import { all, csvLink, get, send } from "../api.js";
import { timeChart } from "../charts/time-chart.js";
import { field, figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { addDays, clock, count, euro, halfHourView, inUtc, longDay, money, notBeforeMarket, number, periodView, query, utcClock, view, zoneName } from "../format.js";
import { dayInCalendar } from "./calendar.js";
import { closingSection } from "./closing.js";
import { emptyDatabase, inventedNotice, latestDay, periodStarts, scaleLink, wholeRange } from "./common.js";
import { closeSection, runsSection } from "./day-acts.js";
import { flagAgreement, followingLine, gapsText, mismatchCount, mismatchTable, staleRules } from "./semo.js";

const isDefaulted = (row) => row.defaulted || row.status === "defaulted";
const values = (rows, name) => rows.map((row) => row?.[name] ?? null);

/** One party's rows, laid out on the day's periods. */
function series(starts, prices, halfHourPrices) {
  const lookUp = (rows) => new Map(rows.map((row) => [Date.parse(row.start), row]));
  const [five, half] = [lookUp(prices), lookUp(halfHourPrices)];
  return { rows: starts.map((start) => five.get(start)), halves: starts.map((_, index) => half.get(starts[index - (index % 6)])) };
}

function dayPicker(day) {
  const input = h("input", { type: "date", value: day, min: "2018-10-01", required: true });
  function go(event) {
    event.preventDefault();
    location.assign(view(`/days/${input.value}`));
  }
  return h("form", { class: "bar", onsubmit: go }, field("Trading day", input), h("button", {}, "Show"),
    link(view(`/days/${addDays(day, -1)}`), "← Day before"), link(view(`/days/${addDays(day, 1)}`), "Day after →"));
}

function headline(whose, { rows, halves }, open) {
  const priced = rows.filter((row) => row?.price != null);
  const settled = halves.filter((row, index) => index % 6 === 0 && row?.price != null);
  if (!priced.length && !settled.length) return null;
  const named = (name) => (whose ? `${whose} ${name.toLowerCase()}` : name);
  const extreme = (name, sign) => {
    const row = (priced.length ? priced : settled).reduce((best, each) => (sign * each.price > sign * best.price ? each : best));
    return [named(name), euro(row.price), `at ${clock(row.start)}: see why`, open(row.start)];
  };
  const mean = settled.length ? settled.reduce((sum, row) => sum + row.price, 0) / settled.length : null;
  const special = `${priced.filter(isDefaulted).length} defaulted, ${rows.filter((row) => row?.repriced).length} revised`;
  return figures(
    extreme("Highest price", 1), extreme("Lowest price", -1),
    [named("Mean half-hour price"), euro(mean), `of ${count(settled.length, "half hour")}`],
    [named("Periods priced"), `${priced.length} of ${rows.length}`, whose === "SEMO's" ? `${priced.filter(isDefaulted).length} defaulted` : special],
  );
}

/** `openHalfHour` gives the address of a half hour's own page, which only ours have. */
function halfHours(name, starts, { rows, halves }, differs, open, openHalfHour) {
  const marks = (row, minutes) => `${differs(row.start, minutes) ? "✗ " : ""}${isDefaulted(row) ? "◆ " : ""}${row.repriced ? "○ " : ""}`;
  function cell(index) {
    const row = rows[index];
    if (!row) return h("span", { class: "quiet" }, "missing");
    const text = row.price == null ? "incomplete" : `${marks(row, 5)}${money(row.price)}`;
    return h("a", { href: open(row.start), "aria-label": `${clock(starts[index])}: ${text}` }, text);
  }
  return table(name, [
    [zoneName, (index) => (openHalfHour && rows.slice(index, index + 6).some(Boolean) ? link(openHalfHour(starts[index]), clock(starts[index])) : clock(starts[index]))],
    ...(inUtc ? [] : [["UTC", (index) => utcClock(starts[index])]]),
    ["Half-hour price", (index) => h("strong", {}, halves[index]?.price == null ? "none" : `${marks(halves[index], 30)}${money(halves[index].price)}`), "number"],
    ["NIV, MWh", (index) => number(halves[index]?.net_imbalance_volume_mwh), "number"],
    ...[0, 1, 2, 3, 4, 5].map((n) => [`+${5 * n} min`, (index) => cell(index + n), "number"]),
  ], [...starts.keys()].filter((index) => index % 6 === 0), { tall: true });
}

function sentence({ rows, halves }, index, absent) {
  const row = rows[index];
  const half = halves[index]?.price == null ? "" : ` · half hour ${euro(halves[index].price)}`;
  if (row?.price == null) return `no price; ${row ? `it lacks ${row.missing.join("; ")}` : absent}${half || "."}`;
  const state = `${isDefaulted(row) ? ", defaulted" : ""}${row.repriced ? ", revised" : ""}`;
  return `${euro(row.price)}${state} · NIV ${number(row.net_imbalance_volume_mwh)} MWh · half hour ${euro(halves[index]?.price)}`;
}

function chart(starts, ours, theirs, differs, open) {
  function markOf(start, index) {
    const row = [ours, theirs].map((each) => each?.rows[index]).find((each) => each?.price != null);
    if (differs(start, 5) || differs(start, 30)) return "✗";
    if (!row) return theirs?.halves[index] ? null : "gap";
    return isDefaulted(row) ? "◆" : row.repriced ? "○" : null;
  }
  function describe(index) {
    const when = inUtc ? `${clock(starts[index])} UTC` : `${clock(starts[index])} (${utcClock(starts[index])} UTC)`;
    const said = [theirs && `SEMO's ${sentence(theirs, index, "none was imported")}`, ours && `${theirs ? "ours " : ""}${sentence(ours, index, "nothing was sent")}`];
    return `${when}: ${said.filter(Boolean).join(" | ")}`;
  }
  const dash = [6, 3];
  // Ours is drawn over a broad line of SEMO's, so that both show where they agree.
  const drawn = [
    theirs && { name: "SEMO's five minutes", rows: theirs.rows, hue: ours ? "mint" : "green", thick: Boolean(ours), fill: "mint" },
    theirs && { name: "SEMO's half hour", rows: theirs.halves, hue: "purple", dash: [2, 3] },
    ours && { name: theirs ? "Our five minutes" : "Five minutes", rows: ours.rows, hue: "blue", fill: "mid" },
    ours && { name: theirs ? "Our half hour" : "Half hour", rows: ours.halves, hue: "amber", dash },
  ].filter(Boolean);
  return timeChart({
    starts, wholeRange, describe, marks: starts.map(markOf),
    open: (index) => (ours?.rows[index] || theirs) && location.assign(open(starts[index])),
    lines: drawn.map((each) => ({ ...each, fill: undefined, values: values(each.rows, "price") })),
    volumes: drawn.map((each) => ({ ...each, values: values(each.rows, "net_imbalance_volume_mwh") })),
  });
}

function checked(report) {
  const compared = Object.values(report.checks).reduce((sum, tally) => sum + tally.compared, 0);
  return compared > 0 && section("Checks of SEMO's figures", null,
    h("p", {}, `${report.mismatch_count ? "✗" : "✓"} ${count(compared, "figure")} checked; ${mismatchCount(report.mismatch_count)}. `, gapsText(report)),
    staleRules(report.stale_rules), report.mismatch_count > 0 && mismatchTable(report.mismatches), flagAgreement(report),
    Object.entries(report.not_compared).map(([reason, n]) => quiet(`Not compared (${number(n)}): ${reason}.`)));
}

/** The latest day may have only its first few periods, so the home page is the latest of that week that is half full. */
async function homeDay() {
  const latest = await latestDay();
  if (!latest) return {};
  const { days } = await get("/v1/calendar", { from: notBeforeMarket(addDays(latest, -6)), to: addDays(latest, 1) });
  const filled = (day) => Math.max(day.priced, day.semo_periods);
  const day = days.findLast((each) => 2 * filled(each) >= each.periods)?.trading_day ?? latest;
  return { day, later: day !== latest && quiet("A later day is only part filled: ", link(view(`/days/${latest}`), latest), ` has ${filled(days.at(-1))} of ${days.at(-1).periods} periods.`) };
}

export async function dayView(wanted, page) {
  const { day, later } = wanted ? { day: wanted } : await homeDay();
  const { following } = await get("/v1/published/status");
  if (!day) return [followingLine(following), emptyDatabase()];
  const asOf = query.get("as_of");
  const { body: report, etag } = await send("GET", `/v1/trading-days/${encodeURIComponent(day)}`, { parameters: { as_of: asOf } });
  const range = { trading_day: day, as_of: asOf };
  const pinned = { ...range, as_of: report.as_of };
  const [prices, halves, checks, nearby, runs] = await Promise.all([
    all("/v1/published/prices", pinned), all("/v1/published/settlement-prices", pinned), get("/v1/reconciliations", pinned),
    !asOf && dayInCalendar(day), runsSection(pinned, !asOf),
  ]);
  page.day = day;
  const top = [heading(`Trading day: ${longDay(day)}`), dayPicker(day), later, nearby?.notices, asOf && notice(`As it stood at ${asOf}.`), followingLine(following), await closingSection(report, !asOf)];
  const starts = periodStarts(report);
  const closing = !asOf && !report.closed_at && (report.prices.length > 0 || nearby.row.gaps != null) && closeSection(report, etag);
  const theirs = prices.length + halves.length > 0 && series(starts, prices, halves);
  // A period defaulted on SEMO's word is no price of our own.
  const ours = report.prices.some((row) => !theirs || row.status === "priced") && series(starts, report.prices, report.settlement_prices);
  if (!ours && !theirs) {
    const [latest, coverage] = await Promise.all([latestDay(), get("/v1/coverage", pinned)]);
    if (coverage.left_out.semo_set_only) {
      return [top, notice(`This day has no prices. SEMO's ranked sets are stored for ${count(coverage.left_out.semo_set_only, "period")}, and a price needs a whole set. `,
        link(view("/flags", { day }), "See the flags that they give."))];
    }
    if (!latest && !report.closed_at) return emptyDatabase();
    return [top, notice("No period is stored for this day. ", latest && link(view(`/days/${latest}`), `The latest stored day is ${latest}.`)), closing, runs];
  }

  const open = (start) => periodView(start, { as_of: asOf });
  const mismatched = new Set(checks.mismatches.map((each) => `${Date.parse(each.start)} ${each.minutes}`));
  const differs = (start, minutes) => mismatched.has(`${new Date(start).getTime()} ${minutes}`);
  return [
    top,
    report.invented && inventedNotice(),
    ours && report.missing.length > 0 && notice(`No price${theirs ? " of ours" : ""} for ${count(report.missing.length, "period")}, first at ${clock(report.missing[0])}. Gaps are never filled in.`),
    !ours && quiet("These are SEMO's published prices. For prices of our own beside them, import the day's ranked sets (BM-027)."),
    theirs && headline("SEMO's", theirs, open),
    ours && headline(theirs && "Our", ours, open),
    section("Prices and net imbalance volume",
      [scaleLink(), ours && csvLink("Five-minute CSV", "/v1/prices", range), theirs && csvLink("SEMO's five minutes as CSV", "/v1/published/prices", range)],
      chart(starts, ours || null, theirs || null, differs, open)),
    checked(checks),
    theirs && section("SEMO's half hours", csvLink("SEMO's half hours as CSV", "/v1/published/settlement-prices", range), halfHours("SEMO's half hours", starts, theirs, differs, open)),
    ours && section("Half hours", csvLink("Half-hour CSV", "/v1/settlement-prices", range), halfHours("Half hours", starts, ours, differs, open, (start) => halfHourView(start, { as_of: asOf })),
      quiet("The day's digest, to check a copy of these prices by: ", h("code", {}, report.digest))),
    quiet("Prices are €/MWh. ◆ defaulted, ○ revised, ✗ a disagreement."),
    (ours || nearby.row?.gaps != null) && closing,
    runs,
  ];
}
