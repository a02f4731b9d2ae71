// The public API, with the key if the service wants one. The key lasts as long as the tab.

import { failure, field, h, quiet } from "./dom.js";
import { withQuery } from "./format.js";

const KEY = "flagtag-key";
let asking = null;

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const forgetKey = () => sessionStorage.removeItem(KEY);

/** One form, however many requests are waiting on it. */
export function askForKey(why) {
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
    // X-Requested-With keeps a 401 from opening the browser's own password dialog.
    const headers = { ...options.headers, "X-Requested-With": "fetch", ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(url, { ...options, headers }).catch(() => {
      throw new Error("The service did not answer. Check that it is running, then reload.");
    });
    if (response.ok) return response;
    // A gateway's refusal can have any shape.
    const detail = (await response.json().catch(() => null))?.detail ?? `HTTP ${response.status}`;
    if (response.status !== 401 && !(response.status === 403 && key)) throw Object.assign(new Error(detail), { status: response.status });
    if (key === sessionStorage.getItem(KEY)) await askForKey(key && detail);
  }
}

export const get = async (path, parameters) => (await send("GET", path, { parameters })).body;
export const post = async (path, body) => (await send("POST", path, { body })).body;

/** Reads JSON with each number kept as its text, so that no digit is lost. The API takes such text as a number. */
const exactJson = (text) => JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (token.startsWith('"') ? token : `"${token}"`)));

/** Gives a reply's `body`, with `exact` numbers if asked, and its `etag`. With `ifMatch`, it acts only on that ETag, and with `ifAbsent` only if nothing is there. */
export async function send(method, path, { parameters, body, ifMatch, ifAbsent, exact } = {}) {
  const headers = { ...(body && { "Content-Type": "application/json" }), ...(ifMatch && { "If-Match": ifMatch }), ...(ifAbsent && { "If-None-Match": "*" }) };
  const response = await request(withQuery(path, parameters), { method, headers, body: body && JSON.stringify(body) });
  return { body: (exact ? exactJson : JSON.parse)(await response.text()), etag: response.headers.get("ETag") };
}

/** For a `catch`: gives null if nothing is stored at the address. */
export function nullIfAbsent(error) {
  if (error.status !== 404) throw error;
  return null;
}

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
export const jsonLink = (text, path, parameters) => fileLink(text, withQuery(path, parameters), `${path.split("/").slice(2).join("-").replaceAll(":", "")}.json`);
