// Who did what: the activity, and the replays.

import { csvLink, get } from "../api.js";
import { field, h, heading, link, notice, quiet, section, select, table } from "../dom.js";
import { dateAndClock, dayIn, query, senderName, thisViewWith, tradingDay, valueText, view, zoneName } from "../format.js";
import { filterForm, inventedNotice } from "./common.js";

const PAGE = 100;
const KINDS = {
  write: "Write", import: "Import", withdrawal: "Withdrawal", closing: "Closing", replay: "Replay", cancellation: "Cancellation",
  publication: "Publication", key_created: "Key made", key_revoked: "Key revoked", rulebook: "Rulebook", restore: "Restore",
};
const PUBLICATIONS = { done: "Published", failed: "Publishing failed", cancelled: "Publishing was cancelled" };
const replayLink = (id, text = `No. ${id}`) => link(view(`/replays/${id}`), text);

const pageLinks = (next) => h("div", { class: "bar on-screen" },
  query.has("cursor") && link(thisViewWith({ cursor: null }), "← The newest"), next && link(thisViewWith({ cursor: next }), "Older →"));

function daysLink(first, last) {
  if (!first) return "none";
  return first === last ? link(view(`/days/${first}`), first) : link(view("/days", { from: first, last }), `${first} to ${last}`);
}

function detail(text) {
  const id = /^replay (\d+)/.exec(text)?.[1];
  return h("div", { class: "quiet" }, id ? replayLink(id, text) : text);
}

export async function activityView(_, page) {
  const filter = { trading_day: dayIn("day"), sender: query.get("sender"), action: query.get("action"), newest_first: true };
  const { items, next } = await get("/v1/activity", { ...filter, limit: PAGE, cursor: query.get("cursor") });
  if (filter.trading_day) page.day = filter.trading_day;
  const senders = [...new Set(items.map((act) => act.sender).filter(Boolean))];
  return [
    heading(["Activity", filter.trading_day && `on trading day ${filter.trading_day}`, filter.sender && `by ${senderName(filter.sender)}`, filter.action && `(${KINDS[filter.action]})`].filter(Boolean).join(" ")),
    filterForm("/activity",
      field("Trading day touched", h("input", { type: "date", name: "day", value: filter.trading_day })),
      field("Sender", h("input", { name: "sender", value: filter.sender, list: "senders" })),
      h("datalist", { id: "senders" }, senders.map((name) => h("option", { value: name }, senderName(name)))),
      field("Kind", select("action", [["", "All"], ...Object.entries(KINDS)], filter.action))),
    items.length
      ? section("Who did what, newest first", csvLink("Activity CSV", "/v1/activity", filter), table("Acts", [
        [`When, ${zoneName}`, (act) => dateAndClock(act.recorded_at)],
        ["Who", (act) => senderName(act.sender), "wraps"],
        ["What", (act) => KINDS[act.action]],
        ["Trading days", (act) => daysLink(act.first_day, act.last_day)],
        ["Why, and about what", (act) => [act.reason ?? "No reason was given.", act.details.map(detail)], "prose"],
      ], items), pageLinks(next), quiet("A write that changed nothing is not listed. Standing data is listed under the day that it applies from, and any whose periods it revised. The sender “local” is a user of this machine, before any key was made. The download has every page."))
      : notice("No act matches. A sender's name must be exact."),
  ];
}

export function changesText({ rules_at: rulesAt, overrides, reset, mode }) {
  if (mode === "impacts") return "each constraint's flags lifted in turn";
  const changes = Object.entries(overrides).map(([name, value]) => `${name} = ${valueText(value)}`);
  return [reset && "published changes dropped", rulesAt && `the rules in force at ${dateAndClock(rulesAt)}`, ...changes, mode === "sweep" && "a sweep of one parameter"].filter(Boolean).join(", ") || "no change to the rules";
}

function publishedText(replay) {
  if (replay.publish) return [PUBLICATIONS[replay.status] ?? "Publishing now", replay.preview_id && [", from ", replayLink(replay.preview_id)]];
  return replay.publication_id ? [PUBLICATIONS[replay.publication_status] ?? "Publishing now", ", as ", replayLink(replay.publication_id)] : "Not published";
}

export const replayTable = (name, replays) => table(name, [
  ["Replay", (row) => replayLink(row.id)],
  ["Asked", (row) => `${dateAndClock(row.created_at)}, by ${senderName(row.sender)}`, "wraps"],
  ["Trading days", (row) => daysLink(tradingDay(row.start), tradingDay(Date.parse(row.end) - 1))],
  ["Status", (row) => row.status],
  ["Prices moved", (row) => (row.status === "done" && !["sweep", "impacts"].includes(row.mode) ? `${row.changed} of ${row.periods}` : "–"), "number"],
  ["Published?", publishedText, "wraps"],
  ["Why, and with what", (row) => [row.reason ?? "No reason was given.", h("div", { class: "quiet" }, `With ${changesText(row)}.`), row.error], "prose"],
], replays);

export async function replaysView() {
  const { items, next } = await get("/v1/replays", { limit: PAGE, cursor: query.get("cursor") });
  return [
    heading("Replays"),
    h("div", { class: "bar on-screen" }, link(view("/replay"), "Start a replay")),
    items.some((row) => row.coverage?.invented) && inventedNotice(),
    items.length ? section("Every replay, newest first", csvLink("Replays CSV", "/v1/replays"), replayTable("Replays", items), pageLinks(next)) : notice("No replay has been started."),
  ];
}
