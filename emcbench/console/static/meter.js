// The live meter: one frequency on every detector, each against its own limit.

import { button, byId, el, fill, onSubmit } from "./dom.js";
import { order, scanning, state, watch } from "./link.js";
import { DETECTORS, hertz, level, nearness, signed } from "./words.js";

const SCALE_DB = 60;
const field = byId("tune");
let shownHz = null;

export function tune(frequency, keys = { clicked: true }) {
  return order("tune", { frequency, alone: state.scan_now?.meter?.alone ?? false, ...keys });
}

function gauge({ detector, level: db, highest, limit, bound }, top) {
  const share = (value) => `${Math.min(Math.max(100 - (100 * (top - value)) / SCALE_DB, 0), 100).toFixed(1)}%`;
  const margin = db === null || limit === null ? null : limit - db;
  const title = [
    limit !== null && `Limit ${level(limit)}.`,
    highest !== null && `Highest so far ${level(highest)}.`,
    bound && "This is the most that it could read, since the instrument needs minutes for the reading itself.",
  ];
  return el(
    "div",
    { title: title.filter(Boolean).join(" "), "data-detector": detector },
    el(
      "div.spread",
      {},
      el("span", {}, DETECTORS[detector]),
      el("b", {}, bound && db !== null && "≤ ", level(db)),
      el(
        "span.margin",
        { class: nearness(margin) },
        margin === null ? el("small", {}, state.scan.unit) : `${signed(margin)} dB`,
      ),
    ),
    el(
      "div.bar",
      { class: nearness(margin) },
      el("i", { style: `width: ${db === null ? 0 : share(db)}` }),
      highest !== null && el("u.highest", { style: `left: ${share(highest)}` }),
      limit !== null && el("u", { style: `left: ${share(limit)}` }),
    ),
  );
}

function show() {
  const meter = scanning() ? state.scan_now?.meter : null;
  field.disabled = !scanning();
  if (shownHz !== (shownHz = meter?.frequency_hz ?? null)) field.value = meter ? hertz(shownHz, 7) : "";
  const alone = () => tune(shownHz, { alone: !meter.alone });
  fill(
    byId("meter-tools"),
    meter && [
      button("Meter only", alone, {
        "aria-pressed": String(meter.alone),
        title: "Leave out the sweeps, for faster readings",
      }),
      " ",
      button("Off", () => tune(null)),
    ],
  );
  const top =
    10 * Math.ceil(Math.max(20, ...(meter?.readings ?? []).flatMap((one) => [one.limit + 10, one.highest + 3])) / 10);
  const idle = el("p.hint", {}, "During a scan, click a peak to read it on every detector.");
  fill(byId("meter"), meter ? meter.readings.map((reading) => gauge(reading, top)) : idle);
}

onSubmit("tune-form", async () => (await tune(field.value.trim() || null, {})) && field.blur());
watch(["scan_now", "job"], show);
