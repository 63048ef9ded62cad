// The traces that are kept under a name: which are laid over the scan, and which the others are compared with.

import { button, byId, chip, el, fill, onSubmit } from "./dom.js";
import { keptColour } from "./figure.js";
import { order, state, watch } from "./link.js";

const saved = JSON.parse(sessionStorage.overlay ?? "{}");
const shown = new Set(saved.kept);
let reference = saved.reference ?? null;
let doomed = null; // it takes a second click: a dialogue of the browser would put Stop out of reach
let changed;

export const overlay = () => ({ kept: [...shown], reference });

export function whenOverlayChanges(refresh) {
  changed = refresh;
}

function choose(change) {
  doomed = null;
  change();
  if (!shown.has(reference)) reference = null;
  sessionStorage.overlay = JSON.stringify(overlay());
  show();
  changed();
}

function entry({ name, unit, simulated, problem }, index) {
  const unfit =
    problem || (state.scan && unit !== state.scan.unit && `It is in ${unit}, and the scan is in ${state.scan.unit}.`);
  const toggle = () => choose(() => shown.delete(name) || shown.add(name));
  const compare = () => choose(() => shown.add(name) && (reference = reference === name ? null : name));
  const forget = () => (doomed === name ? order("forget", { name }) : choose(() => (doomed = name)));
  return el(
    "div.kept",
    { title: unfit || name },
    el(
      "label.tick",
      {},
      el("input", { type: "checkbox", checked: shown.has(name) && !unfit, disabled: Boolean(unfit), onchange: toggle }),
      el("i.swatch", { style: `color: var(--${keptColour(index)})` }),
      el("span", {}, name),
    ),
    problem
      ? chip("unreadable")
      : unfit
        ? chip("unit", unit)
        : simulated && !state.bench.simulated && chip("simulated"),
    !unfit &&
      button("Δ", compare, {
        "aria-pressed": String(reference === name),
        "aria-label": `Compare with ${name}`,
        title: "Show how the others differ from this one",
      }),
    button(doomed === name ? "Delete?" : "×", forget, {
      class: doomed === name ? "over" : "quiet",
      "aria-label": `Delete ${name}`,
    }),
  );
}

function show() {
  const hint = "Keep the maximum hold before you change something. Then press Δ to see what the change did.";
  fill(byId("kept"), state.kept.length ? state.kept.map(entry) : el("p.hint", {}, hint));
  byId("keep").disabled = !state.scan;
}

onSubmit("keep-form", async () => {
  const field = byId("keep-name");
  const name =
    field.value.trim().replace(/\s+/g, " ") || `Trace at ${new Date().toTimeString().slice(0, 8).replaceAll(":", ".")}`;
  if (!(await order("keep", { name }))) return;
  field.value = "";
  field.blur();
  choose(() => shown.add(name));
});
watch(["kept", "scan"], show);
