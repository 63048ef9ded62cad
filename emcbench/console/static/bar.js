// The bar at the top: what holds the bench, Pause, and Stop.

import { byId, chip, el, fill } from "./dom.js";
import { job, order, state, stop, watch } from "./link.js";
import { timeLeft } from "./words.js";

const PACES = [1, 5, 20, 100, 0];
const SLOW_STOP_MS = 4000;
let stoppingSince = null;

function words() {
  const { kind, status, question } = state.job ?? {};
  if (!kind)
    return state.bench.measures === false
      ? "No bench: start the console with --bench or --simulate to measure"
      : "The bench is free";
  if (status === "running" && kind === "run") {
    const { step, remaining_s: left } = state.run_now ?? {};
    return step ? `${step} · ${timeLeft(left)}` : "Setting up";
  }
  const safe = state.job.dangers.length ? "" : " Motors and generators are off.";
  const slow = stoppingSince !== null && performance.now() - stoppingSince >= SLOW_STOP_MS;
  return {
    running: state.scan_now?.meter?.alone ? "Reading one frequency" : `Scanning · ${state.scan?.title ?? ""}`,
    asking: question?.review ? "Waiting for your review" : "Waiting for you",
    pausing: "Pausing, once nothing moves or transmits",
    paused: "Paused. Nothing moves or transmits.",
    stopping: slow ? "Still stopping. If something moves, use its emergency stop." : "Stopping",
    stopped: `Stopped.${safe}`,
    failed: `The ${kind} has ended with an error.${safe}`,
    done: "The run has ended",
  }[status];
}

function showStatus() {
  const status = state.job?.status;
  if (status !== "stopping") stoppingSince = null;
  else if (stoppingSince === null) {
    stoppingSince = performance.now();
    setTimeout(showStatus, SLOW_STOP_MS + 10);
  }
  fill(byId("status"), el("i.lamp", { class: status }), el("span", {}, words()));
  const paused = state.job?.pause_wanted ?? false;
  const pause = Object.assign(byId("pause"), { disabled: !job() || status === "stopping" });
  pause.classList.toggle("primary", paused);
  pause.onclick = () => order("pause", { paused: !paused });
  fill(pause, paused ? "Go on" : "Pause");
  const dangers = state.job?.dangers ?? [];
  Object.assign(byId("dangers"), { textContent: dangers.join("\n"), hidden: !dangers.length });
  const done = job()?.kind === "run" && `${Math.min(Math.floor(100 * state.run_now?.done || 0), 99)} %`;
  document.title = [status === "asking" ? "Waiting for you" : done, "emcbench"].filter(Boolean).join(" · ");
}

function showBench() {
  const { pace } = state.preferences;
  const simulated = job()?.simulated ?? state.bench.simulated;
  fill(
    byId("bench"),
    state.bench.measures !== false && el("span", {}, state.bench.name),
    simulated && chip("simulated"),
  );
  byId("pacing").hidden = !simulated;
  const paces = PACES.includes(pace) ? PACES : [pace, ...PACES];
  fill(
    byId("pace"),
    paces.map((value) => el("option", { value }, value ? `${value} ×` : "Fastest")),
  );
  if (byId("pace").value !== String(pace)) byId("pace").value = pace;
}

function useTheme(name) {
  document.documentElement.dataset.theme = localStorage.theme = name;
  dispatchEvent(new Event("theme"));
}

byId("stop").onclick = byId("stop").onpointerdown = stop;
byId("pace").onchange = ({ target }) => order("prefer", { pace: Number(target.value) });
byId("theme").onclick = () => useTheme(localStorage.theme === "light" ? "dark" : "light");
useTheme(localStorage.theme ?? "dark");
watch(["bench", "job", "run_now", "scan", "scan_now"], showStatus);
watch(["bench", "preferences", "job"], showBench);
