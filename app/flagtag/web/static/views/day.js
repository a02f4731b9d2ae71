// A trading day: its prices and volumes, and a way into each period.

import { csvLink, get } from "../api.js";
import { AMBER, BLUE, timeChart } from "../charts/time-chart.js";
import { field, figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { addDays, clock, count, euro, inUtc, longDay, money, number, periodView, query, utcClock, view, zoneName } from "../format.js";
import { emptyDatabase, inventedNotice, latestDay, periodStarts, scaleLink, wholeRange } from "./common.js";

function markOf(row) {
  if (row?.price == null) return "gap";
  return row.status === "defaulted" ? "◆" : row.repriced ? "○" : null;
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

function headline(report, open) {
  const priced = report.prices.filter((row) => row.price != null);
  if (!priced.length) return null;
  const extreme = (name, sign) => {
    const row = priced.reduce((best, each) => (sign * each.price > sign * best.price ? each : best));
    return [name, euro(row.price), `at ${clock(row.start)}: see why`, open(row.start)];
  };
  const settled = report.settlement_prices.filter((row) => row.price != null);
  const mean = settled.length ? settled.reduce((sum, row) => sum + row.price, 0) / settled.length : null;
  const special = `${priced.filter((row) => row.status === "defaulted").length} defaulted, ${priced.filter((row) => row.repriced).length} revised`;
  return figures(
    extreme("Highest price", 1), extreme("Lowest price", -1),
    ["Mean half-hour price", euro(mean), `of ${count(settled.length, "half hour")}`],
    ["Periods priced", `${report.priced} of ${report.periods}`, special],
  );
}

function halfHours(report, starts, rows, open) {
  function cell(index) {
    const row = rows[index];
    if (!row) return h("span", { class: "quiet" }, "missing");
    const text = row.price == null ? "incomplete" : `${row.status === "defaulted" ? "◆ " : ""}${row.repriced ? "○ " : ""}${money(row.price)}`;
    return h("a", { href: open(row.start), "aria-label": `${clock(starts[index])}: ${text}` }, text);
  }
  return table("Half hours", [
    [zoneName, (row) => clock(row.start)],
    ...(inUtc ? [] : [["UTC", (row) => utcClock(row.start)]]),
    ["Half-hour price", (row) => h("strong", {}, row.status === "defaulted" ? "◆ " : "", row.price == null ? "none" : money(row.price)), "number"],
    ["NIV, MWh", (row) => number(row.net_imbalance_volume_mwh), "number"],
    ...[0, 1, 2, 3, 4, 5].map((n) => [`+${5 * n} min`, (row) => cell(6 * row.index + n), "number"]),
  ], report.settlement_prices.map((row, index) => ({ ...row, index })), { tall: true });
}

export async function dayView(wanted, page) {
  const day = wanted ?? (await latestDay());
  if (!day) return emptyDatabase();
  const asOf = query.get("as_of");
  const report = await get(`/v1/trading-days/${encodeURIComponent(day)}`, { as_of: asOf });
  page.day = day;
  const top = [heading(`Trading day: ${longDay(day)}`), dayPicker(day), asOf && notice(`As it stood at ${asOf}.`)];
  if (!report.prices.length) {
    const latest = await latestDay();
    return latest ? [top, notice("No period is stored for this day. ", link(view(`/days/${latest}`), `The latest stored day is ${latest}.`))] : emptyDatabase();
  }

  const starts = periodStarts(report);
  const byStart = new Map(report.prices.map((row) => [Date.parse(row.start), row]));
  const rows = starts.map((start) => byStart.get(start));
  const halves = starts.map((_, index) => report.settlement_prices[Math.floor(index / 6)]);
  const values = (series, name) => series.map((row) => row?.[name] ?? null);
  const open = (start) => periodView(start, { as_of: asOf });
  const range = { trading_day: day, as_of: asOf };

  function describe(index) {
    const row = rows[index];
    const when = inUtc ? `${clock(starts[index])} UTC` : `${clock(starts[index])} (${utcClock(starts[index])} UTC)`;
    if (row?.price == null) return `${when}: no price; ${row ? `it lacks ${row.missing.join("; ")}` : "nothing was sent"}.`;
    const state = `${row.status === "defaulted" ? ", defaulted" : ""}${row.repriced ? ", revised" : ""}`;
    return `${when}: ${euro(row.price)}${state} · NIV ${number(row.net_imbalance_volume_mwh)} MWh · half hour ${euro(halves[index].price)}`;
  }

  return [
    top,
    report.invented && inventedNotice(),
    report.missing.length > 0 && notice(`No price for ${count(report.missing.length, "period")}, first at ${clock(report.missing[0])}. Gaps are never filled in.`),
    headline(report, open),
    section("Prices and net imbalance volume",
      [scaleLink(), csvLink("Five-minute CSV", "/v1/prices", range)],
      timeChart({
        starts, wholeRange, describe, marks: rows.map(markOf),
        open: (index) => rows[index] && location.assign(open(starts[index])),
        lines: [
          { name: "Five minutes", values: values(rows, "price"), colour: BLUE },
          { name: "Half hour", values: values(halves, "price"), colour: AMBER, dash: [6, 3] },
        ],
        volumes: [
          { values: values(rows, "net_imbalance_volume_mwh"), colour: BLUE, fill: "#8db8e066" },
          { values: values(halves, "net_imbalance_volume_mwh"), colour: AMBER, dash: [6, 3] },
        ],
      })),
    section("Half hours", csvLink("Half-hour CSV", "/v1/settlement-prices", range),
      halfHours(report, starts, rows, open), quiet("Prices are €/MWh. ◆ defaulted, ○ revised.")),
  ];
}
