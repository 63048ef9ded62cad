// Numbers and names as people read them.

export const DETECTORS = {
  peak: "Peak",
  quasi_peak: "Quasi-peak",
  average: "Average",
  log_average: "Log-AV",
  apd: "APD",
};

export function hertz(hz, digits = 6) {
  const [size, unit] = [
    [1e9, "GHz"],
    [1e6, "MHz"],
    [1e3, "kHz"],
  ].find(([size]) => Math.abs(hz) >= size) ?? [1, "Hz"];
  return `${Number((hz / size).toPrecision(digits))} ${unit}`;
}

// With the same decimals in every row of a table.
export const megahertz = (hz) => (hz / 1e6).toFixed(hz <= 30e6 ? 4 : 3);

export const level = (db) => (db == null ? "–" : db.toFixed(1).replace("-", "−"));

// The sign is that of the exact value, so a margin of −0.02 dB never reads as 0.0.
export const signed = (db) => (db == null ? "–" : (db < 0 ? "−" : "+") + Math.abs(db).toFixed(1));

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole >= 3600) return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
  return whole >= 60 ? `${Math.round(whole / 60)} min` : `${whole} s`;
}

// Of an estimate, which a run may outlast.
export const timeLeft = (seconds) =>
  seconds < 10 ? "nearly done" : `about ${duration(seconds < 60 ? 5 * Math.round(seconds / 5) : seconds)}`;

export function clock(seconds) {
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds % 3600) / 60)}:${two(seconds % 60)}`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// How a margin is coloured.
export const nearness = (margin) => (margin == null ? "" : margin < 0 ? "over" : margin < 6 ? "near" : "clear");
