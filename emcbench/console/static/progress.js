// How far a run has come, what it is reading, and its log. At its end, the verdict.

import { byId, el, fill } from "./dom.js";
import { job, state, watch } from "./link.js";
import { reportLinks, resumeButton } from "./reports.js";
import { DETECTORS, capital, clock, duration, hertz, level, timeLeft } from "./words.js";

let last = [false, null, false];

// `watching` is false while a plan's check is shown.
export function showProgress(watching, checked, overdue) {
  last = [watching, checked, overdue];
  fill(
    byId("run-progress"),
    !watching ? planned(checked) : job()?.kind === "run" ? underWay(state.run_now) : ended(state.run, overdue),
  );
  const line = ([seconds, text]) => el("p", { title: text }, el("small", {}, clock(seconds)), el("span", {}, text));
  fill(byId("run-log"), watching && state.run_log.map(line).reverse());
}

function planned(checked) {
  return [el("h2", {}, "Lab time"), el("p.big", {}, checked?.tests ? `About ${duration(checked.lab_time_s)}` : "–")];
}

function underWay({ step, remaining_s: left, elapsed_s: elapsed, done, tuned }) {
  const percent = Math.min(Math.floor(100 * done), 99);
  return [
    el("h2", {}, "Time left", el("small", {}, `${percent} % · ${clock(elapsed)}`)),
    el("p.big", {}, step || left ? capital(timeLeft(left)) : "–"),
    el("div.bar", {}, el("i", { style: `width: ${percent}%` })),
    el(
      "p.spread",
      {},
      tuned
        ? [
            el("span", {}, `${DETECTORS[tuned.detector]} at ${hertz(tuned.frequency_hz, 5)}`),
            el("b", {}, level(tuned.level)),
          ]
        : step || "Setting up",
    ),
  ];
}

function ended({ verdict, name, simulated }, overdue) {
  return [
    el("h2", {}, "Result", el("small", {}, `after ${duration(state.run_now.elapsed_s)}`)),
    el("p.big", { class: verdict ?? "unfinished" }, capital(verdict ?? "unfinished")),
    simulated && el("p.hint", {}, "This result is simulated."),
    name && [
      !verdict && [el("p.hint", {}, "What was measured is kept."), resumeButton(name, overdue)],
      reportLinks(name),
    ],
  ];
}

watch(["run_now", "run_log"], () => showProgress(...last));
