// Zooming and reading off. The picture stays as it is; a zoomed view is drawn on a canvas over it.
"use strict";

const REACH = 4; // pixels from the pointer within which it snaps to the highest point
const UNITS = [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"], [1, "Hz"]];
const CORNERS = {
  square: [[-4, -4], [4, -4], [4, 4], [-4, 4]],
  wedge: [[0, 5], [5, -5], [-5, -5]],
  cross: [[-3, -6], [0, -3], [3, -6], [6, -3], [3, 0], [6, 3], [3, 6], [0, 3], [-3, 6], [-6, 3], [-3, 0], [-6, -3]],
};
const isLimit = (curve) => curve.style === "limit" || curve.style === "dashed";
const isLine = (curve) => curve.style !== "points" && curve.style !== "result";
const rounded = (value, digits) => Number(value.toPrecision(digits));

function unpacked(text, Type) {
  return new Type(Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0)).buffer);
}

// A long spectrum comes as steps of whole hertz from its first frequency, and hundredths of a decibel.
function points({ first, x, y }) {
  if (first === undefined) return [unpacked(x, Float64Array), unpacked(y, Float32Array)];
  const levels = Float64Array.from(unpacked(y, Int16Array), (level) => (level === -32768 ? NaN : level / 100));
  return [Float64Array.from(unpacked(x, Int32Array), (step) => (first += step)), levels];
}

function ticks(low, high, count) {
  const least = (high - low) / count, power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => rounded((first + n) * step, 12));
}

function logTicks(low, high) {
  const found = [];
  for (let power = 10 ** Math.floor(Math.log10(low)); power <= high; power *= 10) {
    found.push(...(high / low > 1e3 ? [1] : [1, 2, 5]).map((factor) => rounded(factor * power, 12)));
  }
  return found.filter((tick) => tick >= low && tick <= high);
}

// Between a share of an axis and its values.
function scale([low, high], log) {
  const [there, back] = log ? [Math.log, Math.exp] : [Number, Number];
  const start = there(low), length = there(high) - start;
  return { share: (value) => (there(value) - start) / length, value: (share) => back(start + share * length) };
}

class Viewer {
  constructor(host) {
    this.host = host;
    this.canvas = host.appendChild(document.createElement("canvas"));
    this.canvas.tabIndex = 0;
    this.canvas.setAttribute("aria-label", "Plus and minus zoom, the arrows move, Escape shows all");
    this.readout = host.parentNode.appendChild(document.createElement("output"));
    this.readout.textContent = this.hint = "Point to read off. Drag to zoom; a double click shows all.";
    const on = (name, act) => this.canvas.addEventListener(name, (event) => { this.load(); act(event); this.draw(); });
    on("pointermove", (event) => { this.pointer = [event.offsetX, event.offsetY]; });
    on("pointerleave", () => { this.pointer = null; });
    on("pointercancel", () => { this.from = null; });
    on("pointerdown", (event) => { this.from = event.offsetX; this.canvas.setPointerCapture(event.pointerId); });
    on("pointerup", (event) => this.release(event.offsetX));
    on("dblclick", () => this.show(this.plot.x));
    on("keydown", (event) => this.key(event));
    new ResizeObserver(() => this.plot && this.draw()).observe(host);
  }

  load() {
    if (this.plot) return;
    this.plot = JSON.parse(this.host.dataset.plot);
    for (const curve of this.plot.curves) [curve.x, curve.y] = points(curve);
    this.show(this.plot.x);
  }

  show([low, high]) {
    const { x, y, log_x, log_y } = this.plot;
    this.span = [Math.max(low, x[0]), Math.min(high, x[1])];
    this.zoomed = this.span[0] > x[0] || this.span[1] < x[1];
    [this.x, this.y] = [scale(this.span, log_x), scale(y, log_y)];
    this.host.dataset.span = this.span.join(" ");
  }

  zoom(from, to) {
    const span = [this.x.value(from), this.x.value(to)];
    if (span[1] - span[0] > 1e-7 * Math.abs(span[1]) && span[1] > this.plot.x[0] && span[0] < this.plot.x[1]) {
      this.show(span);
    }
  }

  release(to) {
    const [left, , right] = this.box, ends = [this.from ?? to, to].sort((a, b) => a - b);
    this.from = null;
    if (ends[1] - ends[0] > REACH) this.zoom(...ends.map((pixel) => (pixel - left) / (right - left)));
  }

