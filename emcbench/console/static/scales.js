// The axes of a plot: where a frequency lies, its ticks, and the range of levels.

import { hertz } from "./words.js";

export const MARGIN = { l: 54, r: 26, t: 20, b: 30 };
const NARROWEST = 1e-6; // of a span, as a share of its frequency

export const isSpectrum = (view) => view.axis.endsWith("frequency");

export class Scale {
  constructor(span, logarithmic, width) {
    this.logarithmic = logarithmic;
    this.pixels = width - MARGIN.l - MARGIN.r;
    this.ends = span.map((x) => this.along(x));
  }

  along(x) {
    return this.logarithmic ? Math.log10(x) : x;
  }

  pixelOf(x) {
    return MARGIN.l + (this.pixels * (this.along(x) - this.ends[0])) / (this.ends[1] - this.ends[0]);
  }

  at(pixel) {
    const along = this.ends[0] + ((pixel - MARGIN.l) / this.pixels) * (this.ends[1] - this.ends[0]);
    return this.logarithmic ? 10 ** along : along;
  }

  // The span between two pixels, kept within the whole. It is null for all of that.
  between(first, last, whole) {
    const [start, stop] = [Math.max(this.at(first), whole[0]), Math.min(this.at(last), whole[1])];
    if (start <= whole[0] && stop >= whole[1]) return null;
    return stop - start > NARROWEST * stop ? [start, stop] : [this.at(MARGIN.l), this.at(MARGIN.l + this.pixels)];
  }

  // Those that would crowd their neighbour get a line and no label.
  ticks() {
    const [start, stop] = [this.at(MARGIN.l), this.at(MARGIN.l + this.pixels)];
    const decades = this.logarithmic && stop / start > 5;
    const all = decades ? inDecades(start, stop) : inSteps(start, stop, this.pixels / 120);
    const values = all.filter((x) => x >= start * (1 - 1e-9) && x <= stop * (1 + 1e-9));
    const rank = (x) => (decades ? "1523".indexOf(x.toExponential()[0]) >>> 0 : 0);
    const labelled = [];
    for (const x of [...values].sort((a, b) => rank(a) - rank(b))) {
      const room = labelled.every((other) => Math.abs(this.pixelOf(x) - this.pixelOf(other)) > 58);
      if (room && rank(x) < 4) labelled.push(x);
    }
    return { tickvals: values, ticktext: values.map((x) => (labelled.includes(x) ? hertz(x, 9) : "")) };
  }
}

// In whole steps. The last range is kept while it fits, or the axis would jump with every sweep.
export function levelRange(curves, span, last, step = 10) {
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y, role } of curves) {
    const inside = (index) => (role === "limit" ? x[index + 1] > span[0] || x[index] >= span[0] : x[index] >= span[0]);
    const before = (index) => (role === "limit" ? x[index - 1] < span[1] || x[index] <= span[1] : x[index] <= span[1]);
    const levels = y.filter((value, index) => !Number.isNaN(value) && inside(index) && before(index)).sort();
    if (!levels.length) continue;
    low = Math.min(low, levels[role === "difference" ? 0 : Math.floor(levels.length / 50)]); // noise has deep dips
    high = Math.max(high, levels.at(-1));
  }
  if (low > high) return last ?? [0, 80];
  const range = [5 * Math.floor(low / 5 - 0.2), step * Math.ceil(high / step + 0.4)];
  const fits = last && last[0] <= range[0] && last[1] >= range[1];
  return fits && last[1] - last[0] <= range[1] - range[0] + 2 * step ? last : range;
}

function inDecades(start, stop) {
  const values = [];
  for (let power = Math.floor(Math.log10(start)); power <= Math.log10(stop) + 1e-9; power++)
    for (let digit = 1; digit < 10; digit++) values.push(Number(`${digit}e${power}`));
  return values;
}

function inSteps(start, stop, count) {
  const rough = (stop - start) / Math.max(count, 2);
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((one) => one >= rough);
  const first = Math.ceil(start / step - 1e-9);
  return Array.from({ length: Math.floor(stop / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}
