// What units and constraints are called. An id stays the key, and its description only ever becomes text.

import { all } from "./api.js";
import { h } from "./dom.js";

export const known = { units: [], constraints: [] };
const descriptions = new Map();

export async function loadNames() {
  [known.units, known.constraints] = await Promise.all([all("/v1/units"), all("/v1/constraints")]);
  for (const { name, description } of [...known.constraints, ...known.units]) if (description) descriptions.set(name, description);
}

export const descriptionOf = (id) => descriptions.has(id) && h("span", { class: "quiet described" }, ` ${descriptions.get(id)}`);
export const named = (id) => (descriptions.has(id) ? `${id} (${descriptions.get(id)})` : id);

/** A sentence, with the description beside each id in it that the service calls distinctive. */
export function withNames(text) {
  const ids = [...known.constraints, ...known.units].filter((each) => each.distinctive && each.description && text.includes(each.name)).map((each) => each.name).sort((a, b) => b.length - a.length);
  const escaped = ids.map((id) => id.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  return ids.length ? text.replace(new RegExp(`(?<![\\w€.-])(?:${escaped.join("|")})(?!\\w)`, "g"), named) : text;
}

/** Whether each word of `search` is in the id or its description. */
export const matches = (id, search) => search.toLowerCase().split(/\s+/).every((word) => named(id).toLowerCase().includes(word));
