// One period: why its price is what it is.

import { all, csvLink, get, jsonLink, send } from "../api.js";
import { stackChart } from "../charts/stack.js";
import { failure, figures, h, heading, link, notice, quiet, section, table } from "../dom.js";
import { PERIOD_MS, clock, count, dateAndClock, euro, halfHourView, money, number, periodView, query, senderName, utcClock, valueText, view, words, zoneName } from "../format.js";
import { withNames } from "../names.js";
import { changesTable, outlookFigures } from "./changes.js";
import { heldTable } from "./closing.js";
import { actionFlags, constraintLink, inventedNotice, reasonText, unitLink } from "./common.js";
import { correctionSection } from "./correction.js";
import { periodImpacts } from "./impacts.js";
import { semoSections } from "./semo.js";

const SOURCES = { ranked_set: "from the ranked set", scarcity: "the scarcity price", backup: "the back-up price" };
const CHANGES_SHOWN = 200;

function headline(result) {
  const volume = result.net_imbalance_volume_mwh;
  return result.price != null && figures(
    ["Imbalance price", euro(result.price), SOURCES[result.price_source]],
    volume != null && ["Net imbalance (QNIV)", `${number(volume)} MWh`, volume ? `the system was ${volume > 0 ? "short" : "long"}` : "balanced"],
    volume != null && ["Marginal price (PMEA)", euro(result.marginal_energy_action_price), "no action counts beyond it"],
    volume != null && ["Actions ranked", result.actions.length, `${result.de_minimis.length} dropped as de minimis`],
  );
}

function actions(result) {
  const sets = (action) => result.price_source === "ranked_set" && action.imbalance_price_tag > 0;
  return [
    table("Actions", [
      ["Rank", (action) => [sets(action) && "★ ", action.rank], "number"],
      ["Unit", (action) => unitLink(action.unit, result.trading_day)],
      ["MWh", (action) => number(action.quantity_mwh), "number"],
      ["Price", (action) => money(action.price), "number"],
      ["Counts at", (action) => money(action.replaced_price), "number"],
      ["NIV tag", (action) => number(action.niv_tag), "number"],
      ["PAR tag", (action) => number(action.par_tag), "number"],
      ["Flags", actionFlags, "wraps"],
    ], result.actions, { marked: sets }),
    quiet("★ sets the price. A tag is the share kept. ", result.de_minimis.length > 0 &&
      `Dropped as de minimis: ${result.de_minimis.map((action) => `${action.unit} (${number(action.quantity_mwh)} MWh)`).join(", ")}.`),
  ];
}

const RUN_TYPES = { RTD: "real-time dispatch", RTIC: "real-time commitment", LTS: "long-term schedule" };

function runSection({ run, standing_data: standing }) {
  return section("The run", [jsonLink("Run JSON", `/v1/schedule-runs/${run.id}`), jsonLink("Standing data JSON", `/v1/standing-data/${standing.id}`)],
    figures(
      [`${run.run_type} run ${run.id}`, clock(run.run_at), `${RUN_TYPES[run.run_type]}, ${dateAndClock(run.run_at)}`],
      ["Its interval", `${clock(run.interval_start)} to ${clock(run.interval_end)}`, `${number(Math.round((Date.parse(run.interval_start) - Date.parse(run.run_at)) / 60_000))} minutes after the run`],
      ["Standing data", `Version ${standing.id}`, `from ${dateAndClock(standing.standing_from)}`],
    ));
}

function constraints({ constraints: every, trading_day: day }) {
  const listed = (name, rows) => table(name, [
    ["Constraint", (each) => constraintLink(each.id, day)],
    ["State", (each) => [each.state, each.decided_by === "scheduler" && " (scheduler's verdict)", each.when && h("span", { class: "quiet described" }, ` ${each.when}`)]],
    ["Value", (each) => `${number(each.value)} ${each.measure}`, "number"],
    ["Limit", (each) => `${number(each.limit)} ${each.measure}`, "number"],
    ["Type", (each) => words(each.type)],
    ["Flags", (each) => (each.ignored ? "nobody: the rules ignore it" : count(each.flagged_units.length, "unit"))],
  ], rows);
  const binding = every.filter((each) => ["binding", "breached"].includes(each.state));
  const folded = (state, name) => {
    const rows = every.filter((each) => each.state === state);
    return rows.length > 0 && h("details", {}, h("summary", {}, count(rows.length, `${state} constraint`)), listed(name, rows));
  };
  return [
    binding.length ? listed("Binding constraints", binding) : quiet("No constraint was binding."),
    folded("slack", "Slack constraints"),
    folded("inactive", "Inactive constraints"),
  ];
}

function reasons(result) {
  const acting = new Set(result.actions.map((action) => action.unit));
  const listed = (name, units) => table(name, [
    ["Unit", (unit) => unitLink(unit.unit, result.trading_day)],
    ["Why it is flagged", (unit) => (unit.reasons.length ? h("ul", {}, unit.reasons.map((why) => h("li", {}, reasonText(why)))) : "Not flagged."), "prose"],
  ], units);
  const others = result.units.filter((unit) => !acting.has(unit.unit));
  return [
    others.length < result.units.length && listed("Units with actions", result.units.filter((unit) => acting.has(unit.unit))),
    others.length > 0 && h("details", {}, h("summary", {}, `${count(others.length, "unit")} with no ranked action`), listed("Other units", others)),
  ];
}

