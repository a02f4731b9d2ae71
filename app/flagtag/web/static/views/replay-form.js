// Asks for a what-if.

import { ifAllowed } from "../access.js";
import { csvLink, get, post } from "../api.js";
import { failure, field, h, heading, link, quiet, section, select } from "../dom.js";
import { addDays, query, valueText, view } from "../format.js";
import { replayTable } from "./audit.js";
import { emptyDatabase, inventedNotice, latestDay } from "./common.js";

const NOT_IN_THE_PRICE = ["lnaf", "siff"];
const rulesOn = async (day) => (await get("/v1/rules", { at: day })).items;

/** Numbers go as text, so that every digit typed arrives. */
function readValue(text) {
  if (!/^(true|false|\[.*)$/s.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('A list must be written as JSON, such as ["S_MWR_ROI"] or [[0, 3000], [500, 500]].');
  }
}

/** Commas list the constraints of a list, and for any other parameter the values of a sweep. */
function change(name, text, strike) {
  if (!name) return {};
  const parts = text.startsWith("[") ? null : text.split(",").map((each) => each.trim()).filter(Boolean);
  if (name.endsWith("_constraints")) return { overrides: { [name]: parts ?? readValue(text) } };
  if (!(parts?.length > 1 || strike)) return { overrides: { [name]: readValue(text) } };
  return { sweep: { [name]: (parts ?? [text]).map(readValue) }, strike_price: strike || null };
}

export async function replayFormView(_, page) {
  const day = query.get("day") ?? (await latestDay());
  if (!day) return emptyDatabase();
  page.day = day;
  let rules = await rulesOn(day);
  const coverage = await get("/v1/coverage", { trading_day: day });
  const recent = (await get("/v1/replays", { limit: 10 })).items;
  const names = rules.map((rule) => rule.name).filter((name) => !NOT_IN_THE_PRICE.includes(name));
  const dayInput = h("input", { type: "date", value: day, min: "2018-10-01", required: true });
  const lastDay = h("input", { type: "date", min: "2018-10-01" });
  const strike = h("input", { type: "number", step: "any" });
  const reason = h("input", { size: 30 });
  const rulesAt = h("input", { type: "date", min: "2018-10-01" });
  const parameter = select("parameter", [["", "None"], ...names.map((name) => [name, name])]);
  const value = h("input", { disabled: true, required: true });
  const [about, problem] = [quiet(), h("div")];

  function describeRule() {
    const rule = rules.find((each) => each.name === parameter.value);
    about.textContent = rule ? `${rule.description} On that day it was ${valueText(rule.value)} (${rule.mark}).` : "";
    return rule;
  }
  parameter.addEventListener("change", () => {
    const rule = describeRule();
    value.disabled = !rule;
    value.value = rule ? valueText(typeof rule.value === "boolean" ? !rule.value : rule.value) : "";
  });
  dayInput.addEventListener("change", async () => {
    if (!dayInput.validity.valid) return;
    rules = await rulesOn(dayInput.value).catch(() => rules);
    describeRule();
  });

  async function start(event) {
    event.preventDefault();
    try {
      const days = { from: dayInput.value, to: addDays(lastDay.value || dayInput.value, 1) };
      const replay = await post("/v1/replays", { ...days, reason: reason.value.trim() || null, rules_at: rulesAt.value || null, ...change(parameter.value, value.value.trim(), strike.value) });
      location.assign(view(`/replays/${replay.id}`));
    } catch (error) {
      problem.replaceChildren(failure(error));
    }
  }

  return [
    heading("Replay trading days"),
    [coverage, ...recent.map((row) => row.coverage)].some((each) => each?.invented) && inventedNotice(),
    section("What if the rules were different?", null,
      h("p", {}, "Use another date's rules, change one parameter, or both. With no change, the replay checks that the stored inputs still give the stored results. Stored prices are not touched."),
      h("p", {}, "Several values with commas between, such as 1, 5, 10, 20, make a sweep: a table of the prices under each."),
      ifAllowed("analyse", "Starting a replay", () => h("form", { class: "bar", onsubmit: start }, field("Trading day", dayInput), field("Up to and including", lastDay), field("Rules as at", rulesAt),
        field("Parameter", parameter), field("New value", value), field("Strike price for a sweep", strike), field("Reason, if any", reason), h("button", {}, "Replay"))),
      about, problem),
    recent.length > 0 && section("Recent replays", [link(view("/replays"), "Every replay"), csvLink("Replays CSV", "/v1/replays")], replayTable("Recent replays", recent)),
  ];
}
