// Corrects a period's acceptances or system figures: edit, see what would follow, and store it with a reason.

import { ifAllowed } from "../access.js";
import { nullIfAbsent, send } from "../api.js";
import { field, h, notice, present, quiet, section, select, table } from "../dom.js";
import { periodView } from "../format.js";
import { withNames } from "../names.js";
import { actionForm, leaveFor, reasonField } from "../forms.js";
import { changesTable, fieldName, outlookFigures } from "./changes.js";
import { SYSTEM_FIGURES, SYSTEM_SWITCHES, draftOf, isEdited, othersChanges, partOf, rebased } from "./correction-draft.js";

const FLAG_CHOICES = [["", "Its unit's"], ["0", "Flagged"], ["1", "Not flagged"]];

/** Keeps one field of a row up with a control. Numbers stay as the text that was typed. */
function bound(control, { typed }, name) {
  control.addEventListener("input", () => {
    typed[name] = control.type === "checkbox" ? control.checked : control.value.trim();
  });
  return control;
}

const textBox = (row, name, attributes) => bound(h("input", { value: row.typed[name], autocomplete: "off", size: 9, ...attributes }), row, name);
const tickBox = (row, name, attributes) => bound(h("input", { type: "checkbox", checked: row.typed[name] === true, ...attributes }), row, name);

function acceptanceControls(row) {
  const choice = (name, options) => bound(select(null, options, row.typed[name]), row, name);
  return [
    field("Unit", textBox(row, "unit", { size: 14 })),
    field("MWh", textBox(row, "quantity_mwh")),
    field("Price", textBox(row, "price")),
    field("Currency", choice("currency", [["EUR", "EUR"], ["GBP", "GBP"]])),
    field("Acceptance", textBox(row, "acceptance", { size: 3, placeholder: 1 })),
    field("Band", textBox(row, "band", { size: 3, placeholder: 1 })),
    field("SO flag", choice("so_flag", FLAG_CHOICES)),
    field("Non-marginal flag", choice("non_marginal_flag", FLAG_CHOICES)),
    field("SO trade", tickBox(row, "so_trade")),
    field("Priority dispatch", tickBox(row, "priority_dispatch")),
  ];
}

/** One acceptance is open for editing at a time, so that forty of them are not four hundred stops. */
function acceptancesEditor(state, redraw) {
  function act(text, change, label) {
    const button = h("button", { type: "button", class: "plain", "aria-label": label, onclick: change }, text);
    button.addEventListener("click", redraw);
    return button;
  }
  const row = state.draft[state.open];
  const choose = (index) => act("Edit", () => (state.open = index), `Edit row ${index + 1}`);
  const cell = (each, name) => (each.isRemoved ? h("s", {}, each.typed[name]) : each.typed[name]);
  const listed = () => table("Acceptances to correct", [
    ["Row", (each) => choose(state.draft.indexOf(each))],
    ["Unit", (each) => cell(each, "unit")],
    ["MWh", (each) => cell(each, "quantity_mwh"), "number"],
    ["Price", (each) => [cell(each, "price"), each.typed.currency === "GBP" && " GBP"], "number"],
    ["Acceptance/band", (each) => `${each.typed.acceptance || 1}/${each.typed.band || 1}`, "number"],
  ], state.draft, { marked: (each) => each === row, tall: true });
  const add = () => (state.open = state.draft.push({ stored: null, typed: {}, isRemoved: false }) - 1);
  const list = h("div", {}, listed());
  return [
    list,
    row && h("fieldset", { class: "bar", oninput: () => list.replaceChildren(listed()) }, h("legend", {}, `Row ${state.open + 1}`), !row.isRemoved && acceptanceControls(row),
      act(row.isRemoved ? "Put it back" : "Remove it", () => (row.isRemoved = !row.isRemoved))),
    h("p", {}, act("Add an acceptance", add)),
  ];
}

const systemEditor = ({ draft: [row] }) => h("fieldset", { class: "bar" }, h("legend", {}, "System figures"),
  SYSTEM_FIGURES.map((name) => field(fieldName(name), textBox(row, name))), SYSTEM_SWITCHES.map((name) => field(fieldName(name), tickBox(row, name))));

