// The turntable from above with the polar pattern on it, and the mast from the side.

import { el } from "./dom.js";
import { sideColour } from "./figure.js";
import { capital, hertz, level } from "./words.js";

const RADIUS = 80;
const RANGE_DB = 30; // from the rim to the centre
const MAST = { x: 128, top: -78, foot: 78 };

const at = (degrees, radius) => [
  radius * Math.sin((degrees * Math.PI) / 180),
  -radius * Math.cos((degrees * Math.PI) / 180),
];
const points = (pairs) => pairs.map((pair) => pair.map((value) => value.toFixed(1)).join()).join(" ");

// `turn` is given the direction that was clicked, if the table may be turned from here.
export function stagePicture(position, pattern, turn) {
  const limit = pattern?.limit;
  const levels = Object.values(pattern?.levels ?? {}).flatMap((pairs) => pairs.map(([, db]) => db));
  const rim = 5 * Math.ceil((Math.max(...levels, Math.min(limit ?? -Infinity, Math.max(...levels) + 15)) + 1) / 5);
  const radius = (db) => Math.max(RADIUS * (1 - (rim - db) / RANGE_DB), 0);
  const clicked = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    const angle = Math.atan2(event.clientX - box.left - box.width / 2, box.top + box.height / 2 - event.clientY);
    turn((Math.round((angle * 180) / Math.PI / 5) * 5 + 360) % 360);
  };
  const needle = (name, degrees) =>
    el(
      "g",
      { class: name, transform: `rotate(${degrees})` },
      el("line", { y2: -RADIUS }),
      el("path", { d: `M0,${2 - RADIUS} l-5,-9 h10 z` }),
    );
  const picture = el(
    "svg.stage",
    { viewBox: "-108 -102 262 204", role: "img", "aria-label": "Turntable and mast" },
    el("circle.table", { r: RADIUS }),
    [1, 2].map((third) => el("circle.ring", { r: (RADIUS * third) / 3 })),
    [0, 30, 60, 90, 120, 150].map((degrees) =>
      el("polyline.ring", { points: points([at(degrees, RADIUS), at(degrees, -RADIUS)]) }),
    ),
    [0, 90, 180, 270].map((degrees) => label(at(degrees, RADIUS + (degrees % 180 ? 15 : 14)), `${degrees}°`)),
    levels.length > 0 && [
      limit != null && limit <= rim && el("circle.limit", { r: radius(limit) }),
      Object.entries(pattern.levels).map(([name, pairs]) => lobe(name, pairs, radius)),
      [0, 1].map((ring) => label(at(45, (RADIUS * (3 - ring)) / 3 + 9), String(rim - 10 * ring))),
    ],
    position.azimuth_target != null && needle("target", position.azimuth_target),
    position.azimuth_deg != null && needle("needle", position.azimuth_deg),
    turn && el("circle.handle", { r: RADIUS + 10, onclick: clicked }),
    position.height_m != null && mast(position),
  );
  return [picture, Object.keys(position).length > 0 && figures(position), levels.length > 0 && caption(pattern)];
}

function label([x, y], text) {
  return el("text", { x: x.toFixed(1), y: y.toFixed(1) }, text);
}

const colourOf = (name) => `var(--${sideColour(name ?? "")})`;

// Directions that the table has not yet come to are left open.
function lobe(name, pairs, radius) {
  const gaps = pairs.map(([degrees], index) => (degrees - pairs.at(index - 1)[0] + 360) % 360 || 360);
  const first = gaps.indexOf(Math.max(...gaps));
  const corners = [...pairs.slice(first), ...pairs.slice(0, first)].map(([degrees, db]) => at(degrees, radius(db)));
  return el("polygon.lobe", {
    points: points(gaps[first] > 50 ? [[0, 0], ...corners] : corners),
    style: `color: ${colourOf(name)}`,
  });
}

function mast({ height_m: height, heights_m: travel, polarization }) {
  const highest = Math.max(travel?.[1] ?? 4, height);
  const y = MAST.foot - ((MAST.foot - MAST.top) * height) / highest;
  const upright = ["vertical", "coplanar"].includes(polarization);
  return el(
    "g.mast",
    { transform: `translate(${MAST.x + 12})` },
    el("path", { d: `M0,${MAST.top - 6} V${MAST.foot} m-10,0 h20` }),
    el("path.antenna", {
      d: `M0,${y} h-24${upright ? " m2,-7 v14 m7,-17 v20 m7,-23 v26" : " m0,-3 v6 m8,-6 v6 m8,-6 v6"}`,
      style: `color: ${colourOf(polarization)}`,
    }),
  );
}

function figures({ azimuth_deg: azimuth, height_m: height, polarization }) {
  const figure = (name, text) => el("div", {}, el("small", {}, name), el("b", {}, text ?? "–"));
  return el(
    "div.figures",
    {},
    figure("Azimuth", azimuth == null ? null : `${Math.round(azimuth)}°`),
    figure("Height", height == null ? null : `${height.toFixed(2)} m`),
    figure("Antenna", polarization && capital(polarization)),
  );
}

function caption({ frequency_hz: hz, levels }) {
  const top = ([name, pairs]) => {
    const [degrees, db] = pairs.reduce((best, pair) => (pair[1] > best[1] ? pair : best));
    return el(
      "span",
      {},
      el("i.swatch", { style: `color: ${colourOf(name)}` }),
      `${capital(name)} ${level(db)} at ${degrees}°`,
    );
  };
  return el("p.pattern", {}, el("span", {}, `Highest at ${hertz(hz, 5)}`), Object.entries(levels).map(top));
}
