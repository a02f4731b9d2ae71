// SEMO's figures beside ours: what reconciling and following have found.

import { figures, h, link, notice, quiet, section, table } from "../dom.js";
import { count, dateAndClock, euro, number, periodView, view, words } from "../format.js";
import { named, withNames } from "../names.js";
import { actionFlags } from "./common.js";

const STAGES = {
  net_imbalance_volume: "QNIV", marginal_energy_action_price: "PMEA", niv_tag: "NIV tag", par_tag: "PAR tag", imbalance_price_tag: "price tag", so_flag: "SO flag",
  settlement_price: "half-hour price", settlement_niv: "half-hour NIV",
  price_within_pmea: "audit: price within PMEA", scarcity_from_reserves: "audit: scarcity price from the reserves", price_within_limits: "audit: price within floor and cap",
};
/** An audit sets SEMO's figures against one another, so `ours` is a bound, and no figure of ours. */
const AUDITS = {
  price_within_pmea: ({ matched, ours, theirs }) => `SEMO's price of ${euro(theirs)} ${matched ? "keeps within" : "goes beyond"} its PMEA of ${euro(ours)}`,
  price_within_limits: ({ matched, ours, theirs }) => `SEMO's price of ${euro(theirs)} ${matched ? "lies between the floor and the cap" : `is beyond the limit of ${euro(ours)}`}`,
  scarcity_from_reserves: ({ matched, subject, ours, theirs }) => `SEMO's reserves give a scarcity price of ${euro(ours)}, ${matched ? "as it states" : `but its ${subject} is ${euro(theirs)}`}`,
};
const ACTION_CHECKS = ["rank", "niv_tag", "par_tag", "imbalance_price_tag"];
const UNIT_CHECKS = ["so_flag", "non_marginal_flag"];
const LATE_MINUTES = 60;
export const stageName = (stage) => STAGES[stage] ?? words(stage);
export const mismatchCount = (n) => `${number(n)} mismatch${n === 1 ? "" : "es"}`;
const verdict = (matched) => (matched ? "✓ agrees" : "✗ differs");

export const mismatchTable = (rows) => table("Mismatches", [
  ["Start", (row) => link(periodView(row.start), dateAndClock(row.start))],
  ["First stage", (row) => stageName(row.stage)],
  ["Why", (row) => withNames(row.explanation), "prose"],
], rows, { tall: true });

export const staleRules = (rules) => rules.map((rule) =>
  [notice(rule.explanation, rule.entry && " Add this to your rulebook:"), rule.entry && h("pre", {}, rule.entry)]);

export const gapsText = ({ missing_periods: missing, gaps }) => missing > 0 &&
  `Missing from BM-025: ${count(missing, "period")}, first at ${dateAndClock(gaps[0].start)}. The file may lack them, or SEMO.`;

const lagMinutes = (state) => (state.lag_seconds == null ? null : Math.round(state.lag_seconds / 60));
const lagText = (state) => (state.lag_seconds == null ? "nothing has arrived yet" : `its newest period ended ${count(lagMinutes(state), "minute")} ago`);

/** One line, for the top of a page. */
export function followingLine(state) {
  if (!state) return null;
  const isWell = state.running && !state.error && !state.mismatch_count && !state.fault_count && !state.stale_rules.length && lagMinutes(state) <= LATE_MINUTES;
  const doing = !state.running ? "Following SEMO has stopped" : state.error ? "SEMO is not answering" : "Following SEMO";
  return (isWell ? quiet : notice)(`${doing}: ${lagText(state)}; ${mismatchCount(state.mismatch_count)}. `, link(view("/import"), "Details"));
}

export const followingSection = (state) => state && section("Following SEMO", null,
  figures(
    ["Follower", !state.running ? "Stopped" : state.error ? "Retrying" : "Running", `from ${state.since}`],
    ["Lag", state.lag_seconds == null ? "none yet" : `${number(lagMinutes(state))} min`, state.checked_at ? `last asked ${dateAndClock(state.checked_at)}` : "not yet answered"],
    ["Mismatches", number(state.mismatch_count), `${count(state.fault_count, "file")} not taken`],
  ),
  state.error && notice(state.error), staleRules(state.stale_rules),
  state.mismatch_count > 0 && mismatchTable(state.mismatches),
  state.fault_count > 0 && h("ul", {}, state.faults.map((fault) => h("li", {}, fault))));

/** The rank comparison opens each action's own, and like actions come in turn. */
function actionRows(comparisons) {
  const rows = comparisons.filter((each) => each.check === "rank").map((each) => ({ subject: each.subject, rank: each }));
  for (const each of comparisons.filter(({ check }) => check !== "rank" && ACTION_CHECKS.includes(check))) {
    rows.find((row) => row.subject === each.subject && !row[each.check])[each.check] = each;
  }
  return rows;
}

/** The rows that differ, and then those that agree, folded away. */
function differencesFirst(rows, differs, thing, listed) {
  const [differing, agreeing] = [rows.filter(differs), rows.filter((row) => !differs(row))];
  return [
    differing.length > 0 && listed(`Each ${thing} that differs`, differing),
    agreeing.length > 0 && h("details", {}, h("summary", {}, `✓ In agreement: ${count(agreeing.length, thing)}`), listed(`Each ${thing} that agrees`, agreeing)),
  ];
}