/** Fetched when first opened. */
function whatChanged(path, revision) {
  const box = h("details", {}, h("summary", {}, `What changed in revision ${revision}`));
  box.addEventListener("toggle", async () => {
    try {
      const found = await get(`${path}/diff`, { to: revision });
      const changes = ["figures", "rules", "engine", "standing_data", "inputs", "flags", "constraints", "tags"].flatMap((kind) => found[kind].map((each) => ({ ...each, kind })));
      box.append(table("Changes", [
        ["In", (each) => each.kind], ["Of", (each) => each.subject], ["Field", (each) => (each.field === "*" ? "all" : words(each.field))],
        ["Before", (each) => valueText(each.before)], ["After", (each) => valueText(each.after)],
      ], changes.slice(0, CHANGES_SHOWN), { tall: true }), changes.length > CHANGES_SHOWN ? quiet(`The first ${CHANGES_SHOWN} of ${changes.length}.`) : "");
    } catch (error) {
      box.append(failure(error));
    }
  }, { once: true });
  return box;
}

const revisionTable = (result, revisions) => table("Revisions", [
  ["Revision", (row) => (row.revision === result.revision ? `${row.revision} (shown)` : link(periodView(row.start, { revision: row.revision }), row.revision))],
  ["Price", (row) => (row.price == null ? row.status : money(row.price)), "number"],
  [`Recorded, ${zoneName}`, (row) => dateAndClock(row.recorded_at)],
  ["By", (row) => senderName(row.sender)],
  ["Reason", (row) => row.reason ?? "", "prose"],
], revisions, { marked: (row) => row.revision === result.revision });

async function heldSection(start, held, asOf) {
  const { body: outlook } = await send("GET", `/v1/periods/${start}/outlook`, { parameters: { as_of: asOf }, exact: true });
  return section("A correction is held", link(halfHourView(start), "Preview and publish it from its half hour"),
    outlookFigures(outlook, "settled"), changesTable("What is held, beside what is settled", outlook.inputs, ["Settled", "Held"]), heldTable(held));
}

export async function periodPage(start, page) {
  const path = `/v1/periods/${encodeURIComponent(start)}`;
  const chosen = { revision: query.get("revision"), as_of: query.get("as_of") };
  const semo = (asOf) => get(`/v1/published/periods/${encodeURIComponent(start)}`, { as_of: asOf });
  let theirs = await semo(chosen.as_of);
  const at = Date.parse(theirs.start);
  page.day = theirs.trading_day;
  const top = [
    heading(`${dateAndClock(at)} to ${clock(theirs.end)}, ${zoneName}`),
    h("div", { class: "bar on-screen" },
      link(periodView(at - PERIOD_MS), `← ${clock(at - PERIOD_MS)}`), link(view(`/days/${page.day}`), `Trading day ${page.day}`),
      theirs.has_ours && link(halfHourView(at, { as_of: chosen.as_of }), "Its half hour"),
      link(periodView(at + PERIOD_MS), `${clock(at + PERIOD_MS)} →`), h("span", { class: "quiet" }, `Starts at ${utcClock(at)} UTC`)),
  ];
  const held = await all("/v1/held-records", { from: theirs.start, to: theirs.end, as_of: chosen.as_of });
  const heldPart = held.length > 0 && (await heldSection(theirs.start, held, chosen.as_of));
  if (!theirs.has_ours) {
    const absent = heldPart ? "Its day was closed with no price for this period." : `Nothing is stored for this period. ${theirs.needs.join(" ")}`;
    return [top, semoSections(theirs) ?? notice(absent), heldPart, !chosen.as_of && correctionSection(theirs.start, held.length > 0)];
  }

  const [result, revisions] = await Promise.all([get(path, chosen), all(`${path}/revisions`)]);
  if (chosen.revision && result.revision < revisions.length) theirs = await semo(result.recorded_at);
  const impacts = await all(`${path}/impacts`, { as_of: result.recorded_at });
  const flagRange = { from: result.start, to: result.end, as_of: result.recorded_at };
  return [
    top,
    result.invented && inventedNotice(),
    result.revision < revisions.length && notice(`This is revision ${result.revision} of ${revisions.length}. `, link(periodView(at), "Show the latest.")),
    result.from_semo.includes("acceptances") && notice("The actions and their flags are from SEMO's ranked set. The ranks, tags and price are computed here."),
    result.run?.indicative && notice(h("strong", {}, "Indicative flags. "), `They come from ${result.run.from_semo ? "SEMO's published" : "an"} ${result.run.run_type} run, and not from real-time dispatch.`),
    result.closed && quiet(h("strong", {}, "Its day is closed. "), held.length ? "The price below is the settled one, and a correction is waiting." : "Only publishing can move this price."),
    headline(result),
    heldPart,
    section("Why", null, h("ul", { class: "story" }, result.explanation.map((sentence) => h("li", {}, withNames(sentence))))),
    result.actions.length > 0 && section("The ranked stack", null, stackChart(result)),
    !chosen.as_of && result.revision === revisions.length && correctionSection(result.start),
    periodImpacts(impacts),
    semoSections(theirs),
    result.actions.length > 0 && section("Actions", csvLink("Actions CSV", path, { revision: result.revision }), actions(result)),
    result.run && runSection(result),
    result.constraints.length > 0 && section("Binding constraints", null, constraints(result)),
    result.units.length > 0 && section("Units' reasons", csvLink("Flags CSV", "/v1/flags", flagRange), reasons(result)),
    section("Revisions", csvLink("Revisions CSV", `${path}/revisions`), revisionTable(result, revisions),
      result.revision > 1 && whatChanged(path, result.revision),
      h("details", {}, h("summary", {}, "The rules used"),
        table("Rules", [["Parameter", ([name]) => name], ["Value", ([, value]) => valueText(value)]], Object.entries(result.rules)))),
  ];
}
