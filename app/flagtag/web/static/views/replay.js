// A replay: its progress, then both series and what moved.

import { ifAllowed, isOwn } from "../access.js";
import { all, csvLink, get, post } from "../api.js";
import { timeChart } from "../charts/time-chart.js";
import { failure, field, figures, h, heading, link, notice, present, quiet, section, select, table } from "../dom.js";
import { FLAG_NAMES, clock, count, dateAndClock, euro, halfHourView, money, number, periodView, query, senderName, view } from "../format.js";
import { changesText } from "./audit.js";
import { heldChanges } from "./changes.js";
import { heldTable, publicationLine, publishSection, publishedLine } from "./closing.js";
import { coverageNotice, filterForm, inventedNotice, periodStarts, scaleLink, wholeRange } from "./common.js";
import { rangeImpacts } from "./impacts.js";
import { sweepOutcome } from "./sweep.js";

const POLL_MS = 300;
const MOST_MARKED = 24;
const repriced = (row) => row.price_before !== row.price_after;

/** The one day's differences: the list is in time order, so reading stops once it is past. */
async function differencesOn(replay, report) {
  const found = [];
  let page = { items: replay.differences, next: replay.next };
  for (;;) {
    found.push(...page.items.filter((each) => each.start >= report.start && each.start < report.end));
    if (!page.next || page.items.at(-1).start >= report.end) return found;
    page = await get(`/v1/replays/${replay.id}/differences`, { cursor: page.next });
  }
}

function bothSeries(report, differences) {
  const starts = periodStarts(report);
  const stored = new Map(report.prices.map((row) => [Date.parse(row.start), row.price]));
  const moved = new Map(differences.map((each) => [Date.parse(each.start), each]));
  const series = (side) => starts.map((start) => (moved.has(start) ? moved.get(start)[side] : stored.get(start)) ?? null);
  const [before, after] = [series("price_before"), series("price_after")];
  const repricings = differences.filter(repriced);
  return timeChart({
    starts, wholeRange,
    lines: [{ name: "Before", values: before, hue: "amber", dash: [6, 3] }, { name: "After", values: after, hue: "blue" }],
    marks: before.map((price, index) => (price == null && after[index] == null ? "gap" : price !== after[index] && repricings.length <= MOST_MARKED ? "↕" : null)),
    mustShow: repricings.flatMap((each) => [each.price_before, each.price_after]).filter((price) => price != null),
    describe: (index) => `${clock(starts[index])}: before ${euro(before[index])}, after ${euro(after[index])}`,
    open: (index) => stored.has(starts[index]) && location.assign(periodView(starts[index])),
  });
}

function flagChanges({ flags }) {
  const changed = flags.filter((each) => each.field in FLAG_NAMES);
  const text = ({ subject, field, after }) => `${subject}: ${FLAG_NAMES[field]} flag ${after === 0 ? "set" : "lifted"}`;
  return changed.length ? h("details", {}, h("summary", {}, count(changed.length, "flag")), h("ul", {}, changed.map((each) => h("li", {}, text(each))))) : "none";
}

