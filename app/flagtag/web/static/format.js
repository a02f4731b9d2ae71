// Times and numbers as people read them, and the address of each view.

export const query = new URLSearchParams(location.search);
export const inUtc = query.get("tz") === "utc";
export const zoneName = inUtc ? "UTC" : "Irish time";
export const PERIOD_MS = 300_000;
export const HALF_HOUR_MS = 1_800_000;

/** The date in one of the address's parameters, or null. */
export function dayIn(name) {
  const day = query.get(name);
  if (day && !(/^\d{4}-\d\d-\d\d$/.test(day) && Date.parse(day))) throw new Error(`“${name}” in the address must be a date like 2026-04-27, and is “${day}”.`);
  return day || null;
}

const clockIn = (timeZone) => new Intl.DateTimeFormat("en-GB", { timeZone, hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const irish = clockIn("Europe/Dublin");
const utc = clockIn("UTC");
const dates = new Intl.DateTimeFormat("en-IE", { timeZone: inUtc ? "UTC" : "Europe/Dublin", dateStyle: "medium" });
const longDays = new Intl.DateTimeFormat("en-IE", { timeZone: "UTC", dateStyle: "full" });

export const irishClock = (time) => irish.format(new Date(time));
export const utcClock = (time) => utc.format(new Date(time));
export const bareClock = (time) => (inUtc ? utc : irish).format(new Date(time));

/** The time of day. In the hour that is repeated when the clocks go back, it says which one. */
export function clock(time) {
  const at = new Date(time).getTime();
  const text = bareClock(at);
  if (bareClock(at + 3_600_000) === text) return `${text} IST`;
  return bareClock(at - 3_600_000) === text ? `${text} GMT` : text;
}

export const dateAndClock = (time) => `${dates.format(new Date(time))} ${clock(time)}`;
export const longDay = (day) => longDays.format(new Date(day));
export const addDays = (day, days) => new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);
export const FIRST_DAY = "2018-10-01";
export const notBeforeMarket = (day) => (day < FIRST_DAY ? FIRST_DAY : day);
export const halfHourStart = (time) => new Date(time) - (new Date(time) % HALF_HOUR_MS);

/** 23:00 Irish time on the day before. */
export function dayStart(day) {
  const winter = Date.parse(day) - 3_600_000;
  return irishClock(winter) === "23:00" ? winter : winter - 3_600_000;
}

const shortDays = new Intl.DateTimeFormat("en-IE", { timeZone: "UTC", day: "numeric", month: "short" });
export const shortDay = (day) => shortDays.format(new Date(day));
const irishDates = new Intl.DateTimeFormat("sv-SE", { timeZone: "Europe/Dublin" });
export const tradingDay = (time) => irishDates.format(new Date(time).getTime() + 3_600_000);
export const iso = (time) => new Date(time).toISOString().replace(".000", "");

const cents = new Intl.NumberFormat("en-IE", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const thousandths = new Intl.NumberFormat("en-IE", { maximumFractionDigits: 3 });
export const money = (value) => (value == null ? "–" : cents.format(value));
export const euro = (value) => (value == null ? "none" : `${value < 0 ? "-" : ""}€${money(Math.abs(value))}`);
export const priceText = (value) => (value == null ? "no price" : euro(value));
export const number = (value) => (value == null ? "–" : thousandths.format(value));
export const tenths = (value) => (value == null ? "–" : number(Math.round(value * 10) / 10));
export const signed = (value) => `${value > 0 ? "+" : ""}${money(value)}`;
export const count = (n, thing) => `${number(n)} ${thing}${n === 1 ? "" : "s"}`;

/** A share that reads 100% only for all, and 0% only for none. */
export function percent(part, whole, places = 0) {
  if (part == null || !whole) return "–";
  const [text, step] = [((100 * part) / whole).toFixed(places), 10 ** -places];
  if (part > 0 && Number(text) === 0) return `under ${step.toFixed(places)}%`;
  return part < whole && Number(text) === 100 ? `over ${(100 - step).toFixed(places)}%` : `${text}%`;
}

const SENDERS = { local: "a user of this machine (no key)", anonymous: "a caller with no key", demo: "the demo" };
export const senderName = (sender) => (sender == null ? "not recorded" : Object.hasOwn(SENDERS, sender) ? SENDERS[sender] : sender);
export const words = (name) => name.replaceAll("_", " ");
export const valueText = (value) => (value == null ? "–" : typeof value === "object" ? JSON.stringify(value) : String(value));

export const FLAG_NAMES = { so_flag: "SO", non_marginal_flag: "Non-marginal", system_service_flag: "System service" };

/** A reverse proxy's sub-path, or nothing. */
export const ROOT = new URL("..", import.meta.url).pathname.slice(0, -1);
export const thisPath = location.pathname.slice(ROOT.length) || "/";

/** The address of one of the service's paths. */
export function withQuery(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return ROOT + (given.length ? `${path}?${new URLSearchParams(given)}` : path);
}

/** A view's address. It keeps the choice of time zone. */
export const view = (path, parameters) => withQuery(path, { tz: inUtc ? "utc" : null, ...parameters });
export const thisViewWith = (changes) => withQuery(thisPath, { ...Object.fromEntries(query), ...changes });
export const halfHourView = (time, parameters) => view(`/half-hours/${iso(halfHourStart(time))}`, parameters);
export const periodView = (start, parameters) => view(`/periods/${iso(start)}`, parameters);
