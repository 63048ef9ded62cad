// The Run tab: choose a plan, see its check, start it, and follow it.

import { checkOf } from "./check.js";
import { byId, chip, el, fill, onSubmit } from "./dom.js";
import { ask, job, order, state, watch } from "./link.js";
import { showProgress } from "./progress.js";
import { ReviewPanel, reviewed } from "./review.js";
import { Sheet } from "./sheet.js";
import { stagePicture } from "./stage.js";
import { openTab, whenOpened } from "./tabs.js";
import { duration } from "./words.js";

const LIVE = { key: "live", title: "Live", spectrum: true };
const [plan, overdue] = [byId("plan"), byId("overdue")];
let checked = null; // or the error that refuses the plan
let checking = false; // whether the check is shown in place of the last run
let chosen = null; // the test that is shown, unless that is the one under way
let pattern = null;
let seen = {};

const running = () => job()?.kind === "run";
const panel = new ReviewPanel((hz) => sheet.chart.mark([hz]));
const sheet = new Sheet(byId("run-sheet"), {
  simulated: () => state.run.simulated,
  rows: () => reviewed()?.rows,
  flags() {
    const tuned = job()?.status === "running" && running() && chosen === null && state.run_now.tuned;
    return [...panel.flags(), ...(tuned ? [[tuned.frequency_hz, "▼", "tuned"]] : [])];
  },
  picked: (hz) => panel.take(hz),
  shown(reply) {
    pattern = reply.pattern;
    showPosition();
  },
});
sheet.root.append(panel.root);

async function offerPlans() {
  if (state.bench.folder === null) return show();
  const { plans } = await ask("folder");
  const last = plan.value || sessionStorage.plan;
  fill(
    plan,
    plans.map((name) => el("option", { value: name }, name)),
  );
  plan.value = [last, "plan.toml", plans[0]].find((name) => plans.includes(name)) ?? "";
  if (!running()) await check();
}

async function check() {
  const none = new Error("There is no plan in this folder. To write one that you can edit, run: emcbench init .");
  const name = (sessionStorage.plan = plan.value);
  const answer = name
    ? await ask("check", { plan: name, allow_overdue: overdue.checked }).catch((error) => error)
    : none;
  if (name === plan.value) checked = answer;
  show();
}

function show() {
  const { run, bench, preferences } = state;
  const question = reviewed() && job().question.number;
  if (running() && !seen.running) [checking, chosen] = [false, null];
  if (question && question !== seen.question) {
    chosen = null;
    if (bench.folder !== null && seen.question !== undefined) openTab("run");
  }
  seen = { running: running(), question };
  const watching = Boolean(run) && (running() || !checking);
  const error = watching && state.job?.kind === "run" && state.job.error;

  for (const id of ["review", "prompts"]) byId(id).checked = preferences[id];
  byId("prompts").parentNode.hidden = !bench.simulated;
  overdue.parentNode.hidden = !overdue.checked && !`${checked?.message} ${error}`.includes("--allow-overdue");
  plan.hidden = byId("plan-buttons").hidden = bench.folder === null;
  plan.disabled = byId("check").disabled = running();
  byId("start").disabled = Boolean(job()) || !bench.measures || !checked?.tests;
  byId("start").title = job()?.kind === "scan" ? "The scan holds the bench. Stop it first." : "";

  const started = watching && run.tests.length > 0;
  [byId("plan-check").hidden, sheet.root.hidden] = [started, !started];
  if (started) showTest(run, error);
  else fill(byId("plan-check"), beforeTheRun(watching && running(), error));
  fill(byId("run-tests"), started ? run.tests.map(testUnderWay) : checked?.tests?.map(plannedTest));
  showProgress(watching, checked, overdue.checked);
  showPosition();
}

function beforeTheRun(connecting, error) {
  if (connecting) return el("p.hint", {}, "Connecting to the instruments.");
  const busy = job()?.kind === "scan" && el("p.note", {}, "The scan holds the bench. Stop it before you start a run.");
  const problem = error || checked?.message;
  return [problem && el("p.note.error", {}, problem), busy, checked?.tests && checkOf(checked)];
}

function showTest(run, error) {
  const index = chosen ?? run.current;
  const test = run.tests[index];
  const waiting =
    !test.rows.length &&
    test.status === "running" &&
    el("p.hint", {}, "Candidates and finals appear here as they are found.");
  sheet.show(
    { ...test, views: test.live ? [LIVE, ...test.views] : test.views },
    { source: "run", test: index },
    waiting,
  );
  fill(sheet.notes, error && el("p.note.error", {}, error));
  sheet.below.hidden = Boolean(reviewed());
  panel.show();
}

function testUnderWay({ title, status }, index) {
  const onclick = () => {
    chosen = index === state.run.current ? null : index;
    show();
  };
  return el(
    "button.pickable",
    { onclick, class: index === (chosen ?? state.run.current) && "chosen" },
    el("span.words", {}, title),
    chip(status),
  );
}

function plannedTest({ title, lab_time_s: seconds }) {
  return el("div", {}, el("span.words", {}, title), el("small.side", {}, duration(seconds)));
}

function showPosition() {
  const position = !sheet.root.hidden && (chosen === null ? state.run_now?.position : {});
  byId("run-stage").hidden = !position || !(pattern || position.azimuth_deg != null || position.height_m != null);
  if (!byId("run-stage").hidden) fill(byId("run-position"), stagePicture(position, pattern));
}

onSubmit("plan-form", () => order("start", { plan: plan.value, allow_overdue: overdue.checked }));
plan.onchange = byId("check").onclick = () => {
  checking = true;
  check();
};
overdue.onchange = check;
for (const id of ["review", "prompts"]) byId(id).onchange = ({ target }) => order("prefer", { [id]: target.checked });
whenOpened("run", offerPlans);
watch(["run", "job", "preferences"], show);
watch(["run_picture"], () => sheet.chart.refresh());
watch(["run_now"], showPosition);