  key(event) {
    const shares = { "+": [0.25, 0.75], "=": [0.25, 0.75], "-": [-0.5, 1.5], ArrowLeft: [-0.2, 0.8], ArrowRight: [0.2, 1.2] };
    if (event.key === "Escape") this.show(this.plot.x);
    if (!(event.key in shares) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (this.zoomed || !event.key.startsWith("Arrow")) this.zoom(...shares[event.key]);
  }

  get box() {
    return this.plot.box.map((share, n) => share * (n % 2 ? this.host.clientHeight : this.host.clientWidth));
  }

  // From values to pixels.
  mapping() {
    const [left, top, right, bottom] = this.box;
    return [(x) => left + this.x.share(x) * (right - left), (y) => bottom - this.y.share(y) * (bottom - top)];
  }

  xText(x) {
    const [size, unit] = this.plot.hertz ? UNITS.find(([least]) => Math.abs(x) >= least) ?? UNITS[3] : [1, ""];
    return `${rounded(x / size, this.plot.hertz ? 9 : 6)} ${unit}`.trim();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.host, pen = this.canvas.getContext("2d");
    if (!width || !height) return; // as while the page is laid out for printing
    const [left, top, right, bottom] = this.box, size = [width, height].map((side) => Math.round(side * devicePixelRatio));
    const view = [...size, ...this.span].join();
    [this.canvas.width, this.canvas.height] = size;
    if (this.zoomed && this.view !== view) [this.view, this.picture] = [view, this.pictured(size)];
    if (this.zoomed) pen.drawImage(this.picture, 0, 0);
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [x, y] = this.pointer ?? [NaN, NaN];
    if (this.from != null) {
      pen.fillStyle = "#0072b233";
      pen.fillRect(this.from, top, x - this.from, bottom - top);
    }
    const point = x >= left - REACH && x <= right + REACH && y >= top && y <= bottom && this.snapped(x, y);
    this.readout.textContent = point ? this.reading(point) : this.hint;
    if (!point) return;
    const [across, down] = this.mapping();
    pen.strokeStyle = "#1c2430";
    pen.strokeRect(Math.round(across(point.x)) + 0.5, top, 0, bottom - top);
    pen.beginPath();
    pen.arc(across(point.x), down(point.y), 4, 0, 2 * Math.PI);
    pen.stroke();
  }

  pictured([width, height]) {
    const canvas = Object.assign(document.createElement("canvas"), { width, height }), pen = canvas.getContext("2d");
    const [left, top, right, bottom] = this.box, [across, down] = this.mapping(), [low, high] = this.span;
    const em = (this.plot.em * width) / devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `${em}px sans-serif`;
    pen.fillStyle = "white";
    pen.fillRect(left, 0, width, bottom + 1);
    pen.fillRect(0, bottom + 0.45 * em, width, 1.5 * em);
    pen.fillRect(left - 1, bottom + 1, width, em);
    pen.fillStyle = "#f8f2d4";
    for (const [start, stop] of this.plot.shades.filter(([a, b]) => b > low && a < high)) {
      const ends = [across(Math.max(start, low)), across(Math.min(stop, high))];
      pen.fillRect(ends[0], top, ends[1] - ends[0], bottom - top);
    }
    [pen.fillStyle, pen.strokeStyle, pen.textAlign] = ["black", "#e4e4e4", "center"];
    for (const tick of this.plot.log_x && high > 10 * low ? logTicks(low, high) : ticks(low, high, right / em / 9)) {
      const text = this.xText(tick), half = pen.measureText(text).width / 2;
      pen.strokeRect(across(tick), top, 0, bottom - top);
      pen.fillText(text, Math.min(across(tick), width / devicePixelRatio - half), bottom + 1.55 * em);
    }
    for (const tick of this.plot.y_ticks) pen.strokeRect(left, down(tick), right - left, 0);
    pen.strokeStyle = "black";
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.stroke();
    pen.clip();
    for (const curve of [...this.plot.curves].sort((a, b) => a.layer - b.layer)) this.stroke(pen, curve);
    this.mark(pen, em);
    return canvas;
  }

  // The gravest come first. They lie on top, and have the first choice of a place for their number.
  mark(pen, em) {
    const [across, down] = this.mapping(), marks = this.plot.marks.map((one) => ({ ...one, x: across(one.x), y: down(one.y) }));
    [pen.textAlign, pen.lineWidth, pen.strokeStyle] = ["left", 1.2, "black"];
    pen.setLineDash([]);
    for (const { x, y, shape, fill } of [...marks].reverse()) {
      pen.beginPath();
      if (shape in CORNERS) CORNERS[shape].forEach(([right, lower]) => pen.lineTo(x + right, y + lower));
      else pen.arc(x, y, 3.5, 0, 2 * Math.PI);
      pen.closePath();
      pen.fillStyle = fill;
      pen.fill();
      pen.stroke();
    }
    const taken = marks.map(({ x, y }) => [x - 5, y - 5, x + 5, y + 5]);
    for (const { x, y, number, ink } of marks) {
      const width = pen.measureText(number).width + 2;
      const places = [0, -1, 1, -2].flatMap((line) => [x + 7, x - 7 - width].map((left) => [left, y + (line - 1) * em, left + width, y + line * em]));
      const box = places.find((a) => !taken.some((b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]));
      if (!box) continue;
      taken.push(box);
      pen.fillStyle = ink;
      pen.fillText(number, box[0] + 1, box[3] - 0.15 * em);
    }
  }

  stroke(pen, curve) {
    const [across, down] = this.mapping(), [low, high] = this.span, { x, y } = curve;
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth, pen.lineJoin] = [curve.colour, curve.colour, isLimit(curve) ? 2 : 1, "round"];
    pen.setLineDash(curve.style === "dashed" ? [7, 4] : []);
    pen.beginPath();
    for (let n = 0; n < x.length; n++) {
      if (!isLine(curve)) pen.fillRect(across(x[n]) - 2, down(y[n]) - 2, 4, 4);
      else if (n && Math.max(x[n - 1], x[n]) >= low && Math.min(x[n - 1], x[n]) <= high && isFinite(y[n - 1] + y[n])) {
        pen.moveTo(across(x[n - 1]), down(y[n - 1]));
        pen.lineTo(across(x[n]), down(y[n]));
      }
    }
    pen.stroke();
  }

