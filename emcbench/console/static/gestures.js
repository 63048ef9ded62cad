// What the pointer does on a plot: drag or roll to zoom, click to pick, double-click to see it all again.

import { el } from "./dom.js";

const DRAG_PIXELS = 6;
const DOUBLE_CLICK_MS = 220;

// `chart` is told in pixels from the left of `surface`.
export function listen(surface, chart) {
  const band = surface.appendChild(el("div.band", { hidden: true }));
  const pixelOf = (event) => event.clientX - surface.getBoundingClientRect().left;
  let pressed = null;
  let picking;

  surface.onpointerdown = (event) => {
    if (event.button !== 0) return;
    pressed = pixelOf(event);
    surface.setPointerCapture(event.pointerId);
  };
  surface.onpointermove = (event) => {
    const pixel = pixelOf(event);
    band.hidden = pressed === null || Math.abs(pixel - pressed) < DRAG_PIXELS;
    Object.assign(band.style, { left: `${Math.min(pixel, pressed)}px`, width: `${Math.abs(pixel - pressed)}px` });
    chart.point(pixel);
  };
  surface.onpointerup = (event) => {
    const [first, last] = [pressed, pixelOf(event)];
    [pressed, band.hidden] = [null, true];
    if (first === null) return;
    clearTimeout(picking);
    if (Math.abs(last - first) >= DRAG_PIXELS) chart.zoomBetween(Math.min(first, last), Math.max(first, last));
    else picking = setTimeout(() => chart.pickAt(last, event.shiftKey), DOUBLE_CLICK_MS);
  };
  surface.onpointerleave = () => chart.point(null);
  surface.ondblclick = () => {
    clearTimeout(picking);
    chart.zoom(null);
  };
  surface.onwheel = (event) => {
    event.preventDefault();
    const turn = Math.sign(event.deltaY || event.deltaX);
    if (event.shiftKey) chart.shift(turn / 8);
    else chart.magnify(pixelOf(event), 1.4 ** turn);
  };
}
