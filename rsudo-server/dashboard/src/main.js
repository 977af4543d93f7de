// The frame around the pages, and which one is showing.

import { call, loadSession, session } from "./api.js";
import { loadDevice } from "./device.js";
import { attempt, button, empty, fill, h, messageOf, toasts } from "./dom.js";
import { connect, events, feed } from "./feed.js";
import { startNotifying } from "./notify.js";
import { approvers } from "./pages/approvers.js";
import { thisDevice } from "./pages/device.js";
import { history as historyPage } from "./pages/history.js";
import { hosts } from "./pages/hosts.js";
import { offline } from "./pages/offline.js";
import { queue } from "./pages/queue.js";
import { rosters } from "./pages/rosters.js";
import { signIn } from "./pages/sign-in.js";
import { tokens } from "./pages/tokens.js";
import { windows } from "./pages/windows.js";
import { isBackFromProvider } from "./provider.js";
import { followTaps } from "./push.js";
import { noteMoves } from "./steady.js";

/** A page fills `root`, and stops listening when `signal` says that it has been left. */
/** @typedef {(root: HTMLElement, signal: AbortSignal, detail?: string) => Promise<void>} Page */

/** @type {[string, string, Page][]} */
const PAGES = [
  ["requests", "Requests", queue],
  ["windows", "Open windows", windows],
  ["history", "History", historyPage],
  ["offline", "Sign offline", offline],
  ["hosts", "Hosts", hosts],
  ["approvers", "Approvers", approvers],
  ["rosters", "Rosters", rosters],
  ["tokens", "API tokens", tokens],
  ["device", "This device", thisDevice],
];

const STATES = { connecting: "Connecting", live: "Live", disconnected: "Disconnected" };

const main = h("main", "");
const links = PAGES.map(([name, label]) => h("a", { href: `#/${name}` }, label));
let leaving = new AbortController();

async function route() {
  const [, name, detail] = location.hash.split("/");
  const index = Math.max(
    0,
    PAGES.findIndex(([known]) => known === name),
  );
  links.forEach((link, at) => (link.ariaCurrent = at === index ? "page" : null));
  // On a phone the links are one row, which scrolls.
  links[index].scrollIntoView({ block: "nearest", inline: "center" });
  leaving.abort();
  leaving = new AbortController();
  const root = h("div", "page");
  fill(main, root);
  try {
    await PAGES[index][2](root, leaving.signal, detail);
  } catch (error) {
    root.append(empty("This page cannot be shown", messageOf(error)));
  }
  root.querySelector("h1")?.focus({ preventScroll: true });
}

/** @param {import("./api.js").Identity} me */
function frame(me) {
  const count = h("span", "count");
  const state = h("span", { role: "status" });
  const lost = h("p", { className: "banner", role: "alert" });
  links[0].append(count);
  const show = () => {
    const { size } = feed.pending;
    document.title = size ? `(${size}) rsudo` : "rsudo";
    count.textContent = size ? `${size}` : "";
    if (state.textContent === STATES[feed.state]) return;
    fill(Object.assign(state, { className: `state ${feed.state}` }), STATES[feed.state]);
    const notice = "The connection is lost, so this may be out of date. Trying again…";
    fill(lost, feed.state === "disconnected" && notice);
    noteMoves();
  };
  events.addEventListener("change", show);
  show();
  const signOut = async () => {
    await call("DELETE", "session");
    location.reload();
  };
  const brand = h(
    "div",
    "brand",
    h("img", { src: "icon.svg", alt: "" }),
    h("b", "", "rsudo"),
    state,
  );
  const who = h(
    "p",
    "",
    h("b", "", me.name),
    h("span", "muted", me.role, me.scope !== "*" && ` in ${me.scope}`),
  );
  const account = h("div", "account", who, button("Sign out", signOut, "quiet small"));
  const side = h("aside", "", brand, h("nav", { ariaLabel: "Pages" }, ...links), account);
  return h("div", "frame", side, h("div", "content", lost, main));
}

async function start() {
  document.body.append(main, toasts);
  followTaps();
  await Promise.all([loadSession(), attempt(loadDevice)]);
  const isAtLink = () => location.hash.startsWith("#/sign-in/");
  // A link pasted into an open tab changes only the fragment.
  addEventListener("hashchange", () => isAtLink() && location.reload());
  if (!session.identity || isAtLink() || isBackFromProvider()) await signIn(main);
  if (!session.identity) return;
  fill(document.body, frame(session.identity), toasts);
  startNotifying();
  connect();
  addEventListener("hashchange", route);
  await route();
}

start().catch((error) => fill(main, empty("The dashboard cannot start", messageOf(error))));
