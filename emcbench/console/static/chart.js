// A plot with its legend, zoom and markers. The console sends only the points that fit, and keeps every peak among them.

import { button, el, fill } from "./dom.js";
import { colour, figure, paint } from "./figure.js";
import { listen } from "./gestures.js";
import { ask } from "./link.js";
import { MARGIN, Scale, isSpectrum, levelRange } from "./scales.js";
import { hertz, level } from "./words.js";

const FRAME_MS = 70; // at least, between two requests
const SNAP_PIXELS = 9;
const MOST_MARKERS = 8;
const MEASURED = ["hold", "measured", "kept", "latest", "ambient"]; // in the order in which a click prefers them

// Plotly is large, so it is loaded beside the page and not before it: Stop must work from the first moment.
const plotly = new Promise((loaded) => {
  Object.assign(document.head.appendChild(el("script")), { onload: loaded, src: "static/plotly.js" });
});

function unpacked(text) {
  const signs = atob(text);
  const bytes = new Uint8Array(signs.length);
  for (let index = 0; index < signs.length; index++) bytes[index] = signs.charCodeAt(index);
  return new Float64Array(bytes.buffer);
}

export class Chart {
  view = null;
  span = null;
  linear = false;
  harmonics = false;
  markers = [];
  hidden = new Set();
  #points = { key: "", byNumber: new Map() };
  #ranges = {};
  #busy = false;
  #stale = false;

  // Of `owner`, wanted() says what to show, extras() what to mark in it, shown(reply) is told what came, and
  // picked(hz) what was clicked.
  constructor(root, owner) {
    this.owner = owner;
    this.root = root;
    [this.legend, this.tools, this.plot] = ["legend", "tools", "plot"].map((name) => el(`div.${name}`));
    [this.readout, this.empty] = [el("output.readout", { hidden: true }), el("p.empty")];
    const surface = el("div.surface", {}, this.plot, this.readout, this.empty);
    root.append(el("div.above", {}, this.legend, this.tools), surface);
    listen(surface, this);
    new ResizeObserver(() => this.refresh()).observe(surface);
    addEventListener("theme", () => this.draw());
  }