/** `firstRead` has the period's document, with what is held, and the ETag that it came with. */
function editor(start, part, firstRead) {
  const path = `/v1/periods/${start}`;
  const state = { read: firstRead, draft: draftOf(firstRead.body, part), open: null };
  const [fields, outcome, reason] = [h("div", { oninput: () => outcome.replaceChildren() }), h("div", { "aria-live": "polite" }), reasonField()];

  function redraw() {
    fields.replaceChildren(...present([part === "system" ? systemEditor(state) : acceptancesEditor(state, redraw)]));
    outcome.replaceChildren();
    fields.querySelector("fieldset input, fieldset button")?.focus();
  }

  /** Sends on the ETag that was read. If someone else got there first, it shows what they changed, and gives null. */
  async function onWhatWasRead(method, address, options) {
    try {
      return await send(method, address, { ...options, exact: true, ...(state.read.etag ? { ifMatch: state.read.etag } : { ifAbsent: true }) });
    } catch (error) {
      if (error.status !== 412) throw error;
      const [older, newer] = [state.read, await readInputs(start)];
      const typed = state.draft[state.open]?.typed;
      Object.assign(state, { read: newer, draft: rebased(state.draft, newer.body, part) });
      state.open = state.draft.findIndex((row) => typed && ["unit", "acceptance", "band", "quantity_mwh"].every((name) => row.typed[name] === typed[name]));
      redraw();
      const changes = othersChanges(older.body, newer.body);
      outcome.append(...present([
        h("p", { class: "notice", role: "alert" }, h("strong", {}, "Someone else got there first, and nothing of yours was stored. "),
          changes.length ? "What you typed is kept, and now lies over their figures, which are below. " : "No input has changed, but the day was closed or a replay was published. What you typed is kept. ",
          "Ask for the prices again."),
        changes.length > 0 && changesTable("What they changed", changes, ["Was", "Is now"]),
        quiet(error.message),
      ]));
      return null;
    }
  }

  async function preview() {
    if (!isEdited(state.draft)) throw new Error("Nothing has been changed yet.");
    const body = partOf(state.draft, part);
    const outlook = (await onWhatWasRead("POST", `${path}/outlook`, { body: { [part]: body } }))?.body;
    // A reply to what has since been typed over would show prices that no longer follow.
    if (!outlook || JSON.stringify(body) !== JSON.stringify(partOf(state.draft, part))) return;
    async function store(form) {
      if (await onWhatWasRead("PUT", `${path}/${part}`, { body, parameters: { reason: form.get("reason") } })) await leaveFor(periodView(start));
    }
    const now = outlook.closed ? "settled" : "now";
    outcome.replaceChildren(...present([
      outlookFigures(outlook, now),
      outlook.inputs.length ? changesTable("What would change", outlook.inputs, [outlook.closed ? "Settled" : "Now", "Corrected"]) : quiet(`These inputs are the same as ${now}.`),
      h("ul", { class: "story" }, outlook.explanation.map((sentence) => h("li", {}, withNames(sentence)))),
      outlook.notes.map((note) => notice(note)),
      outlook.closed && notice("The day is closed, so the correction will be held. No price moves until a replay of the day is published."),
      actionForm(store, reason, h("button", {}, outlook.closed ? "Store it, to be held" : "Store it")),
    ]));
  }

  redraw();
  return [fields, actionForm(preview, h("button", {}, "Show the prices that would follow")), outcome];
}

const readInputs = async (start) =>
  (await send("GET", `/v1/periods/${start}/inputs`, { parameters: { with_held: true }, exact: true }).catch(nullIfAbsent)) ?? { body: {} };

/** A period that is not stored can only be given acceptances. */
export function correctionSection(start, isStored = true) {
  const box = h("div");
  const opener = (part, text) => actionForm(async () => {
    box.replaceChildren(...present([editor(start, part, await readInputs(start))]));
    box.querySelector("input, button").focus();
  }, h("button", {}, text));
  box.append(h("div", { class: "bar" }, opener("acceptances", isStored ? "Correct the acceptances" : "Enter its acceptances"), isStored && opener("system", "Correct the system figures")));
  return h("div", { class: "on-screen" }, section("Put it right", null, ifAllowed("write", "Correcting a period", () => box)));
}
