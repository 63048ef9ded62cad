// A view, its findings and its markers, as Plotly wants them.

import { MARGIN, isSpectrum } from "./scales.js";
import { hertz, signed } from "./words.js";

const SYMBOLS = { peak: "triangle-up", quasi_peak: "diamond", average: "circle" };
const LAYERS = ["ambient", "latest", "kept", "measured", "hold", "difference", "points", "limit", "result"];
const PALETTE = 6; // colours in the style sheet
const DENSE = 1500; // points, from which a line wider than a pixel is slow to paint
const MOST_HARMONICS = 60;
const LABELLED_FAILURES = 3;

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();
export const keptColour = (index) => `trace-${1 + (index % PALETTE)}`;
export const sideColour = (name) => (/vertical|coplanar|line (N|-|DM)(,|$)/i.test(name) ? "other-hold" : "hold");

// Plotly reads tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Gives each curve the name of its colour, and says whether it is dashed. A line or polarisation always has the same.
export function paint(curves, kept) {
  const owners = new Map(); // of the colours, by label
  const spare = Array.from({ length: PALETTE }, (_, index) => keptColour(kept.length + index));
  for (const curve of curves) {
    const { role, label } = curve;
    const own = { quasi_peak: "quasi-peak", average: "average", log_average: "average" }[curve.detector];
    const usual = own ?? (role === "hold" ? sideColour(label) : "hold");
    curve.dashed = role === "limit" && own === "average";
    if (role === "difference") curve.colour = curves.find((other) => other.label === label).colour;
    else if (["limit", "ambient", "latest"].includes(role)) curve.colour = role;
    else if (role === "kept") curve.colour = keptColour(kept.indexOf(label));
    else if (role === "result") curve.colour = "text";
    else {
      curve.colour = [usual, ...spare].find((name) => (owners.get(name) ?? label) === label) ?? usual;
      owners.set(curve.colour, label);
    }
  }
}

export function figure(view, curves, scale, ranges, extras) {
  const drawn = [...curves].sort((a, b) => LAYERS.indexOf(a.role) - LAYERS.indexOf(b.role));
  const spectrum = isSpectrum(view);
  const axis = { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, showline: true, mirror: true };
  const title = (text) => ({ text: plain(text), standoff: 6, font: { size: 12 } });
  const layout = {
    margin: { ...MARGIN, b: MARGIN.b + (spectrum ? 0 : 18) },
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("screen"),
    font: { family: style.fontFamily, size: 12, color: colour("dim") },
    showlegend: false,
    xaxis: spectrum
      ? { ...axis, type: scale.logarithmic ? "log" : "linear", range: scale.ends, tickangle: 0, ...scale.ticks() }
      : { ...axis, title: title(view.x_label), ...(view.axis === "azimuth" && { range: [0, 360], dtick: 45 }) },
    yaxis: {
      ...axis,
      title: title(view.y_label),
      range: ranges.level,
      ...(view.axis === "exceedance" && { type: "log" }),
    },
    shapes: view.shades.map(({ start, stop }) => upright(start, stop, { type: "rect", fillcolor: colour("shade") })),
    annotations: [],
  };
  if (ranges.difference) {
    layout.yaxis.domain = [0.3, 1];
    const zero = { zeroline: true, zerolinecolor: colour("dim") };
    layout.yaxis2 = { ...axis, ...zero, domain: [0, 0.26], range: ranges.difference, title: title("Δ dB"), nticks: 5 };
    Object.assign(layout.xaxis, { anchor: "y2", mirror: "all" });
  }
  const data = drawn.map(line);
  if (spectrum) {
    const inView = (hz) => hz >= view.span[0] && hz <= view.span[1];
    const rows = extras.rows.filter((row) => inView(row.frequency_hz));
    data.push(symbols(rows));
    labelFailures(layout, scale, rows);
    if (extras.harmonics) addHarmonics(layout, scale, extras.harmonics, view.span);
    extras.markers.forEach((hz, index) => inView(hz) && flag(layout, scale, hz, `M${index + 1}`, "marker"));
    for (const [hz, text, name] of extras.flags) if (inView(hz)) flag(layout, scale, hz, text, name);
  }
  return { data, layout };
}

