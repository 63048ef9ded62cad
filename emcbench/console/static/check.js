// What a plan will do and how long it will take, before anything connects.

import { el, table } from "./dom.js";
import { duration } from "./words.js";

export function checkOf(checked) {
  const warning = (text) => el("p.note", {}, text);
  const step = ({ name, lab_time_s: seconds }) =>
    el("tr", {}, el("td", {}, name), el("td.number", {}, duration(seconds)));
  const test = (one, index) => [
    el("h3", {}, `${index + 1}. ${one.title} `, el("small", {}, duration(one.lab_time_s))),
    el("p.hint", {}, [...one.limits, `Through the path ${one.paths.join(", or ")}`].join(" · ")),
    one.warnings.map(warning),
    table([], one.steps.map(step)),
    one.longer_if.length > 0 && el("p.note.plain", {}, ["It may take longer:", ...one.longer_if].join(" ")),
  ];
  const skipped = checked.selection.filter(({ applies }) => !applies);
  const count = checked.tests.length;
  return [
    el("p.big", {}, checked.eut),
    el(
      "p",
      {},
      `The plan suits the bench. Its ${count > 1 ? `${count} tests take` : "test takes"} about ${duration(checked.lab_time_s)}.`,
    ),
    checked.warnings.map(warning),
    checked.tests.map(test),
    checked.actions?.length > 0 && [
      el("h3", {}, "Programs that the bench runs in place of a prompt"),
      checked.actions.map(({ name, command }) => el("p.hint", {}, `${name}: ${[command].flat().join(" ")}`)),
    ],
    skipped.length > 0 && [
      el("h3", {}, "Tests that do not apply"),
      skipped.map(({ procedure, reason }) => el("p.hint", {}, el("b", {}, procedure), `: ${reason}`)),
    ],
    el("h3", {}, "Corrections"),
    checked.corrections.map(({ name, effect }) => el("p.hint", {}, el("b", {}, name), ` ${effect}`)),
  ];
}
