// One unit's volumes over a range of days, and its actions on one of them.

import { all, csvLink, whole } from "../api.js";
import { columns } from "../charts/columns.js";
import { field, figures, h, link, notice, onWidth, quiet, section, select, table } from "../dom.js";
import { clock, count, longDay, money, number, percent, periodView, query, thisViewWith, zoneName } from "../format.js";
import { actionFlags, constraintLink } from "./common.js";
import { bucketLinks, series } from "./over-time.js";

const SUMMARY = "/v1/actions/summary";
const labelOf = (row) => (row.source === "semo" ? " (SEMO)" : "");

function headline(total) {
  const label = labelOf(total);
  const untagged = total.periods_without_tags > 0 ? `; ${count(total.periods_without_tags, "period")} lack tags` : "";
  return figures(
    [`Offers and bids${label}`, count(total.actions, "action"), `in ${count(total.periods, "period")}`],
    [`MWh offered${label}`, number(total.offer_mwh)],
    [`MWh bid${label}`, number(total.bid_mwh)],
    [`MWh SO flagged${label}`, number(total.so_flagged_mwh), `${percent(total.so_flagged_mwh, total.offer_mwh + total.bid_mwh)} of its offers and bids`],
    total.price_setting_mwh == null
      ? [`MWh in the price${label}`, "not known", "SEMO's file has no tags"]
      : [`MWh in the price${label}`, number(total.price_setting_mwh), `in ${count(total.periods_in_price, "period")}${untagged}`],
  );
}

function byConstraint(range, totals, rows, filter) {
  const said = (name, text) => totals.filter((total) => total[name]).map((total) => h("p", {}, `${number(total[name])} MWh${labelOf(total)} were SO flagged ${text}.`));
  const others = [
    ...said("unnamed_flagged_mwh", "with no constraint named, so the data cannot say by which"),
    ...said("so_trade_flagged_mwh", "as trades between system operators"),
  ];
  return section("Flagged by each constraint", csvLink("Constraints CSV", SUMMARY, { ...filter, by: "constraint" }), others, rows.length
    ? [
      table("Flagged by each constraint", [
        ["Constraint", (row) => [constraintLink(row.constraint, range.last, range.first), labelOf(row)]],
        ["MWh flagged", (row) => number(row.so_flagged_mwh), "number"],
        ["Offers, MWh", (row) => number(row.offer_mwh), "number"],
        ["Bids, MWh", (row) => number(row.bid_mwh), "number"],
        ["In the price, MWh", (row) => number(row.price_setting_mwh), "number"],
        ["Periods", (row) => number(row.periods), "number"],
      ], rows.toSorted((a, b) => b.so_flagged_mwh - a.so_flagged_mwh)),
      quiet("An action counts in full for each constraint that flagged it, so the rows do not add up."),
    ]
    : !others.length && h("p", {}, "None of its ranked actions was SO flagged. A flag counts above, and not here, if the unit had no action or the rules lifted it."));
}

async function flaggedOverTime(range, filter, total) {
  const { items, coverage } = await whole(SUMMARY, { ...filter, source: total.source, bucket: range.bucket });
  return Object.keys(coverage.days).length > 1 && columns(`MWh SO flagged by ${range.bucket}`, `MWh SO flagged in the ${range.bucket}${labelOf(total)}`,
    series(range, coverage, items, (row) => row.so_flagged_mwh));
}

async function actionsOfADay(filter, days) {
  const day = days.includes(query.get("actions")) ? query.get("actions") : days.at(-1);
  const picker = select("actions", days.map((each) => [each, longDay(each)]), day);
  const form = h("form", { class: "bar" }, field("Actions of", picker), h("button", {}, "List"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.assign(thisViewWith({ actions: picker.value }));
  });
  const shown = section("Its actions", csvLink("All actions CSV", "/v1/actions", filter), form,
    table("Its actions", [
      [`Start, ${zoneName}`, (row) => [link(periodView(row.start), clock(row.start)), labelOf(row)]],
      ["MWh", (row) => number(row.quantity_mwh), "number"],
      ["€/MWh", (row) => money(row.price), "number"],
      ["NIV tag", (row) => number(row.niv_tag), "number"],
      ["PAR tag", (row) => number(row.par_tag), "number"],
      ["In the price, MWh", (row) => number(row.price_setting_mwh), "number"],
      ["Flags", actionFlags, "prose"],
    ], await all("/v1/actions", { unit: filter.unit, trading_day: day }), { tall: true, marked: (row) => row.price_setting_mwh > 0 }),
    quiet(`These are of ${longDay(day)}. `, "Offers are positive, and bids negative. Marked rows are in the price."));
  if (query.has("actions")) onWidth(shown, () => shown.scrollIntoView());
  return shown;
}

export async function unitVolumes(unit, range) {
  const filter = { unit, ...range.span };
  const [{ items: totals, coverage }, constraints, byDay] = await Promise.all([
    whole(SUMMARY, filter), all(SUMMARY, { ...filter, by: "constraint" }), all(SUMMARY, { ...filter, bucket: "day" }),
  ]);
  const covers = quiet(coverage.explanation.join(" "));
  if (!totals.length) return section("Volumes", null, notice("No ranked action of this unit is stored for these days."), covers);
  return [
    section("Volumes", bucketLinks(SUMMARY, filter, range.bucket), covers,
      await Promise.all(totals.map(async (total) => [headline(total), total.so_flagged_mwh > 0 && (await flaggedOverTime(range, filter, total))]))),
    byConstraint(range, totals, constraints, filter),
    await actionsOfADay(filter, [...new Set(byDay.map((row) => row.bucket))]),
  ];
}
