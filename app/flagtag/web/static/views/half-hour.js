// A half hour's story: its six periods, every change to its price, and what is held. It is fit to print and send.

import { all, csvLink, get, jsonLink, nullIfAbsent } from "../api.js";
import { figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { HALF_HOUR_MS, clock, count, dateAndClock, euro, halfHourView, iso, money, number, periodView, priceText, query, senderName, utcClock, view, zoneName } from "../format.js";
import { withNames } from "../names.js";
import { heldChanges } from "./changes.js";
import { heldTable, previewOffer } from "./closing.js";
import { inventedNotice, periodStarts } from "./common.js";

function periodCard(start, row, isHeld, asOf) {
  return h("li", {},
    h("a", { href: periodView(start, { as_of: asOf }) }, clock(start)),
    h("strong", {}, priceText(row?.price)),
    h("span", { class: "quiet" }, row && `revision ${row.revision}${row.repriced ? ", price changed" : ""}`),
    isHeld && h("mark", {}, "held"),
    h("p", {}, row ? withNames(row.sentence) : "Nothing is stored for it."));
}

function whatHappened(change, index, history) {
  const before = history[index - 1];
  if (change.closed && !before?.closed) return "The day was closed";
  if (change.price === change.price_before) return "Its volume or defaults changed";
  return change.price == null ? "It lost its price" : change.price_before == null ? "It got a price" : change.closed ? "A change was published" : "Its price changed";
}

const byWhom = (change) => [senderName(change.sender), change.held_from.length > 0 && `, with records from ${change.held_from.map(senderName).join(" and ")}`];
const why = (change) => change.reason ?? "No reason was given.";

const historyTable = (history) => table("Changes", [
  [`When, ${zoneName}`, (change) => dateAndClock(change.recorded_at)],
  ["What", (change) => whatHappened(change, history.indexOf(change), history), "wraps"],
  ["From", (change) => money(change.price_before), "number"],
  ["To", (change) => money(change.price), "number"],
  ["By", byWhom, "wraps"],
  ["Why", why, "prose"],
], history);

/** A correction to a period can leave the half hour's own figures as they were. */
async function revisionsSection(periods, asOf) {
  const revised = periods.filter((row) => row.revision > 1);
  const histories = await Promise.all(revised.map((row) => all(`/v1/periods/${row.start}/revisions`, { as_of: asOf })));
  const moves = histories.flatMap((rows) => rows.slice(1).map((row, index) => ({ ...row, before: rows[index].price })))
    .filter((row) => row.repriced && row.price !== row.before).sort((a, b) => Date.parse(a.recorded_at) - Date.parse(b.recorded_at));
  return moves.length > 0 && section("Changes to its periods' prices", null, table("Changes to its periods' prices", [
    [`When, ${zoneName}`, (row) => dateAndClock(row.recorded_at)],
    ["Period", (row) => link(periodView(row.start, { revision: row.revision }), clock(row.start))],
    ["From", (row) => money(row.before), "number"],
    ["To", (row) => money(row.price), "number"],
    ["By", byWhom, "wraps"],
    ["Why", why, "prose"],
  ], moves));
}

async function heldSection(report, held, range, isPresent) {
  const outlook = await get(`/v1/periods/${held[0].start}/outlook`, { as_of: report.as_of });
  return section("Held, and not yet published", null,
    h("p", {}, `If ${held.length === 1 ? "this record were" : "these records were"} published, the half hour would `,
      outlook.half_hour_price_after == null ? h("strong", {}, "have no price") : ["be ", h("strong", {}, euro(outlook.half_hour_price_after))],
      report.price == null ? ". It has none now." : `. It is settled at ${euro(report.price)}.`),
    await heldChanges(range), heldTable(held), isPresent && previewOffer({ from: report.start, to: report.end, keep_standing_data: true }));
}

export async function halfHourPage(start, page) {
  const [path, asOf] = [`/v1/settlement-prices/${encodeURIComponent(start)}`, query.get("as_of")];
  const report = await get(path, { as_of: asOf }).catch(nullIfAbsent);
  const at = Date.parse(start);
  const title = heading(`Half hour: ${dateAndClock(at)} to ${clock(at + HALF_HOUR_MS)}, ${zoneName}`);
  const neighbours = (date) => h("div", { class: "bar on-screen" },
    link(halfHourView(at - HALF_HOUR_MS), `← ${clock(at - HALF_HOUR_MS)}`), date && link(view(`/days/${date}`), `Trading day ${date}`),
    link(halfHourView(at + HALF_HOUR_MS), `${clock(at + HALF_HOUR_MS)} →`));
  if (!report) return [title, neighbours(), notice("No period of ours is stored for this half hour. ", link(periodView(at), "See what SEMO published for its first period"))];

  page.day = report.trading_day;
  const range = { from: report.start, to: report.end, as_of: report.as_of };
  const [held, [semos], day] = await Promise.all([
    all("/v1/held-records", range), all("/v1/published/settlement-prices", range), get(`/v1/trading-days/${page.day}`, { as_of: report.as_of }),
  ]);
  const cards = periodStarts(report).map(iso).map((each) =>
    periodCard(each, report.periods.find((row) => row.start === each), held.some((record) => record.start === each), asOf));
  const basis = report.price == null ? `${count(report.missing.length, "period")} of six with no price`
    : report.status === "defaulted" ? "the back-up price" : "the mean of its six prices";
  const [pinned, volume] = [{ as_of: report.as_of }, report.net_imbalance_volume_mwh];
  return [
    title,
    neighbours(report.trading_day),
    report.periods.some((row) => row.invented) && inventedNotice(),
    asOf && notice(`As it stood at ${asOf}.`),
    day.periods_on_older_standing_data > 0 && notice("A correction to the standing data is pending for this day, and could move this price. No figure here takes it in. ",
      link(view(`/days/${page.day}`), "Preview it from the day")),
    figures(
      ["Settlement price, €/MWh", priceText(report.price), basis],
      ["Net imbalance volume", volume == null ? "none" : `${number(volume)} MWh`, volume ? `on average, the system was ${volume > 0 ? "short" : "long"}` : null],
      [`Trading day ${report.trading_day}`, report.closed ? "Closed" : "Open", !report.closed ? "a correction would move this price" : held.length ? `${count(held.length, "record")} held for this half hour` : "only publishing can move this price"],
      semos && ["SEMO's price", euro(semos.price), semos.price === report.price ? "the same as ours" : "not the same as ours"],
    ),
    section("Its six periods", csvLink("Periods CSV", "/v1/prices", range), h("ol", { class: "six" }, cards)),
    held.length > 0 && (await heldSection(report, held, range, !asOf)),
    section("Every change", jsonLink("Changes JSON", path, pinned), report.history.length ? historyTable(report.history) : quiet("It has never had a price.")),
    await revisionsSection(report.periods, report.as_of),
    section("Its statement", jsonLink("Download the statement", `${path}/statement`, pinned),
      h("p", {}, "The statement has the inputs, rules and result of each period. ", h("code", {}, "flagtag check-statement FILE"),
        " works this price out again from it, with no database. That does not show that the inputs are true."),
      quiet(`This half hour starts at ${utcClock(at)} UTC (${report.start}). The page is as of ${report.as_of}.`)),
  ];
}