  // Sweeps may come faster than they can be drawn. Only the latest is asked for.
  async refresh() {
    this.#stale = true;
    if (this.#busy || !this.plot.offsetWidth) return;
    this.#busy = true;
    try {
      await plotly;
      while (this.#stale) {
        this.#stale = false;
        await Promise.all([this.#load(), new Promise((done) => setTimeout(done, FRAME_MS))]);
      }
    } finally {
      this.#busy = false;
    }
  }

  draw() {
    const { view, plot } = this;
    plot.style.visibility = this.legend.style.visibility = view ? "" : "hidden";
    this.#showTools();
    if (!view || !plot.offsetWidth) return;
    const extras = { rows: [], flags: [], kept: [], ...this.owner.extras(view), markers: this.markers };
    paint(view.curves, extras.kept);
    this.#showLegend();
    const differences = this.curves.filter(({ role }) => role === "difference");
    const readings = extras.rows.flatMap((row) => row.readings);
    const points = { x: readings.map((one) => one.frequency_hz), y: Float64Array.from(readings, (one) => one.value) };
    const levels = [...this.curves.filter((curve) => !differences.includes(curve)), points];
    this.#ranges = {
      level:
        isSpectrum(view) && /^dB[^ ]/.test(view.y_label)
          ? levelRange(levels, view.span, this.#ranges.level)
          : undefined,
      difference: differences.length ? levelRange(differences, view.span, this.#ranges.difference, 5) : undefined,
    };
    const harmonics = this.harmonics && this.markers[0];
    const { data, layout } = figure(view, this.curves, this.#scale(view.span), this.#ranges, { ...extras, harmonics });
    Plotly.react(plot, data, { ...layout, width: plot.offsetWidth, height: plot.offsetHeight }, { staticPlot: true });
  }

  get curves() {
    return this.view.curves.filter((curve) => !this.hidden.has(curve.label));
  }

  // Another view starts whole, and with every curve shown.
  reset() {
    this.hidden.clear();
    this.zoom(null);
  }

  zoom(span) {
    [this.span, this.#ranges] = [span, {}];
    this.refresh();
  }

  zoomBetween(first, last) {
    if (this.#spectrum) this.zoom(this.#scale().between(first, last, this.view.whole));
  }

  magnify(pixel, factor) {
    const ends = [MARGIN.l, this.plot.offsetWidth - MARGIN.r];
    this.zoomBetween(...ends.map((end) => pixel + (end - pixel) * factor));
  }

  shift(share) {
    if (!this.#spectrum) return;
    const scale = this.#scale();
    const [least, most] = [scale.pixelOf(this.view.whole[0]), scale.pixelOf(this.view.whole[1]) - scale.pixels];
    const first = Math.max(least, Math.min(MARGIN.l + share * scale.pixels, most));
    this.zoomBetween(first, first + scale.pixels);
  }

  point(pixel) {
    const top = pixel !== null && this.#topNear(pixel);
    this.readout.hidden = !top;
    if (!top) return;
    this.readout.textContent = [hertz(top.hz), top.level != null && `${level(top.level)} ${this.view.y_label}`]
      .filter(Boolean)
      .join("   ");
    this.readout.style.left = `${this.#scale().pixelOf(top.hz)}px`;
    this.readout.classList.toggle("leftwards", pixel > this.plot.offsetWidth - 230);
  }

  pickAt(pixel, another) {
    const top = this.#topNear(pixel);
    if (top) this.pick(top.hz, another);
  }

  // The first marker is the one that is read and whose harmonics are shown.
  pick(hz, another = false) {
    const adding = another && this.markers.length;
    this.mark(adding ? [...this.markers.slice(0, MOST_MARKERS - 1), hz] : [hz, ...this.markers.slice(1)]);
    if (!adding) this.owner.picked?.(hz);
  }

  mark(markers) {
    this.markers = markers;
    this.refresh();
  }

  get #spectrum() {
    return this.view && isSpectrum(this.view);
  }

  #scale(span = this.span ?? this.view.span) {
    return new Scale(span, this.view.axis === "log_frequency", this.plot.offsetWidth);
  }

  #topNear(pixel) {
    if (!this.#spectrum || pixel < MARGIN.l || pixel > this.plot.offsetWidth - MARGIN.r) return null;
    const scale = this.#scale();
    const [start, stop] = [scale.at(pixel - SNAP_PIXELS), scale.at(pixel + SNAP_PIXELS)];
    let top = { hz: scale.at(pixel), level: null };
    for (const role of MEASURED) {
      for (const { x, y } of this.curves.filter((curve) => curve.role === role))
        x.forEach((hz, index) => {
          if (hz >= start && hz <= stop && y[index] > (top.level ?? -Infinity)) top = { hz, level: y[index] };
        });
      if (top.level !== null) break;
    }
    return top;
  }

  async #load() {
    const wanted = this.owner.wanted();
    const { span, linear, markers } = this;
    const key = JSON.stringify([span ?? this.view?.whole, linear]);
    const known = key === this.#points.key ? this.#points.byNumber : new Map();
    let reply = { view: null };
    try {
      if (wanted) reply = await ask("view", { ...wanted, span, linear, markers, known: [...known.keys()] });
    } catch (error) {
      reply.error = error.message;
    }
    for (const curve of reply.view?.curves ?? []) {
      const { x, y } = curve.x === undefined ? known.get(curve.number) : { x: unpacked(curve.x), y: unpacked(curve.y) };
      Object.assign(curve, { x, y });
    }
    this.#points = { key, byNumber: new Map(reply.view?.curves.map((curve) => [curve.number, curve])) };
    this.view = reply.view && { ...reply.view, markers };
    this.empty.textContent = reply.view ? "" : (reply.error ?? this.owner.nothing);
    this.draw();
    this.owner.shown(reply);
    this.root.dispatchEvent(new CustomEvent("drawn", { bubbles: true, detail: this.view }));
  }

  #showLegend() {
    const entry = ({ label, colour: name, dashed }) => {
      const toggle = () => {
        if (!this.hidden.delete(label)) this.hidden.add(label);
        this.draw();
      };
      const swatch = el("i.swatch", { class: dashed && "dashed", style: `color: var(--${name})` });
      return button([swatch, label], toggle, {
        "aria-pressed": String(!this.hidden.has(label)),
        title: "Show or hide",
      });
    };
    const curves = this.view.curves.filter(({ role }) => role !== "difference");
    fill(this.legend, [...new Map(curves.map((curve) => [curve.label, curve])).values()].map(entry));
  }

  #showTools() {
    const flip = (name) => () => {
      this[name] = !this[name];
      this.refresh();
    };
    const pressed = (name) => ({ "aria-pressed": String(this[name]) });
    fill(
      this.tools,
      this.#spectrum && [
        this.span && button("Whole span", () => this.zoom(null), { title: "Or double-click the plot" }),
        button("Harmonics", flip("harmonics"), {
          ...pressed("harmonics"),
          disabled: !this.markers.length,
          title: "Of marker 1",
        }),
        button("Linear", flip("linear"), { ...pressed("linear"), title: "A linear frequency axis" }),
      ],
      this.view && button("Picture", () => this.#save(), { title: "Save the plot as a PNG file" }),
    );
  }

  #save() {
    const legend = { orientation: "h", y: -0.07, font: { color: colour("text") } };
    const layout = { ...this.plot.layout, showlegend: true, legend, margin: { ...MARGIN, t: 44, b: 80 } };
    if (this.owner.simulated()) layout.title = { text: "Simulated", font: { size: 13 }, y: 0.98 };
    const file = { format: "png", filename: "emcbench", width: this.plot.offsetWidth, height: 560, scale: 2 };
    Plotly.downloadImage({ data: this.plot.data, layout }, file);
  }
}
