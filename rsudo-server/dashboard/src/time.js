// Times and durations, spelled as in a signed request.

/** @type {[string, number][]} */
const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
  ["s", 1],
];

/** @param {number} seconds */
export function duration(seconds) {
  let text = "";
  for (const [unit, size] of UNITS) {
    if (seconds >= size) text += `${Math.floor(seconds / size)}${unit}`;
    seconds %= size;
  }
  return text;
}

/** @param {string} text */
export function secondsIn(text) {
  const count = (/** @type {string} */ unit) => Number(text.match(`(\\d+)${unit}`)?.[1] ?? 0);
  return UNITS.reduce((sum, [unit, size]) => sum + count(unit) * size, 0);
}

export const timestamp = (at = Date.now()) => new Date(at).toISOString().replace(/\.\d+/, "");

/** @param {string} time */
export const secondsUntil = (time) =>
  Math.max(0, Math.ceil((Date.parse(time) - Date.now()) / 1000));

/** @param {number} seconds */
export function timeLeft(seconds) {
  const parts = duration(seconds).match(/\d+\w/g);
  return parts ? `${parts.slice(0, 2).join(" ")} left` : "Expired";
}

const LOCAL = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {string} time */
export const localTime = (time) => LOCAL.format(new Date(time));
