// Changes to a period's inputs, and the prices that would follow from them.

import { csvLink, send } from "../api.js";
import { figures, h, quiet, table } from "../dom.js";
import { clock, priceText, valueText, words } from "../format.js";

const SHOWN = 200;
const NAMES = { quantity_mwh: "quantity, MWh", backup_price: "back-up price", gbp_to_eur: "euro to the pound", so_flag: "SO flag", so_trade: "SO trade" };
export const fieldName = (name) => NAMES[name] ?? words(name).replace(/ mw$/, ", MW");

/** A whole row that came or went is an object, whose blank fields say nothing. */
function shown(value) {
  if (value == null) return "none";
  if (value.quantity_mwh != null) return `${value.quantity_mwh} MWh at ${value.price} ${value.currency ?? "EUR"}`;
  if (typeof value !== "object" || Array.isArray(value)) return valueText(value);
  return Object.entries(value).filter(([, each]) => each != null && each !== false).map(([name, each]) => `${fieldName(name)} ${valueText(each)}`).join("; ") || "none";
}

/** The count of acceptances says nothing beside the rows that came or went. */
const isOfARow = (each) => each.field === "*" && each.subject !== "acceptances";

/** `changes` are {subject, field, before, after}, and may have a `start`, which `when` words. */
export const changesTable = (name, changes, [before, after], when) => table(name, [
  ...(when ? [["Period", (each) => when(each.start)]] : []),
  ["Of", (each) => each.subject, "lead"],
  ["What", (each) => (each.field !== "*" ? fieldName(each.field) : each.before == null ? "added" : "removed")],
  [before, (each) => shown(each.before), "wraps"],
  [after, (each) => h("strong", {}, shown(each.after)), "prose"],
], changes.some(isOfARow) ? changes.filter((each) => each.subject !== "acceptances") : changes, { tall: true });

/** What a range's held records would change, beside what is settled. */
export async function heldChanges(range, when = clock) {
  const { items, next } = (await send("GET", "/v1/held-changes", { parameters: { ...range, limit: SHOWN }, exact: true })).body;
  return items.length > 0 && [
    changesTable("What is held, beside what is settled", items, ["Settled", "Held"], when),
    quiet(next && `These are the first ${SHOWN}. `, csvLink("Held changes CSV", "/v1/held-changes", range)),
  ];
}

/** The two prices of an outlook. `now` says what the stored ones are, such as "settled". */
export function outlookFigures(outlook, now) {
  const moved = (name, before, after) => [name, priceText(after), before === after ? `the same as ${now}` : `${now}: ${priceText(before)}`];
  const others = outlook.other_held_periods.map((start) => clock(start));
  return [
    figures(moved("The period would have", outlook.price_before, outlook.price_after), moved("Its half hour would have", outlook.half_hour_price_before, outlook.half_hour_price_after)),
    others.length > 0 && quiet(`The half hour's price also takes in what is held for ${others.join(", ")}.`),
  ];
}