async function outcome(replay, page) {
  const { totals, id } = replay;
  const days = replay.days.filter((day) => day.status === "done").map((day) => day.trading_day);
  const stopped = replay.status !== "done" && notice(`This replay ${replay.status === "failed" ? `failed. ${replay.error}` : "was cancelled"}.`);
  const notes = replay.notes.map((note) => notice(note));
  if (replay.mode === "impacts") return stopped || rangeImpacts(replay.impacts, csvLink("Impacts CSV", `/v1/replays/${id}/impacts`));
  if (replay.mode === "sweep") return stopped || [notes, sweepOutcome(replay)];
  if (!days.length) return stopped;
  page.day = days.includes(query.get("day")) ? query.get("day") : days[0];
  const report = await get(`/v1/trading-days/${page.day}`, { as_of: replay.as_of });
  const differences = await differencesOn(replay, report);
  const halves = (await all(`/v1/replays/${id}/half-hours`)).filter((row) => repriced(row) && row.start >= report.start && row.start < report.end);
  const prices = [["Before", (row) => money(row.price_before), "number"], ["After", (row) => money(row.price_after), "number"]];
  return [
    stopped,
    replay.publish && publishedLine(replay, page.day, halves),
    publicationLine(replay),
    notes,
    figures(
      ["Prices moved", number(replay.changed), `of ${count(replay.periods, "period")}`],
      ["Half hours moved", number(totals.half_hours_changed), `of ${totals.half_hours}`],
      ["Material", number(totals.half_hours_material), `moved by over ${replay.materiality_percent}%`],
      ["Flags changed", number(totals.flags_changed), replay.publish ? `${count(totals.published, "revision")} published` : "this replay stored nothing"],
    ),
    days.length > 1 && filterForm(`/replays/${id}`, field("Day shown", select("day", days.map((day) => [day, day]), page.day))),
    section(`Before and after: ${page.day}`, scaleLink(), bothSeries(report, differences)),
    replay.held.length > 0 && section("Held records taken in", null,
      await heldChanges({ from: replay.start, to: replay.end, as_of: replay.as_of }, dateAndClock), heldTable(replay.held, dateAndClock),
      totals.held_records > replay.held.length && quiet(`These are the first ${replay.held.length} of ${totals.held_records}.`)),
    section("Half hours that moved", csvLink("Half hours CSV", `/v1/replays/${id}/half-hours`), halves.length ? table("Half hours that moved", [
      ["Start", (row) => link(halfHourView(row.start), clock(row.start))], ...prices, ["Change", (row) => money(row.change), "number"], ["Material", (row) => (row.material ? "yes" : "no")],
    ], halves, { marked: (row) => row.material, tall: true }) : quiet("None.")),
    section("Periods that moved", csvLink("Differences CSV", `/v1/replays/${id}/differences`), differences.length ? table("Periods that moved", [
      ["Start", (row) => link(periodView(row.start), clock(row.start))], ...prices,
      ["Actions changed", (row) => new Set(row.tags.map((each) => each.subject)).size, "number"], ["Flags changed", flagChanges],
    ], [...differences].sort((a, b) => repriced(b) - repriced(a)), { marked: repriced, tall: true }) : quiet("None: every price, flag and tag is as stored.")),
    replay.is_worth_publishing && publishSection(replay),
  ];
}

async function watch(path, first, box, page) {
  const [bar, status] = [h("progress", { "aria-label": "Progress" }), h("p", { role: "status" })];
  const cancel = () => post(`${path}/cancel`).catch((error) => box.append(failure(error)));
  box.append(section("Replaying", null, status, bar, ifAllowed(isOwn(first) ? "analyse" : "operate", "Cancelling", () => h("button", { onclick: cancel }, "Cancel"))));
  try {
    let replay = first;
    while (["queued", "running"].includes(replay.status)) {
      Object.assign(bar, { max: replay.periods, value: replay.periods_done });
      status.textContent = replay.status === "queued" ? "Waiting for a worker." : `${replay.periods_done} of ${replay.periods} periods.`;
      await new Promise((resume) => setTimeout(resume, POLL_MS));
      replay = await get(path);
    }
    box.replaceChildren(...present([await outcome(replay, page)]));
  } catch (error) {
    box.replaceChildren(failure(error));
  }
}

export async function replayView(id, page) {
  const path = `/v1/replays/${encodeURIComponent(id)}`;
  const replay = await get(path);
  const box = h("div");
  page.day = replay.days[0].trading_day;
  watch(path, replay, box, page);
  // An earlier release kept no coverage with its replays.
  const top = coverageNotice(replay.coverage) ?? ((await get("/v1/coverage", { from: replay.start, to: replay.end })).invented && inventedNotice());
  return [
    heading(`Replay ${replay.id}`),
    h("p", {}, `${dateAndClock(replay.start)} to ${dateAndClock(replay.end)}, with ${changesText(replay)}. It was asked for by ${senderName(replay.sender)}. `, link(view("/replay", { day: page.day }), "Start another")),
    top,
    box,
  ];
}
