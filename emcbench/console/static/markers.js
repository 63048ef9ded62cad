// The table of a chart's markers: what each curve reads there, and how far each lies from the first.

import { button, el, table } from "./dom.js";
import { hertz, level, megahertz } from "./words.js";

export function markerTable(chart) {
  const markers = chart.view?.markers ?? [];
  if (!markers.length)
    return el("p.hint", {}, "Click a peak to mark it, and Shift-click for more markers. Drag or roll to zoom.");
  const curves = chart.curves.filter(({ role, at }) => role !== "latest" && at.some((value) => value !== null));
  const name = ({ role, label }) => (role === "difference" ? `Δ ${label}` : label);
  const row = (hz, index) =>
    el(
      "tr",
      {},
      el("td.marker", {}, `M${index + 1}`),
      el("td.number", {}, megahertz(hz)),
      markers.length > 1 && el("td.number", {}, index ? hertz(hz - markers[0], 5).replace("-", "−") : ""),
      curves.map((curve) => el("td.number", {}, level(curve.at[index]))),
      el(
        "td",
        {},
        button("×", () => chart.mark(markers.filter((_, other) => other !== index)), {
          class: "quiet",
          "aria-label": `Remove marker ${index + 1}`,
        }),
      ),
    );
  const heads = ["MHz", markers.length > 1 && "From M1", ...curves.map(name)].filter(Boolean);
  return table([" ", ...heads.map((text) => el("th.number", { title: text }, text)), " "], markers.map(row));
}