  // The highest point within reach, or else the nearest, of the curve that is closest to the pointer.
  snapped(pixelX, pixelY) {
    const [left, , right] = this.box, [across, down] = this.mapping();
    const [low, at, high] = [-REACH, 0, REACH].map((off) => this.x.value((pixelX + off - left) / (right - left)));
    const points = this.plot.curves.filter((curve) => !isLimit(curve)).flatMap((curve) => {
      let best = -1, rank = -Infinity;
      curve.x.forEach((x, n) => {
        const own = x >= low && x <= high ? 1e3 + curve.y[n] : -Math.abs(x - at);
        if (own > rank && isFinite(curve.y[n]) && x >= this.span[0] && x <= this.span[1]) [best, rank] = [n, own];
      });
      return best < 0 ? [] : [{ curve, x: curve.x[best], y: curve.y[best] }];
    });
    const away = (point) => Math.hypot(3 * (across(point.x) - pixelX), down(point.y) - pixelY);
    return points.sort((a, b) => away(a) - away(b))[0];
  }

  // A limit is interpolated, with the lower value at a step. A trace is read only where it has this very point.
  levelAt(curve, at) {
    const { x, y } = curve, along = this.plot.hertz ? Math.log : Number, found = [];
    for (let n = 0; n < x.length; n++) {
      if (x[n] === at) found.push(y[n]);
      else if (isLimit(curve) && x[n - 1] < at && at < x[n]) {
        found.push(y[n - 1] + ((y[n] - y[n - 1]) * (along(at) - along(x[n - 1]))) / (along(x[n]) - along(x[n - 1])));
      }
    }
    return (isLimit(curve) ? Math.min : Math.max)(...found.filter(isFinite));
  }

  reading(point) {
    const { plot } = this, number = (value) => (plot.log_y ? rounded(value, 3) : value.toFixed(2));
    const others = plot.curves.filter((curve) => curve !== point.curve).map((curve) => [curve, this.levelAt(curve, point.x)]);
    const levels = [[point.curve, point.y], ...others].filter(([, level]) => isFinite(level));
    return [
      plot.hertz ? this.xText(point.x) : `${plot.x_label}: ${this.xText(point.x)}`,
      ...levels.map(([curve, level]) => `${curve.label}: ${number(level)} ${plot.y_label.startsWith("dB") ? plot.y_label : ""}`.trim()),
      ...(plot.thinned && this.zoomed ? ["thinned to its highs and lows"] : []),
    ].join(" · ");
  }
}

for (const host of document.querySelectorAll(".plot")) new Viewer(host);
