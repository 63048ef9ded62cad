// The Scan tab: a continuous scan against a limit, with its peaks and markers.

import { Chart } from "./chart.js";
import { byId, choice, el, fill, onSubmit, table } from "./dom.js";
import { overlay, whenOverlayChanges } from "./kept.js";
import { ask, job, notice, order, page, scanning, state, watch } from "./link.js";
import { markerTable } from "./markers.js";
import { tune } from "./meter.js";
import { showPattern } from "./moves.js";
import { whenOpened } from "./tabs.js";
import { hertz, level, megahertz, nearness, signed } from "./words.js";

const RANGE_KEYS = ["start", "stop"];
const [chosen, words] = [byId("scan-choice"), byId("scan-words")];
let shownWords = null;

const chart = new Chart(byId("scan-chart"), {
  nothing: "Choose a limit and start the scan. Then change a ferrite or a cable, and watch what it does.",
  simulated: () => state.bench.simulated,
  wanted: () => ({ source: "scan", ...overlay() }),
  extras() {
    const meter = scanning() && state.scan_now?.meter;
    const apart = meter && !(Math.abs(meter.frequency_hz - chart.markers[0]) <= chart.view.bandwidth_hz);
    return { kept: state.kept.map(({ name }) => name), flags: apart ? [[meter.frequency_hz, "Meter", "tuned"]] : [] };
  },
  picked: (hz) => scanning() && tune(hz),
  shown({ peaks = [], pattern }) {
    fill(
      byId("peaks"),
      peaks.length ? peakTable(peaks) : el("p.hint", {}, "The peaks that come closest to the limit are listed here."),
    );
    fill(byId("scan-markers"), markerTable(chart));
    byId("scan-zoomed").hidden = !chart.span || !state.scan;
    showPattern(pattern);
  },
});

function peakTable(peaks) {
  const limited = peaks.some(({ margin }) => margin !== null);
  const row = ({ frequency_hz: hz, level: db, margin }) =>
    el(
      "tr.pickable",
      { onclick: (event) => chart.pick(hz, event.shiftKey) },
      el("td.number.strong", {}, megahertz(hz)),
      el("td.number", {}, level(db)),
      limited && [
        el("td.number", {}, level(margin === null ? null : db + margin)),
        el("td.number", { class: nearness(margin) }, signed(margin)),
      ],
    );
  const title = "The lowest limit there. On that limit's own detector the emission may read lower than its peak.";
  const heads = [el("th.number", {}, "MHz"), el("th.number", {}, "Peak ", el("small", {}, chart.view.y_label))];
  return table(
    [...heads, ...(limited ? ["Limit", "Margin"] : []).map((text) => el("th.number", { title }, text))],
    peaks.map(row),
  );
}

// The range has fields of its own, so it is taken out of the words.
function showWords(text) {
  for (const key of RANGE_KEYS) {
    const pair = new RegExp(`(?:^|\\s+)${key}=(.*?)(?=\\s+\\w+=|$)`);
    byId(`scan-${key}`).value = text.match(pair)?.[1] ?? "";
    text = text.replace(pair, "");
  }
  words.value = text;
  chosen.value = text;
}

async function offerLimits() {
  const { choices } = await ask("limits").catch((error) => notice(error.message) ?? { choices: [] });
  const groups = [...new Set(choices.map(({ group }) => group))];
  const options = (group) =>
    choices.filter((one) => one.group === group).map((one) => el("option", { value: one.words }, one.label));
  fill(
    chosen,
    groups.map((group) => el("optgroup", { label: group }, options(group))),
  );
  if (words.value) chosen.value = words.value;
  else if (choices.length) showWords(choices[0].words);
}

function start() {
  const range = RANGE_KEYS.map((key) => [key, byId(`scan-${key}`).value.trim()]).filter(([, value]) => value);
  order("scan", { page, words: [words.value.trim(), ...range.map((pair) => pair.join("="))].join(" ") });
}

function show() {
  const { scan } = state;
  if (scan && scan.words !== shownWords) {
    showWords((shownWords = scan.words));
    chart.markers = chart.markers.filter((hz) => hz >= scan.parts[0][0] && hz <= scan.parts.at(-1)[1]);
    chart.reset();
  }
  const steer = (key) => (value) => order("steer", { page, [key]: value });
  const switches = (name, options, now, key) =>
    el("div.choice", {}, el("small", {}, name), choice(options, now, steer(key), !scanning()));
  fill(
    byId("scan-steering"),
    scan?.lines.length > 1 &&
      switches(
        "Line",
        scan.lines.map((line) => [line, line]),
        scan.line,
        "line",
      ),
    scan?.eut_on != null &&
      switches(
        "EUT",
        [
          [true, "On"],
          [false, "Off"],
        ],
        scan.eut_on,
        "eut_on",
      ),
  );
  const error = state.job?.kind === "scan" && state.job.error;
  fill(
    byId("scan-notes"),
    error && el("p.note.error", {}, error),
    scan?.warnings.map((text) => el("p.note", {}, text)),
  );
  fill(byId("scan-go"), scanning() ? "Scan afresh" : "Start scan");
  byId("scan-go").classList.toggle("primary", !scanning());
  byId("scan-go").disabled = !state.bench.measures || job()?.kind === "run";
  byId("clear").disabled = !scan;
  const home = byId(scan?.polarizations.length ? "scan-below" : "scan-side"); // the turntable needs the room
  if (byId("peaks-card").parentNode !== home)
    home.insertBefore(byId("peaks-card"), home.id === "scan-below" ? home.firstChild : null);
}

function showSweeps() {
  const count = state.scan_now?.sweeps;
  const filters = [...new Set(state.scan?.parts.map((part) => hertz(part[2])))].join(", ");
  fill(byId("sweeps"), count > 0 && `${count} sweep${count > 1 ? "s" : ""} · RBW ${filters}`);
}

onSubmit("scan-form", start);
chosen.onchange = () => {
  showWords(chosen.value);
  chosen.selectedIndex = Math.max(chosen.selectedIndex, 0);
};
words.onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  byId("scan-go").click();
};
byId("scan-zoomed").onclick = () => {
  RANGE_KEYS.forEach((key, index) => (byId(`scan-${key}`).value = hertz(chart.span[index])));
  byId("scan-go").click();
};
byId("clear").onclick = () => order("clear");
addEventListener("keydown", ({ key, target, ctrlKey, metaKey }) => {
  if (
    key === "c" &&
    !ctrlKey &&
    !metaKey &&
    !byId("scan").hidden &&
    !target.matches("input:not([type]), textarea, select")
  )
    byId("clear").click();
});
whenOpened("scan", offerLimits);
whenOverlayChanges(() => chart.refresh());
watch(["scan", "job"], show);
watch(["scan_now"], showSweeps);
watch(["scan_picture", "kept"], () => chart.refresh());
