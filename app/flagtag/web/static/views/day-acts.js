// What an operator does to a whole day: close it, and withdraw its runs.

import { ifAllowed, may } from "../access.js";
import { all, csvLink, send } from "../api.js";
import { runs as unbroken } from "../charts/time-chart.js";
import { h, notice, quiet, section, table } from "../dom.js";
import { PERIOD_MS, clock, count, dateAndClock, iso, senderName } from "../format.js";
import { askFirst } from "../forms.js";
import { periodStarts } from "./common.js";

const GAPS_NAMED = 8;

function gapsText(report) {
  const [starts, missing] = [periodStarts(report), new Set(report.missing)];
  const gaps = unbroken(starts.length, (index) => missing.has(iso(starts[index]))).map(([first, last]) => `${clock(starts[first])} to ${clock(starts[last] + PERIOD_MS)}`);
  const more = gaps.length > GAPS_NAMED ? `, and ${gaps.length - GAPS_NAMED} more` : "";
  return gaps.length ? `There is no price from ${gaps.slice(0, GAPS_NAMED).join(", ")}${more}.` : "It has no gaps.";
}

/** `etag` came with `report`, so the day closes only as it is shown here. */
export function closeSection(report, etag) {
  const { trading_day: day, periods_on_older_standing_data: older } = report;
  const facts = () => [
    h("p", {}, `${report.priced} of its ${report.periods} periods have a price. ${gapsText(report)} `,
      report.repriced > 0 && `${count(report.repriced, "price")} changed after being first stored. `,
      older > 0 && `A correction to the standing data is not yet published for ${count(older, "period")}.`),
    h("p", {}, "Its digest is ", h("code", {}, report.digest)),
  ];
  async function close(reason) {
    try {
      await send("PUT", `/v1/trading-days/${day}/closure`, { parameters: { reason }, ifMatch: etag });
    } catch (error) {
      throw error.status === 412 ? new Error("The day has changed since this page was loaded, so it was not closed. Load the page again, and look at what changed.") : error;
    }
  }
  const warning = () => notice(h("strong", {}, "This cannot be undone. "), "Whatever comes for the day afterwards is held, and only publishing can move its prices.");
  const ask = () => askFirst({ question: `Close trading day ${day}?`, facts: [facts(), warning()], answer: "Close it for good" }, close);
  return section("Is this day done?", null, facts(), Date.parse(report.end) > Date.now()
    ? quiet(`It can be closed once it has ended, at ${dateAndClock(report.end)}.`)
    : ifAllowed("operate", "Closing a day", () => h("button", { type: "button", onclick: ask }, "Close this day…")));
}

function withdrawButton(run) {
  const facts = h("p", {}, `It is the ${run.run_type} run of ${dateAndClock(run.run_at)}, for ${clock(run.start)} to ${clock(run.end)}. `,
    "Each period that uses it falls back on the next best run, or is left with no schedule. On an open day prices move at once, and on a closed day the change is held.");
  const ask = () => askFirst({ question: `Withdraw run ${run.id}?`, facts, answer: "Withdraw it" },
    (reason) => send("DELETE", `/v1/schedule-runs/${run.id}`, { parameters: { reason } }));
  return h("button", { type: "button", class: "plain", "aria-label": `Withdraw run ${run.id}`, onclick: ask }, "Withdraw…");
}

export async function runsSection(range, isPresent) {
  const runs = await all("/v1/schedule-runs", range);
  const state = (run) => (run.withdrawn_at ? `Withdrawn by ${senderName(run.withdrawn_by)}: “${run.withdrawal_reason}”` : isPresent && may("operate") ? withdrawButton(run) : "Not withdrawn");
  return runs.length > 0 && section("Its runs", csvLink("Runs CSV", "/v1/schedule-runs", range),
    table("Its runs", [
      ["Run", (run) => run.id, "number"],
      ["Type", (run) => `${run.run_type}${run.from_semo ? " (SEMO)" : ""}`],
      ["Made at", (run) => dateAndClock(run.run_at)],
      ["For", (run) => `${clock(run.start)} to ${clock(run.end)}`],
      ["Sent by", (run) => senderName(run.sender)],
      ["State", state, "prose"],
    ], runs, { tall: true }),
    isPresent && ifAllowed("operate", "Withdrawing a run", () => null));
}
