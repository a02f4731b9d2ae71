// Whether a day is closed, what waits to be published on it, and the way from a preview to publishing.

import { all, csvLink, post } from "../api.js";
import { failure, field, h, link, quiet, section, table } from "../dom.js";
import { clock, count, dateAndClock, view } from "../format.js";

/** A form that starts a replay, and then goes to its page. A refusal is shown below it. */
function replayForm(start, ...children) {
  const problem = h("div");
  async function submit(event) {
    event.preventDefault();
    event.submitter.disabled = true;
    try {
      location.assign(view(`/replays/${(await start(new FormData(event.target))).id}`));
    } catch (error) {
      problem.replaceChildren(failure(error));
    } finally {
      event.submitter.disabled = false;
    }
  }
  return [h("form", { class: "bar", onsubmit: submit }, children), problem];
}

export const heldTable = (records, when = clock) => table("Held records", [
  ["Period", (row) => when(row.start)],
  ["Would change", (row) => [row.part, row.run_id && `, to run ${row.run_id} from ${row.run_sender}`, row.superseded && " (superseded)"]],
  ["Sent by", (row) => row.sender],
  ["Sent at", (row) => dateAndClock(row.recorded_at)],
  ["Reason", (row) => row.reason ?? "", "prose"],
], records, { tall: true });

/** For a day that is closed or has a correction pending. A past state of it cannot be previewed. */
export async function closingSection(report, isPresent) {
  const { closed_at: closedAt, held, periods_on_older_standing_data: older } = report;
  if (!closedAt && !older) return null;
  const range = { trading_day: report.trading_day, as_of: report.as_of };
  const preview = (form) => post("/v1/replays", { trading_day: report.trading_day, keep_standing_data: form.has("keep") });
  return section(closedAt ? "This day is closed" : "Waiting to be published", held > 0 && csvLink("Held records CSV", "/v1/held-records", range),
    closedAt && h("p", {}, `${report.closed_by} closed it on ${dateAndClock(closedAt)}: “${report.closing_reason}”. Only publishing can move its prices. `,
      held ? h("strong", {}, `It has ${count(held, "held record")}.`) : "Nothing is held."),
    held > 0 && heldTable(await all("/v1/held-records", range)),
    older > 0 && h("p", {}, h("strong", {}, `A correction to the standing data is pending for ${count(older, "period")}.`)),
    isPresent && held + older > 0 && replayForm(preview, h("button", {}, "Preview what would change"),
      held > 0 && older > 0 && field("Leave the standing data out", h("input", { type: "checkbox", name: "keep" }))));
}

/** Below a finished what-if that would change something. */
export const publishSection = (replay) => section("Publish", null,
  h("p", {}, "Publishing stores exactly these results as new revisions. It is refused if anything that this replay read has changed since."),
  replayForm((form) => post(`/v1/replays/${replay.id}/publication`, { reason: form.get("reason") }),
    field("Reason", h("input", { name: "reason", required: true, size: 40 })), h("button", {}, "Publish these prices")),
  quiet("This needs a key with the operate role."));

export const publishedLine = (replay, day) => h("p", { role: "status" },
  h("strong", {}, `Published, as ${count(replay.totals.published, "revision")}`), `: “${replay.reason}”. `,
  replay.preview_id && [link(view(`/replays/${replay.preview_id}`), `Replay ${replay.preview_id}`), " was its preview. "],
  link(view(`/days/${day}`), "Back to the day"));
