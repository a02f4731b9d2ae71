// Takes SEMO's files, and shows how our figures compare with theirs.

import { ifAllowed, may } from "../access.js";
import { csvLink, get, request } from "../api.js";
import { failure, field, figures, h, heading, link, notice, present, quiet, section, select, table } from "../dom.js";
import { PERIOD_MS, count, dateAndClock, number, query, tradingDay, view, withQuery } from "../format.js";
import { inventedNotice } from "./common.js";
import { followingSection, gapsText, mismatchCount, mismatchTable, stageName, staleRules } from "./semo.js";

const MISMATCHES_SHOWN = 300;

/** The reply is lines of progress, then a summary or a problem. */
async function upload(files, options, onProgress) {
  const body = new FormData();
  for (const file of files) body.append("files", file);
  const response = await request(withQuery("/v1/imports", options), { method: "POST", body, headers: { Accept: "application/x-ndjson" } });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, last] = ["", {}];
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if ((last = JSON.parse(line)).progress) onProgress(last.progress);
  }
  if (last.summary) return last.summary;
  throw new Error(last.problem ? `Nothing was imported. ${last.problem.detail}` : "The reply was cut short. Importing again is harmless.");
}

const imported = (summary) => section("Imported", null,
  h("ul", {},
    summary.read.map(({ report, rows, files }) => h("li", {}, `Read ${report}: ${count(rows, "row")} in ${count(files, "file")}.`)),
    summary.skipped.map(({ file, reason }) => h("li", {}, h("strong", {}, "Skipped "), `${file}: ${reason}.`)),
    summary.notes.map((note) => h("li", {}, note.startsWith("warning: ") ? h("strong", {}, `W${note.slice(1)}.`) : `Note: ${note}.`)),
    summary.standing_data.map((each) => h("li", {}, `Standing data from ${dateAndClock(each.standing_from)}: ${each.stored ? "stored" : "already stored"}. ${count(each.periods_on_older_version, "stored period")} used an older version.`)),
    summary.runs_stored + summary.runs_unchanged > 0 && h("li", {}, `Runs: ${number(summary.runs_stored)} stored, ${number(summary.runs_unchanged)} already stored.`),
    summary.names_stored > 0 && h("li", {}, `Names: ${number(summary.names_stored)} stored.`),
    h("li", {}, `SEMO's figures: ${number(summary.figures_stored)} stored, ${number(summary.figures_unchanged)} already stored.`,
      summary.figures_superseded > 0 && h("strong", {}, ` ${number(summary.figures_superseded)} superseded by a later publication, and not used.`)),
    h("li", {}, `Our periods: ${number(summary.periods_priced)} with a price, ${number(summary.periods_incomplete)} incomplete; ${count(summary.prices_changed, "stored price")} changed.`,
      summary.periods_held > 0 && h("strong", {}, ` Held for ${count(summary.periods_held, "period")} of closed days.`))));

