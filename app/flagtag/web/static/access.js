// What the key in use may do. A page offers only that, and says which role the rest needs.

import { askForKey, get } from "./api.js";
import { h } from "./dom.js";

let access = null;

export async function loadAccess() {
  access = await get("/v1/access");
}

export const may = (role) => role === "read" || [role, "operate"].includes(access.role);
export const isOwn = (replay) => replay.sender === access.sender;

/** Gives what `offer` makes if the key has the role. `act` names what is offered, as "Closing a day". */
export function ifAllowed(role, act, offer) {
  if (may(role)) return offer();
  const changeKey = () => askForKey().then(() => location.reload());
  return h("p", { class: "quiet on-screen" }, `${act} needs a key with the ${role} role, and ${access.sender} has ${access.role}. `,
    h("button", { type: "button", class: "plain", onclick: changeKey }, "Use another key"));
}
