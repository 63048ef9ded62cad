// Turning the table and moving the mast by hand. The console refuses what lies outside their travel.

import { button, byId, choice, fill, onSubmit } from "./dom.js";
import { notice, order, page, scanning, state, watch } from "./link.js";
import { stagePicture } from "./stage.js";
import { capital } from "./words.js";

const FIELDS = { azimuth_deg: byId("azimuth"), height_m: byId("height") };
const steer = (keys) => order("steer", { page, ...keys });
let pattern = null;

export function showPattern(latest) {
  pattern = latest;
  show();
}

// The same direction, in the turn of the table's travel that is nearest to where it stands.
function turn(degrees) {
  const { azimuth_deg: now, azimuths_deg: [lowest, highest] = [0, 360] } = state.scan_now.position;
  const turns = [-720, -360, 0, 360, 720]
    .map((more) => degrees + more)
    .filter((one) => one >= lowest && one <= highest);
  steer({ azimuth_deg: turns.sort((a, b) => Math.abs(a - now) - Math.abs(b - now))[0] ?? degrees });
}

function show() {
  const position = state.scan_now?.position;
  byId("scan-stage").hidden = !position;
  if (!position) return;
  const { azimuths_deg: azimuths = [0, 360], heights_m: heights, azimuth_deg: now } = position;
  fill(byId("scan-position"), stagePicture(position, pattern, scanning() && turn));
  FIELDS.azimuth_deg.placeholder = `${azimuths.join(" to ")}°`;
  FIELDS.height_m.placeholder = heights ? `${heights.join(" to ")} m` : "Height, m";
  byId("move").disabled = !scanning();
  const moving = scanning() && (position.azimuth_target != null || position.height_target != null);
  const farEnd = () => steer({ azimuth_deg: now - azimuths[0] > azimuths[1] - now ? azimuths[0] : azimuths[1] });
  fill(
    byId("halting"),
    moving
      ? button("Halt", () => steer({ halt: true }), { title: "After the sweep under way. Stop acts at once." })
      : position.azimuths_deg &&
          button("Turn round", farEnd, { disabled: !scanning(), title: "To the far end of the table's travel" }),
  );
  const ways = state.scan.polarizations.map((way) => [way, capital(way)]);
  fill(
    byId("polarizations"),
    choice(ways, position.polarization, (polarization) => steer({ polarization }), !scanning()),
  );
}

onSubmit("move-form", async () => {
  const typed = Object.entries(FIELDS).filter(([, field]) => field.value.trim());
  const targets = typed.map(([key, { value }]) => [
    key,
    Number(value.replace(",", ".").replace(/(?<=\d)\s*(°|deg|m)\s*$/, "")),
  ]);
  if (!targets.length || targets.some(([, value]) => !Number.isFinite(value)))
    return notice("Give the azimuth in degrees, the height in metres, or both.");
  if (await steer(Object.fromEntries(targets))) for (const [, field] of typed) field.value = "";
});
watch(["scan_now", "job"], show);
