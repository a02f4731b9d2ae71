// Picks the view for the address. Views are joined by ordinary links, so each has its own URL.

import { forgetKey, hasKey } from "./api.js";
import { failure, h, heading, link, present } from "./dom.js";
import { inUtc, query, thisPath, thisViewWith, view, withQuery } from "./format.js";
import { loadNames } from "./names.js";
import { constraintView } from "./views/constraint.js";
import { dayView } from "./views/day.js";
import { flagsView } from "./views/flags-over-time.js";
import { impactsView } from "./views/impacts.js";
import { importView } from "./views/import.js";
import { periodPage } from "./views/period.js";
import { pricesView } from "./views/prices.js";
import { replayFormView } from "./views/replay-form.js";
import { replayView } from "./views/replay.js";
import { unitView } from "./views/unit.js";

const VIEWS = {
  "": [dayView, "Trading day"],
  days: [dayView, "Trading day"],
  periods: [periodPage, "Trading day"],
  prices: [pricesView, "Prices"],
  impacts: [impactsView, "Impacts"],
  flags: [flagsView, "Flags"],
  constraints: [constraintView, "Constraints"],
  units: [unitView, "Units"],
  replay: [replayFormView, "Replay"],
  replays: [replayView, "Replay"],
  import: [importView, "Import"],
};

const [, name, argument] = thisPath.split("/");
const [render, current] = VIEWS[name];
const showsNames = ![pricesView, replayFormView].includes(render);
const main = document.querySelector("main");

function showNavigation() {
  const day = main.dataset.day ?? query.get("day");
  const pages = {
    "Trading day": view(day ? `/days/${encodeURIComponent(day)}` : "/"),
    Prices: view("/prices", { day }),
    Flags: view("/flags", { last: day }),
    Constraints: view("/constraints", { last: day }),
    Units: view("/units", { day }),
    Impacts: view("/impacts", { day }),
    Replay: view("/replay", { day }),
    Import: view("/import"),
    API: withQuery("/docs"),
  };
  document.querySelector("nav").replaceChildren(...present([
    Object.entries(pages).map(([text, href]) => h("a", { href, "aria-current": text === current && "page" }, text)),
    link(thisViewWith({ tz: inUtc ? null : "utc" }), inUtc ? "Show Irish time" : "Show UTC"),
    hasKey() && h("a", { href: thisViewWith({}), onclick: forgetKey }, "Forget key"),
  ]));
}

showNavigation();
try {
  if (showsNames) await loadNames();
  main.replaceChildren(...present([await render(argument && decodeURIComponent(argument), main.dataset)]));
} catch (error) {
  main.replaceChildren(heading("This cannot be shown"), failure(error), link(view("/"), "Go to the latest trading day"));
}
showNavigation();
main.setAttribute("aria-busy", "false");
