// Whether a day is closed, what waits to be published on it, and the way from a preview to publishing.

import { ifAllowed } from "../access.js";
import { all, csvLink, post } from "../api.js";
import { field, h, link, notice, section, table } from "../dom.js";
import { clock, count, dateAndClock, halfHourView, senderName, view } from "../format.js";
import { actionForm, leaveFor, reasonField } from "../forms.js";

/** A form that starts a replay, and then goes to its page. */
const replayForm = (start, ...children) => actionForm(async (form) => leaveFor(view(`/replays/${(await start(form)).id}`)), children);

/** `request` is that of the replay. `mayKeep` offers to leave pending standing data out. */
export const previewOffer = (request, mayKeep = false) => ifAllowed("analyse", "Previewing", () =>
  replayForm((form) => post("/v1/replays", { keep_standing_data: form.has("keep"), ...request }), h("button", {}, "Preview what would change"),
    mayKeep && field("Leave the standing data out", h("input", { type: "checkbox", name: "keep" }))));

export const heldTable = (records, when = clock) => table("Held records", [
  ["Period", (row) => link(halfHourView(row.start), when(row.start))],
  ["Would change", (row) => [row.part, row.run_id && `, to run ${row.run_id} from ${senderName(row.run_sender)}`, row.superseded && " (superseded)"]],
  ["Sent by", (row) => senderName(row.sender)],
  ["Sent at", (row) => dateAndClock(row.recorded_at)],
  ["Reason", (row) => row.reason ?? "", "prose"],
], records, { tall: true });

/** For a day that is closed or has a correction pending. A past state of it cannot be previewed. */
export async function closingSection(report, isPresent) {
  const { closed_at: closedAt, held, periods_on_older_standing_data: older } = report;
  if (!closedAt && !older) return null;
  const range = { trading_day: report.trading_day, as_of: report.as_of };
  return section(closedAt ? "This day is closed" : "Waiting to be published", held > 0 && csvLink("Held records CSV", "/v1/held-records", range),
    closedAt && h("p", {}, `It was closed by ${senderName(report.closed_by)} on ${dateAndClock(closedAt)}: “${report.closing_reason}”. Only publishing can move its prices. `,
      held ? h("strong", {}, `It has ${count(held, "held record")}.`) : "Nothing is held on this day."),
    held > 0 && heldTable(await all("/v1/held-records", range)),
    older > 0 && h("p", {}, h("strong", {}, `A correction to the standing data is pending for ${count(older, "period")}.`)),
    isPresent && held + older > 0 && previewOffer({ trading_day: report.trading_day }, held > 0 && older > 0));
}

/** Below a finished what-if that would change something. */
export const publishSection = (replay) => section("Publish", null,
  h("p", {}, "Publishing stores exactly these results as new revisions. It is refused if anything that this replay read has changed since."),
  ifAllowed("operate", "Publishing", () =>
    replayForm((form) => post(`/v1/replays/${replay.id}/publication`, { reason: form.get("reason") }), reasonField(), h("button", {}, "Publish these prices"))));

const PUBLICATION = { done: "has been published", failed: "failed to publish in full", cancelled: "had its publishing cancelled" };

/** For a preview that a later replay was started to publish. */
export const publicationLine = ({ publication_id: id, publication_status: status }) => id != null &&
  notice(h("strong", {}, `This preview ${PUBLICATION[status] ?? "is being published"}`), ": see ", link(view(`/replays/${id}`), `replay ${id}`), ".");

export const publishedLine = (replay, day, halfHours) => h("p", { role: "status" },
  h("strong", {}, `Published, as ${count(replay.totals.published, "revision")}`), `: “${replay.reason}”. `,
  replay.preview_id && [link(view(`/replays/${replay.preview_id}`), `Replay ${replay.preview_id}`), " was its preview. "],
  link(view(`/days/${day}`), "Back to the day"),
  halfHours.length === 1 && [", or to ", link(halfHourView(halfHours[0].start), "the half hour")]);