function line(curve) {
  const dots = ["points", "result"].includes(curve.role);
  const width = curve.role === "limit" ? 2 : curve.x.length > DENSE || curve.role === "latest" ? 1 : 1.5;
  return {
    x: curve.x,
    y: curve.y,
    name: plain(curve.label),
    showlegend: curve.role !== "difference",
    yaxis: curve.role === "difference" ? "y2" : "y",
    mode: dots ? "markers" : "lines",
    marker: { color: colour(curve.colour), size: curve.role === "result" ? 10 : 5 },
    line: { color: colour(curve.colour), width, simplify: false, dash: curve.dashed ? "7px,5px" : "solid" },
  };
}

// A candidate is hollow. A reading has its detector's shape, and its verdict's colour once it has one.
function symbols(rows) {
  const points = rows.flatMap((row) => row.readings.map((reading) => ({ ...reading, stage: row.stage })));
  points.sort((a, b) => b.margin - a.margin); // no pass may cover a failure
  const hollow = ({ stage }) => stage === "candidate";
  const shade = (point) => colour(point.stage ? "text" : point.verdict);
  return {
    x: points.map((point) => point.frequency_hz),
    y: points.map((point) => point.value),
    mode: "markers",
    showlegend: false,
    marker: {
      symbol: points.map((point) => (hollow(point) ? "circle-open" : (SYMBOLS[point.detector] ?? "square"))),
      size: points.map((point) => (hollow(point) ? 13 : 11)),
      color: points.map(shade),
      opacity: 1,
      line: { color: colour("screen"), width: 1.5 },
    },
  };
}

function labelFailures(layout, scale, rows) {
  const taken = [];
  for (const row of rows.filter((one) =>
    one.stage ? one.stage === "reading" && one.margin < 0 : one.verdict === "fail",
  )) {
    const [pixel, worst] = [scale.pixelOf(row.frequency_hz), row.readings.find((one) => one.margin === row.margin)];
    if (taken.length >= LABELLED_FAILURES || taken.some((other) => Math.abs(other - pixel) < 150)) continue;
    taken.push(pixel);
    const text = `${hertz(row.frequency_hz, 5)}  ${signed(row.margin)} dB`;
    const ground = row.stage
      ? { bgcolor: colour("raised"), font: { color: colour("text") } }
      : { bgcolor: colour("stop"), font: { color: "#fff" } };
    const look = { ...ground, bordercolor: colour("fail"), arrowcolor: colour("fail"), arrowwidth: 1, borderpad: 3 };
    const at = { x: scale.along(row.frequency_hz), y: worst.value, ax: pixel > scale.pixels - 60 ? -70 : 0, ay: -34 };
    layout.annotations.push({ text, ...at, standoff: 7, arrowhead: 0, ...look });
  }
}

function addHarmonics(layout, scale, fundamental, span) {
  const first = Math.max(Math.ceil(span[0] / fundamental), 2);
  let [lined, labelled] = [-Infinity, -Infinity];
  for (let order = first; order < first + MOST_HARMONICS && order * fundamental <= span[1]; order++) {
    const pixel = scale.pixelOf(order * fundamental);
    if (pixel - lined < 5) return;
    const label = pixel - labelled > 26 && `×${order}`;
    flag(layout, scale, order * fundamental, label, "harmonic");
    [lined, labelled] = [pixel, label ? pixel : labelled];
  }
}

function flag(layout, scale, hz, text, name) {
  layout.shapes.push(upright(hz, hz, { type: "line", line: { color: colour(name), width: 1, dash: "3px,3px" } }));
  const above = { x: scale.along(hz), y: 1, yref: "paper", yanchor: "bottom", showarrow: false };
  if (text) layout.annotations.push({ ...above, text, font: { color: colour(name), size: 11 } });
}

function upright(x0, x1, look) {
  return {
    x0,
    x1,
    y0: 0,
    y1: 1,
    yref: "paper",
    line: { width: 0 },
    layer: look.type === "rect" ? "below" : "above",
    ...look,
  };
}
