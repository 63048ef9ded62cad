// The Results tab: the folder's runs, to open, compare, resume and report.

import { button, byId, chip, choice, el, fill, table } from "./dom.js";
import { ask, notice, state, watch } from "./link.js";
import { reportLinks, resumeButton } from "./reports.js";
import { Sheet } from "./sheet.js";
import { isOpen, whenOpened } from "./tabs.js";
import { duration, nearness, signed } from "./words.js";

const ticked = new Set();
let runs = [];
let names = JSON.parse(sessionStorage.opened ?? "[]"); // of the run that is open, or of those compared
let opened = null; // or the error that says why not
let chosen = 0;

const sheet = new Sheet(byId("stored-sheet"), { simulated: () => opened.simulated });

async function list() {
  runs = await ask("folder").then(
    (folder) => folder.runs,
    (error) => notice(error.message) ?? runs,
  );
  const known = (name) => runs.some((run) => run.name === name);
  for (const name of ticked) if (!known(name)) ticked.delete(name);
  await open(names.length && names.every(known) ? names : runs.slice(0, 1).map(({ name }) => name));
}

async function open(wanted) {
  const another = wanted.join() !== names.join() || !opened;
  sessionStorage.opened = JSON.stringify((names = wanted));
  showList();
  const reply = wanted.length ? await ask("stored", { runs: wanted }).catch((error) => error) : null;
  if (wanted !== names) return;
  opened = reply && Object.assign(reply, { names });
  if (another) chosen = Math.max(opened?.tests?.findIndex(({ status }) => status === "fail") ?? 0, 0);
  show();
}

function entry(run) {
  const toggle = () => (ticked.delete(run.name) || ticked.add(run.name)) && showList();
  const when = run.eut === undefined ? "" : run.started.slice(0, 16).replace("T", " ");
  const scan = run.tests?.every((test) => test === "scan");
  return el(
    "div.pickable",
    { class: names.includes(run.name) && "chosen", title: run.error },
    el("input", {
      type: "checkbox",
      checked: ticked.has(run.name),
      onchange: toggle,
      "aria-label": `Compare ${run.name}`,
    }),
    button(
      [
        el("b", {}, run.eut || run.name),
        el("small", {}, [when, run.simulated && "simulated"].filter(Boolean).join(" · ")),
        run.eut && el("small", {}, run.name),
      ],
      () => open([run.name]),
      { class: "words" },
    ),
    el(
      "span.side",
      {},
      chip(run.state !== "finished" ? run.state : scan ? "scan" : run.verdict),
      run.margin != null &&
        el("small", { class: nearness(run.margin), title: "The least margin" }, `${signed(run.margin)} dB`),
    ),
  );
}

function showList() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  const found = runs.filter((run) => words.every((word) => Object.values(run).join(" ").toLowerCase().includes(word)));
  fill(
    byId("runs"),
    found.length
      ? found.map(entry)
      : el("p.hint", {}, runs.length ? "No run has these words." : "This folder has no runs yet."),
  );
  byId("compare").disabled = ticked.size < 2;
}

function show() {
  sheet.root.hidden = !opened?.tests;
  byId("stored-head").hidden = !opened;
  if (!opened?.tests) return fill(byId("stored-head"), opened && el("p.note.error", {}, opened.message));
  const run = opened.names.length === 1 && runs.find(({ name }) => name === opened.names[0]);
  const tests = opened.tests.map(({ title, status }, index) => [index, [title, chip(status)]]);
  const choose = (index) => ((chosen = index), show());
  fill(
    byId("stored-head"),
    el(
      "div.row",
      {},
      el("h3", {}, opened.title),
      opened.verdict && chip(opened.verdict),
      opened.simulated && chip("simulated"),
      opened.pre_compliance && chip("open", "pre-compliance"),
      el("small.grow", {}, opened.lab_time_s > 0 && `Lab time ${duration(opened.lab_time_s)}`),
      run?.state === "interrupted" && resumeButton(run.name, byId("overdue").checked),
      run && reportLinks(run.name),
    ),
    tests.length > 1 && el("div.tests", {}, choice(tests, chosen, choose)),
  );
  sheet.show(
    opened.tests[chosen],
    { source: "stored", runs: opened.names, test: chosen },
    opened.changes?.map(changes),
  );
}

// A table of a comparison, or a sentence.
function changes(part) {
  if (typeof part === "string") return el("p.hint", {}, part);
  const cell = (tag) => (text, index) => el(tag, { class: part.numeric[index] && "number", title: text }, text);
  return table(
    part.titles.map(cell("th")),
    part.rows.map((row) => el("tr", {}, row.map(cell("td")))),
  );
}

byId("filter").oninput = showList;
byId("compare").onclick = () =>
  open(
    runs
      .map(({ name }) => name)
      .filter((name) => ticked.has(name))
      .reverse(),
  );
whenOpened("results", list);

let status;
watch(["job"], () => {
  if (status !== (status = state.job?.status) && state.job?.kind === "run" && isOpen("results")) list();
});