function tagsSideBySide(comparisons) {
  const checks = ACTION_CHECKS.filter((check) => comparisons.some((each) => each.check === check));
  const differs = (row) => checks.some((check) => row[check]?.matched === false);
  return differencesFirst(actionRows(comparisons), differs, "action", (name, rows) => table(name, [
    ["Action", (row) => withNames(row.subject)],
    ...checks.flatMap((check) => [
      [`Our ${stageName(check)}`, (row) => number(row[check]?.ours), "number"],
      [`SEMO's ${stageName(check)}`, (row) => [row[check]?.matched === false && "✗ ", number(row[check]?.theirs)], "number"],
    ]),
  ], rows, { marked: differs }));
}

const flagsSideBySide = (rows) => differencesFirst(rows, (row) => !row.matched, "flag", (name, some) => table(name, [
  ["Unit", (row) => named(row.subject)], ["Flag", (row) => stageName(row.check)],
  ["Ours", (row) => row.ours, "number"], ["SEMO's", (row) => [!row.matched && "✗ ", row.theirs], "number"],
  ["Why ours is so", (row) => withNames(row.reason ?? ""), "prose"],
], some, { marked: (row) => !row.matched }));

/** For a reconciliation. */
export const flagAgreement = ({ constraints, indicative }) => [
  Object.entries(indicative).map(([check, { compared, matched }]) =>
    quiet(`Under indicative flags, the ${stageName(check)} agrees for ${matched} of ${count(compared, "unit")}. A difference there is no mismatch.`)),
  constraints.length > 0 && table("Units flagged, by constraint", [
    ["Constraint", (row) => (row.constraint == null ? "not named" : named(row.constraint)), "prose"],
    ["Flagged by both", (row) => row.both, "number"], ["By us alone", (row) => row.ours_alone, "number"], ["By SEMO alone", (row) => row.semo_alone, "number"],
  ], constraints, { marked: (row) => row.ours_alone + row.semo_alone > 0, tall: true }),
];

function stages(comparisons) {
  const rows = [...new Set(comparisons.map((each) => each.check))].map((check) => {
    const all = comparisons.filter((each) => each.check === check);
    const matched = all.filter((each) => each.matched).length;
    const thing = ACTION_CHECKS.includes(check) ? "action" : UNIT_CHECKS.includes(check) && "unit";
    const agrees = matched === all.length;
    return { ...all[0], matched: agrees, tally: thing && `${agrees ? matched : all.length - matched} of ${count(all.length, thing)}` };
  });
  const [audits, compared] = [true, false].map((isAudit) => rows.filter((row) => row.check in AUDITS === isAudit));
  const audited = audits.map((row) => h("li", {}, `${row.matched ? "✓" : "✗"} ${AUDITS[row.check](row)}.`));
  return [compared.length > 0 && stagesTable(compared), audits.length > 0 && h("ul", { class: "audits", "aria-label": "Audits of SEMO's own figures" }, audited)];
}

function stagesTable(rows) {
  return table("Stages", [
    ["Stage", (row) => stageName(row.check), "prose"],
    ["Result", (row) => [verdict(row.matched), row.tally && `: ${row.tally}`]],
    ["Ours", (row) => !row.tally && number(row.ours), "number"],
    ["SEMO's", (row) => !row.tally && number(row.theirs), "number"],
  ], rows, { marked: (row) => !row.matched });
}

export const hasFigures = (theirs) => Boolean(theirs.five_minute || theirs.half_hour || theirs.actions.length);

/** For the period page. */
export function semoSections(theirs) {
  if (!hasFigures(theirs)) return null;
  const { five_minute: five, half_hour: half, comparisons } = theirs;
  const volume = five?.net_imbalance_volume_mwh;
  const hasTags = comparisons.some((each) => each.check === "rank");
  const flags = comparisons.filter((each) => UNIT_CHECKS.includes(each.check));
  return [
    section("SEMO's figures", null,
      (five || half) && figures(
        five && ["SEMO's price", euro(five.price), five.defaulted ? "defaulted to the back-up price" : "for these five minutes"],
        volume != null && ["SEMO's QNIV", `${number(volume)} MWh`, volume ? `the system was ${volume > 0 ? "short" : "long"}` : "balanced"],
        five?.marginal_energy_action_price != null && ["SEMO's PMEA", euro(five.marginal_energy_action_price), five.qpar_mwh != null && `QPAR ${number(five.qpar_mwh)} MWh`],
        half && ["SEMO's half-hour price", euro(half.price), `NIV ${number(half.net_imbalance_volume_mwh)} MWh`],
      ),
      theirs.mismatches.map((each) => notice(h("strong", {}, each.minutes === 30 ? "✗ The half hour. " : "✗ "), withNames(each.explanation))),
      staleRules(theirs.stale_rules),
      theirs.needs.map((sentence) => h("p", {}, sentence)),
      comparisons.length > 0 && stages(comparisons)),
    flags.length > 0 && section("Our flags beside SEMO's", null, flagsSideBySide(flags), quiet("0 means flagged. SEMO's unit is non-marginal if all its actions are.")),
    hasTags && section("Our tags beside SEMO's", null, tagsSideBySide(comparisons), quiet("SEMO prints the NIV tag to three places, and the other tags to two.")),
    !hasTags && theirs.actions.length > 0 && section("SEMO's actions", null, table("SEMO's actions", [
      ["Rank", (each) => each.rank, "number"], ["Unit", (each) => named(each.unit)], ["MWh", (each) => number(each.quantity_mwh), "number"],
      ["Price", (each) => number(each.price), "number"], ["NIV tag", (each) => number(each.niv_tag), "number"], ["PAR tag", (each) => number(each.par_tag), "number"],
      ["Flags", actionFlags, "prose"],
    ], theirs.actions)),
  ];
}
