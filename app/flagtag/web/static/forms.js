// Forms that act. A refusal is shown below the form, and what was typed stays.

import { failure, field, h } from "./dom.js";

export const reasonField = () => field("Reason", h("input", { name: "reason", required: true, pattern: ".*\\S.*", size: 40, autocomplete: "off" }));

/** Goes to an address. It settles only on coming back, so that the button which led here stays disabled meanwhile. */
export function leaveFor(address) {
  location.assign(address);
  return new Promise((resolve) => addEventListener("pageshow", resolve, { once: true }));
}

/** `act` gets the form's data. Its button is disabled meanwhile, so that a double click acts once. */
export function actionForm(act, ...children) {
  const problem = h("div");
  async function submit(event) {
    event.preventDefault();
    const data = new FormData(event.target);
    event.submitter.disabled = true;
    try {
      await act(data);
      problem.replaceChildren();
    } catch (error) {
      problem.replaceChildren(failure(error));
    } finally {
      event.submitter.disabled = false;
    }
  }
  return [h("form", { class: "bar", onsubmit: submit }, children), problem];
}

/** Asks, with a reason, before doing what `act` does with that reason. The page is then loaded again. */
export function askFirst({ question, facts, answer }, act) {
  const dialog = h("dialog", { "aria-label": question, onclose: () => dialog.remove() }, h("h2", {}, question), facts,
    actionForm((form) => act(form.get("reason")).then(() => leaveFor(location.pathname + location.search)),
      reasonField(), h("button", {}, answer), h("button", { type: "button", class: "plain", onclick: () => dialog.close() }, "Cancel")));
  document.querySelector("main").append(dialog);
  dialog.showModal();
}
