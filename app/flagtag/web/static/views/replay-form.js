// Asks for a what-if. Publishing is left to the API and the command line.

import { csvLink, get, post } from "../api.js";
import { failure, field, h, heading, link, quiet, section, select, table } from "../dom.js";
import { dateAndClock, query, valueText, view } from "../format.js";
import { emptyDatabase, latestDay } from "./common.js";

const NOT_IN_THE_PRICE = ["lnaf", "siff"];
const rulesOn = async (day) => (await get("/v1/rules", { at: day })).items;

export function changesText({ rules_at: rulesAt, overrides, reset }) {
  const changes = Object.entries(overrides).map(([name, value]) => `${name} = ${valueText(value)}`);
  return [reset && "published changes dropped", rulesAt && `the rules in force at ${dateAndClock(rulesAt)}`, ...changes].filter(Boolean).join(", ") || "no change to the rules";
}

/** Numbers go as text, so that every digit typed arrives. */
function readValue(text) {
  if (!/^(true|false|\[.*)$/s.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('A list must be written as JSON, such as ["S_MWR_ROI"] or [[0, 3000], [500, 500]].');
  }
}

export async function replayFormView(_, page) {
  const day = query.get("day") ?? (await latestDay());
  if (!day) return emptyDatabase();
  page.day = day;
  let rules = await rulesOn(day);
  const recent = (await get("/v1/replays", { limit: 10 })).items;
  const names = rules.map((rule) => rule.name).filter((name) => !NOT_IN_THE_PRICE.includes(name));
  const dayInput = h("input", { type: "date", value: day, min: "2018-10-01", required: true });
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
      const overrides = parameter.value ? { [parameter.value]: readValue(value.value.trim()) } : {};
      const replay = await post("/v1/replays", { trading_day: dayInput.value, rules_at: rulesAt.value || null, overrides });
      location.assign(view(`/replays/${replay.id}`));
    } catch (error) {
      problem.replaceChildren(failure(error));
    }
  }

  return [
    heading("Replay a trading day"),
    section("What if the rules were different?", null,
      h("p", {}, "Use another date's rules, change one parameter, or both. With no change, the replay checks that the stored inputs still give the stored results. Stored prices are not touched."),
      h("form", { class: "bar", onsubmit: start }, field("Trading day", dayInput), field("Rules as at", rulesAt),
        field("Parameter", parameter), field("New value", value), h("button", {}, "Replay")),
      about, problem),
    recent.length > 0 && section("Recent replays", csvLink("Replays CSV", "/v1/replays"), table("Recent replays", [
      ["Replay", (row) => link(view(`/replays/${row.id}`), `No. ${row.id}`)],
      ["From", (row) => dateAndClock(row.start)],
      ["Status", (row) => `${row.status}${row.publish ? ", publishing" : ""}`],
      ["Prices moved", (row) => `${row.changed} of ${row.periods}`, "number"],
      ["With", changesText, "prose"],
    ], recent)),
  ];
}
