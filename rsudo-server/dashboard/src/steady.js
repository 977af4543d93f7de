// A button that decides works only once it has stayed in one place for a moment, so that it cannot
// take a click that was meant for whatever was there before.

import { h } from "./dom.js";

const STEADY_MS = 600;

/** @typedef {{top: number, left: number, timer?: number, isPressed: boolean}} Place */
/** @type {Map<HTMLButtonElement, Place>} */
const places = new Map();

/** @param {string} label @param {string} className @param {() => void} work */
export function steadyButton(label, className, work) {
  const control = h("button", { type: "button", className, ariaDisabled: "true" }, label);
  /** @type {Place} */
  const place = { top: NaN, left: NaN, isPressed: false };
  const isReady = () => control.ariaDisabled !== "true";
  control.onpointerdown = () => (place.isPressed = isReady());
  // A key or a screen reader clicks without a pointer, and with a detail of 0.
  control.onclick = ({ detail }) => isReady() && (place.isPressed || detail === 0) && work();
  places.set(control, place);
  return control;
}

/** @param {HTMLButtonElement} control @param {Place} place */
function disarm(control, place) {
  control.ariaDisabled = "true";
  place.isPressed = false;
  clearTimeout(place.timer);
  place.timer = setTimeout(() => (control.ariaDisabled = null), STEADY_MS);
}

/** Call this after changing the page, before the browser can deliver another click. */
export function noteMoves(isOwnScrolling = false) {
  for (const [control, place] of places) {
    if (!control.isConnected) places.delete(control);
    const { top, left } = control.getBoundingClientRect();
    const hasStayed = Math.abs(top - place.top) < 2 && Math.abs(left - place.left) < 2;
    if (!hasStayed && !(isOwnScrolling && place.timer)) disarm(control, place);
    Object.assign(place, { top, left });
  }
}

export function disarmAll() {
  places.forEach((place, control) => disarm(control, place));
}

new ResizeObserver(() => noteMoves()).observe(document.body);
addEventListener("scroll", () => noteMoves(true), { passive: true });
// Another window may close in the middle of a double click.
addEventListener("focus", disarmAll);
document.addEventListener("visibilitychange", disarmAll);
