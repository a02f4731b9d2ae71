// The public API, with the key if the service wants one. The key lasts as long as the tab.

import { failure, field, h, quiet } from "./dom.js";
import { withQuery } from "./format.js";

const KEY = "flagtag-key";
let asking = null;

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const forgetKey = () => sessionStorage.removeItem(KEY);

/** One form, however many requests are waiting on it. */
function askForKey(why) {
  asking ??= new Promise((resolve) => {
    const input = h("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
    const form = h("form", { class: "bar" }, field("API key", input), h("button", {}, "Use this key"));
    const box = h("section", { "aria-label": "Key needed" }, h("h2", {}, "This needs an API key"),
      why && failure(new Error(why)), form, quiet("Make one with ", h("code", {}, "flagtag keys create NAME"), "."));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEY, input.value.trim());
      box.remove();
      asking = null;
      resolve();
    });
    document.querySelector("main").prepend(box);
    input.focus();
  });
  return asking;
}

export async function request(url, options = {}) {
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(url, { ...options, headers }).catch(() => {
      throw new Error("The service did not answer. Check that it is running, then reload.");
    });
    if (response.ok) return response;
    // A gateway's refusal can have any shape.
    const detail = (await response.json().catch(() => null))?.detail ?? `HTTP ${response.status}`;
    if (response.status !== 401 && !(response.status === 403 && key)) throw new Error(detail);
    if (key === sessionStorage.getItem(KEY)) await askForKey(key && detail);
  }
}

export const get = async (path, parameters) => (await request(withQuery(path, parameters))).json();
export const post = async (path, body) =>
  (await request(withQuery(path), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) })).json();

/** A list's reply, with the rows of all its pages. */
export async function whole(path, parameters) {
  let items = [];
  let page = null;
  do {
    page = await get(path, { ...parameters, limit: 5000, cursor: page?.next });
    items = items.concat(page.items);
  } while (page.next);
  return { ...page, items };
}

export const all = async (path, parameters) => (await whole(path, parameters)).items;

/** A plain link cannot carry a key, so with one the file is fetched and then saved. */
function fileLink(text, href, ownName) {
  async function save(event) {
    if (!hasKey()) return;
    event.preventDefault();
    try {
      const response = await request(href);
      const name = ownName ?? /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))[1];
      const file = URL.createObjectURL(await response.blob());
      h("a", { href: file, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(file), 60_000);
    } catch (error) {
      event.target.after(failure(error));
    }
  }
  return h("a", { href, download: ownName ?? true, onclick: save }, text);
}

export const csvLink = (text, path, parameters) => fileLink(text, withQuery(path, { ...parameters, format: "csv" }));
export const jsonLink = (text, path, parameters) => fileLink(text, withQuery(path, parameters), `${path.split("/").slice(2).join("-")}.json`);
