// The table of a test's emissions: one row each, with the detectors side by side.

import { chip, el, table } from "./dom.js";
import { DETECTORS, level, megahertz, nearness, signed } from "./words.js";

// `pick` is given the frequency of a row that is clicked. `last` makes the last cell, which by default has the remarks.
export function findingsTable(rows, pick, last = (row) => el("td.remark", { title: row.remarks }, row.remarks)) {
  const columnOf = (reading, { stage }) =>
    (stage === "candidate" ? null : reading.limit_detector) ?? reading.detector ?? "value";
  const used = new Set(rows.flatMap((row) => row.readings.map((one) => columnOf(one, row))));
  const columns = [...Object.keys(DETECTORS), "value"].filter((column) => used.has(column));
  const checks = rows.some((row) => row.check !== "emission");
  const units = new Set(rows.map((row) => row.unit));
  const unit = units.size === 1 && rows[0].unit;

  const cells = (row, column) => {
    const reading = row.readings.find((one) => columnOf(one, row) === column);
    if (!reading) return [el("td.first"), el("td"), el("td")];
    const inDecibels = row.unit.startsWith("dB");
    const amount = (value) => (inDecibels ? level(value) : Number(value.toPrecision(5))) + (unit ? "" : ` ${row.unit}`);
    const other = reading.detector && reading.detector !== column && DETECTORS[reading.detector].toLowerCase();
    const title = reading.limit_detector && `The ${DETECTORS[reading.limit_detector].toLowerCase()} limit`;
    const look = inDecibels ? nearness(reading.margin) : reading.margin < 0 && "over";
    return [
      el(
        "td.number.first",
        {},
        other && el("small", { title: "It was read on this detector" }, `${other} `),
        amount(reading.value),
      ),
      el("td.number.limit", { title }, amount(reading.limit)),
      el("td.number", { class: look }, inDecibels ? signed(reading.margin) : amount(reading.margin)),
    ];
  };
  const line = (row) =>
    el(
      "tr",
      {
        class: [row.frequency_hz && "pickable", row.struck && "struck"].filter(Boolean).join(" "),
        onclick: row.frequency_hz && (() => pick(row.frequency_hz)),
      },
      el("td", {}, chip(row.stage ?? row.verdict)),
      checks && el("td", {}, row.check.replaceAll("_", " ")),
      el("td.number.strong", {}, row.frequency_hz && megahertz(row.frequency_hz)),
      el("td", {}, row.place),
      columns.map((column) => cells(row, column)),
      last(row),
    );
  const heads = columns.flatMap((column) => [
    el("th.number.first", {}, DETECTORS[column] ?? "Value", unit && el("small", {}, ` ${unit}`)),
    el("th.number", {}, "Limit"),
    el("th.number", {}, "Margin"),
  ]);
  return table([" ", checks && "Check", el("th.number", {}, "MHz"), "Where", ...heads, el("th.wide")], rows.map(line));
}