async function reconciliation(range) {
  const [report, coverage] = await Promise.all([get("/v1/reconciliations", range), get("/v1/coverage", range)]);
  const checks = Object.entries(report.checks).filter(([, tally]) => tally.compared);
  const total = (name) => checks.reduce((sum, [, tally]) => sum + tally[name], 0);
  const { partial, partial_sets: partialSets } = report.ranked_sets;
  const day = tradingDay(Date.parse(range.to) - PERIOD_MS);
  return section("Reconciliation", [link(view(`/days/${day}`), `Open ${day}`), csvLink("Mismatches CSV", "/v1/reconciliations", range)],
    coverage.invented && inventedNotice(),
    quiet(`${dateAndClock(range.from)} to ${dateAndClock(range.to)}`),
    checks.length ? [
      figures(
        ["Result", report.mismatch_count ? "✗ Differs" : "✓ Agrees", mismatchCount(report.mismatch_count)],
        ["Figures matched", number(total("matched")), `of ${number(total("compared"))} compared`],
      ),
      table("Checks", [
        ["Stage", ([stage]) => stageName(stage)],
        ["Compared", ([, tally]) => number(tally.compared), "number"],
        ["Matched", ([, tally]) => number(tally.matched), "number"],
      ], checks, { marked: ([, tally]) => tally.matched < tally.compared }),
    ] : notice("Nothing could be compared. That takes BM-025, or a whole BM-027 ranked set."),
    staleRules(report.stale_rules),
    report.mismatch_count > 0 && [h("p", {}, h("strong", {}, "Mismatches")), mismatchTable(report.mismatches.slice(0, MISMATCHES_SHOWN))],
    report.missing_periods > 0 && quiet(gapsText(report)),
    report.mismatch_count > MISMATCHES_SHOWN && quiet(`The first ${MISMATCHES_SHOWN} are shown.`),
    Object.entries(report.not_compared).map(([reason, n]) => quiet(`Not compared: ${number(n)} ${reason}.`)),
    partialSets > 0 && quiet(`The first partial set is at ${dateAndClock(partial[0].start)}: ${partial[0].reason}.`));
}

export async function importView() {
  const results = h("div", { "aria-live": "polite" });
  const input = h("input", { type: "file", multiple: true });
  const zone = select("timezone", [["", "They carry offsets"], ["Europe/Dublin", "Irish time"], ["UTC", "UTC"]]);
  const semoZone = select("semo_timezone", [["", "UTC, as published"], ["Europe/Dublin", "Saved in Irish time"]]);
  const sheet = h("input", { placeholder: "All that are visible" });
  const mark = select("decimal_mark", [["", "Tell from the file"], [".", "Point"], [",", "Comma"]]);

  async function send(files) {
    if (!files.length) return;
    const [bar, status] = [h("progress", { "aria-label": "Progress" }), h("p", {}, `Sending ${count(files.length, "file")}.`)];
    const progress = section("Importing", null, status, bar);
    results.replaceChildren(progress);
    try {
      const summary = await upload(files, { timezone: zone.value, semo_timezone: semoZone.value, decimal_mark: mark.value, sheet: sheet.value.trim() }, ({ stage, done, total }) => {
        status.textContent = `Now ${stage}: ${number(done)} of ${number(total)}.`;
        Object.assign(bar, { max: total || 1, value: done });
      });
      results.replaceChildren(imported(summary));
      if (!summary.start) return;
      const range = { from: summary.start, to: summary.end };
      history.replaceState(null, "", view("/import", range));
      results.append(...present([await reconciliation(range)]));
    } catch (error) {
      progress.remove();
      results.append(failure(error));
    } finally {
      input.value = "";
    }
  }

  const drop = h("div", { class: "drop" },
    h("p", {}, "Drop SEMO's reports here: BM-027, BM-025, BM-026, BM-095, exchange rates or forecast imbalance, as XML, JSON, CSV, Excel, Parquet, gzip or zip. Your own tables are welcome too. All of the files are stored, or none."),
    h("div", { class: "bar" }, field("Times in your own tables", zone), field("Times in SEMO's layouts", semoZone),
      field("Decimal mark", mark), field("Sheet", sheet), field("Or choose files", input)));
  input.addEventListener("change", () => send([...input.files]));
  // The whole page takes the drop, since a near miss would make the browser open the file instead.
  for (const name of ["dragover", "dragleave", "drop"]) {
    addEventListener(name, (event) => {
      event.preventDefault();
      drop.classList.toggle("over", name === "dragover");
      if (name === "drop" && may("write")) send([...event.dataTransfer.files]);
    });
  }
  if (query.has("from") && query.has("to")) results.append(await reconciliation({ from: query.get("from"), to: query.get("to") }));
  const { following } = await get("/v1/published/status");
  return [heading("Import and reconcile"), followingSection(following), section("Files", null, ifAllowed("write", "Importing", () => drop)), results];
}
