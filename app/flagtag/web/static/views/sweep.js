// A sweep's outcome: the prices under each value of one parameter.

import { csvLink } from "../api.js";
import { bars } from "../charts/bars.js";
import { h, quiet, section, table } from "../dom.js";
import { count, money, number, valueText } from "../format.js";

export function sweepOutcome({ id, sweep: rows, strike_price: strike }) {
  const [{ parameter }] = rows;
  const figures = (name, prefix, above) => section(name, prefix === "" && csvLink("Sweep CSV", `/v1/replays/${id}/sweep`), table(name, [
    [parameter, (row) => valueText(row.value)],
    ...[["Mean", "mean"], ["Standard deviation", "standard_deviation"], ["Lowest", "minimum"], ["Highest", "maximum"]].map(([title, field]) => [title, (row) => money(row[prefix + field]), "number"]),
    ...(strike == null ? [] : [[`Above ${number(strike)}`, (row) => number(row[above]), "number"]]),
    ...(prefix ? [] : [["Prices moved", (row) => number(row.changed), "number"]]),
  ], rows));
  const chart = (name, field, text = money) =>
    section(name, null, bars(name, rows.map((row) => ({ label: `${parameter} = ${valueText(row.value)}`, value: row[field], text: text(row[field]) }))));
  return [
    quiet(`${count(rows[0].periods, "period")} and ${count(rows[0].half_hours, "half hour")} with a price. Prices are €/MWh, and the stored ones are untouched.`),
    h("div", { class: "pair" },
      chart("Mean five-minute price", "mean"), chart("Its standard deviation", "standard_deviation"), chart("Highest five-minute price", "maximum"),
      strike != null && chart(`Half hours above ${number(strike)}`, "half_hours_above_strike", number)),
    figures("Five-minute prices", "", "above_strike"),
    figures("Half-hour prices", "half_hour_", "half_hours_above_strike"),
  ];
}
