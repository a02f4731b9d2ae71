// A half hour's story: its six periods, every change to its price, and what is held. It is fit to print and send.

import { all, csvLink, get, jsonLink, nullIfAbsent } from "../api.js";
import { figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { HALF_HOUR_MS, clock, count, dateAndClock, euro, halfHourView, iso, money, number, periodView, query, senderName, utcClock, view, zoneName } from "../format.js";
import { withNames } from "../names.js";
import { heldChanges } from "./changes.js";
import { heldTable, previewOffer } from "./closing.js";
import { inventedNotice, periodStarts } from "./common.js";

function periodCard(start, row, isHeld, asOf) {
  return h("li", {},
    h("a", { href: periodView(start, { as_of: asOf }) }, clock(start)),
    h("strong", {}, row?.price == null ? "no price" : euro(row.price)),
    h("span", { class: "quiet" }, row && `revision ${row.revision}${row.repriced ? ", price changed" : ""}`, isHeld && h("mark", {}, "records held")),
    h("p", {}, row ? withNames(row.sentence) : "Nothing is stored for it."));
}

function whatHappened(change, index, history) {
  const before = history[index - 1];
  if (change.closed && !before?.closed) return "The day was closed";
  if (change.price === change.price_before) return "Its volume or defaults changed";
  return change.price == null ? "It lost its price" : change.price_before == null ? "It got a price" : change.closed ? "A change was published" : "Its price changed";
}

const historyTable = (history) => table("Changes", [
  [`When, ${zoneName}`, (change) => dateAndClock(change.recorded_at)],
  ["What", (change) => whatHappened(change, history.indexOf(change), history), "wraps"],
  ["From", (change) => money(change.price_before), "number"],
  ["To", (change) => money(change.price), "number"],
  ["By", (change) => [senderName(change.sender), change.held_from.length > 0 && `, with records from ${change.held_from.map(senderName).join(" and ")}`], "wraps"],
  ["Why", (change) => change.reason ?? "No reason was given.", "prose"],
], history);

async function heldSection(report, held, range, isPresent) {
  const outlook = await get(`/v1/periods/${held[0].start}/outlook`, { as_of: report.as_of });
  return section("Held, and not yet published", null,
    h("p", {}, `If ${held.length === 1 ? "this record were" : "these records were"} published, the half hour would be `,
      h("strong", {}, euro(outlook.half_hour_price_after)), `. It is settled at ${euro(report.price)}.`),
    await heldChanges(range), heldTable(held), isPresent && previewOffer({ from: report.start, to: report.end }));
}

export async function halfHourPage(start, page) {
  const [path, asOf] = [`/v1/settlement-prices/${encodeURIComponent(start)}`, query.get("as_of")];
  const report = await get(path, { as_of: asOf }).catch(nullIfAbsent);
  const at = Date.parse(start);
  const title = heading(`Half hour: ${dateAndClock(at)} to ${clock(at + HALF_HOUR_MS)}, ${zoneName}`);
  const neighbours = (day) => h("div", { class: "bar on-screen" },
    link(halfHourView(at - HALF_HOUR_MS), `← ${clock(at - HALF_HOUR_MS)}`), day && link(view(`/days/${day}`), `Trading day ${day}`),
    link(halfHourView(at + HALF_HOUR_MS), `${clock(at + HALF_HOUR_MS)} →`));
  if (!report) return [title, neighbours(), notice("No period of ours is stored for this half hour. ", link(periodView(at), "See what SEMO published for its first period"))];

  page.day = report.trading_day;
  const range = { from: report.start, to: report.end, as_of: report.as_of };
  const [held, [semos]] = await Promise.all([all("/v1/held-records", range), all("/v1/published/settlement-prices", range)]);
  const cards = periodStarts(report).map(iso).map((each) =>
    periodCard(each, report.periods.find((row) => row.start === each), held.some((record) => record.start === each), asOf));
  const basis = report.price == null ? `${count(report.missing.length, "period")} of six with no price`
    : report.status === "defaulted" ? "the back-up price" : "the mean of its six prices";
  const pinned = { as_of: report.as_of };
  return [
    title,
    neighbours(report.trading_day),
    report.periods.some((row) => row.invented) && inventedNotice(),
    asOf && notice(`As it stood at ${asOf}.`),
    figures(
      ["Settlement price, €/MWh", euro(report.price), basis],
      ["Net imbalance volume", report.net_imbalance_volume_mwh == null ? "none" : `${number(report.net_imbalance_volume_mwh)} MWh`, "above 0, the system was short"],
      [`Trading day ${report.trading_day}`, report.closed ? "Closed" : "Open", !report.closed ? "a correction would move this price" : held.length ? `${count(held.length, "record")} held for this half hour` : "only publishing can move this price"],
      semos && ["SEMO's price", euro(semos.price), semos.price === report.price ? "the same as ours" : "not the same as ours"],
    ),
    section("Its six periods", csvLink("Periods CSV", "/v1/prices", range), h("ol", { class: "six" }, cards)),
    held.length > 0 && (await heldSection(report, held, range, !asOf)),
    section("Every change", jsonLink("Changes JSON", path, pinned), report.history.length ? historyTable(report.history) : quiet("It has never had a price.")),
    section("Its statement", jsonLink("Download the statement", `${path}/statement`, pinned),
      h("p", {}, "The statement has the inputs, rules and result of each period. ", h("code", {}, "flagtag check-statement FILE"),
        " works this price out again from it, with no database. That does not show that the inputs are true."),
      quiet(`This half hour starts at ${utcClock(at)} UTC (${report.start}). The page is as of ${report.as_of}.`)),
  ];
}
