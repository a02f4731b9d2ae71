// Picks the view for the address. Views are joined by ordinary links, so each has its own URL.

import { loadAccess } from "./access.js";
import { forgetKey, hasKey } from "./api.js";
import { failure, h, heading, link, present } from "./dom.js";
import { inUtc, query, thisPath, thisViewWith, view, withQuery } from "./format.js";
import { loadNames } from "./names.js";
import { activityView, replaysView } from "./views/audit.js";
import { calendarView } from "./views/calendar.js";
import { constraintView } from "./views/constraint.js";
import { dayView } from "./views/day.js";
import { flagsView } from "./views/flags-over-time.js";
import { halfHourPage } from "./views/half-hour.js";
import { impactsView } from "./views/impacts.js";
import { importView } from "./views/import.js";
import { periodPage } from "./views/period.js";
import { pricesView } from "./views/prices.js";
import { replayFormView } from "./views/replay-form.js";
import { replayView } from "./views/replay.js";
import { unitView } from "./views/unit.js";

/** By the first step of the address, with a slash if more follows. */
const VIEWS = {
  "": [dayView, "Trading day"],
  days: [calendarView, "Calendar"],
  "days/": [dayView, "Trading day"],
  "half-hours/": [halfHourPage, "Trading day"],
  "periods/": [periodPage, "Trading day"],
  prices: [pricesView, "Prices"],
  impacts: [impactsView, "Impacts"],
  flags: [flagsView, "Flags"],
  constraints: [constraintView, "Constraints"],
  units: [unitView, "Units"],
  replay: [replayFormView, "Replay"],
  replays: [replaysView, "Replay"],
  "replays/": [replayView, "Replay"],
  activity: [activityView, "Activity"],
  import: [importView, "Import"],
};

const [, name, argument] = thisPath.split("/");
const [render, current] = VIEWS[argument ? `${name}/` : name];
const showsNames = ![pricesView, replayFormView].includes(render);
const main = document.querySelector("main");

function showNavigation() {
  const day = main.dataset.day ?? query.get("day");
  const pages = {
    Calendar: view("/days"),
    "Trading day": view(day ? `/days/${encodeURIComponent(day)}` : "/"),
    Prices: view("/prices", { day }),
    Flags: view("/flags", { last: day }),
    Constraints: view("/constraints", { last: day }),
    Units: view("/units", { day }),
    Impacts: view("/impacts", { day }),
    Replay: view("/replay", { day }),
    Activity: view("/activity"),
    Import: view("/import"),
    API: withQuery("/docs"),
  };
  document.querySelector("nav").replaceChildren(...present([
    Object.entries(pages).map(([text, href]) => h("a", { href, "aria-current": text === current && "page" }, text)),
    link(thisViewWith({ tz: inUtc ? null : "utc" }), inUtc ? "Show Irish time" : "Show UTC"),
    hasKey() && h("a", { href: thisViewWith({}), onclick: forgetKey }, "Forget key"),
  ]));
}

/** Paper cannot be unfolded, so what is folded away is opened for printing. */
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const each of folded) each.open = true;
  addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)), { once: true });
});

showNavigation();
try {
  await Promise.all([loadAccess(), showsNames && loadNames()]);
  main.replaceChildren(...present([await render(argument && decodeURIComponent(argument), main.dataset)]));
} catch (error) {
  main.replaceChildren(heading("This cannot be shown"), failure(error), link(view("/"), "Go to the latest trading day"));
}
showNavigation();
main.setAttribute("aria-busy", "false");
