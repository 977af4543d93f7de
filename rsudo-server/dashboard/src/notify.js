// The browser's own notifications, for when the dashboard is not being looked at.

import { summary } from "./document.js";
import { button } from "./dom.js";
import { events, feed } from "./feed.js";

const MOST_AT_ONCE = 5;

/** @type {Map<string, Notification>} */
const shown = new Map();

const permission = () => ("Notification" in window ? Notification.permission : "denied");

export function notifyButton() {
  const control = button("Notify me", async () => {
    await Notification.requestPermission();
    control.hidden = permission() !== "default";
  });
  control.hidden = permission() !== "default";
  return control;
}

/** @param {import("./document.js").Request} request */
function show(request) {
  const [id, title] = [
    request.id,
    `${request.one("User")} on ${request.one("Hostname")} asks for sudo`,
  ];
  const notification = new Notification(title, { body: summary(request).slice(0, 300), tag: id });
  notification.onclose = () => shown.delete(id);
  notification.onclick = () => {
    location.hash = `#/requests/${id}`;
    window.focus();
  };
  shown.set(id, notification);
}

export function startNotifying() {
  events.addEventListener("arrival", (event) => {
    const { request } = /** @type {CustomEvent<import("./feed.js").Entry>} */ (event).detail;
    if (!request || document.hasFocus() || permission() !== "granted") return;
    if (shown.size >= MOST_AT_ONCE) close([...shown.keys()][0]);
    try {
      show(request);
    } catch {
      // Phones allow notifications only from a push service.
    }
  });
  events.addEventListener("change", () => {
    for (const id of shown.keys()) if (!feed.pending.has(id)) close(id);
  });
}

/** @param {string} id */
function close(id) {
  shown.get(id)?.close();
  shown.delete(id);
}
