import { call, get, may } from "../api.js";
import {
  attempt,
  carefulButton,
  code,
  empty,
  fill,
  h,
  heading,
  printable,
  table,
  tag,
  toast,
} from "../dom.js";
import { events } from "../feed.js";
import { localTime } from "../time.js";

/** @typedef {{id: string, hostname: string, username: string, command: string, expires: string, revoked: boolean}} OpenWindow */

/** Reads are limited, so a burst of changes is read once. */
const CALM_MS = 2000;

/** @type {import("../main.js").Page} */
export async function windows(root, signal) {
  const body = h("div", "");
  let [isStale, nextEnd] = [false, Infinity];

  /** @param {OpenWindow} open */
  function row({ id, hostname, username, command, expires, revoked }) {
    const [user, host] = [username || "every enrolled user", hostname].map(printable);
    const revoke = async () => {
      const { host_registered: isHeard } = await call("POST", "revoke", { id });
      toast(
        isHeard ? "Revoked" : `${host} is not registered, so it will not hear of this.`,
        isHeard ? "" : "bad",
      );
      await load();
    };
    const action =
      may("writer") && carefulButton("Revoke", `Close this window of ${user} on ${host}?`, revoke);
    return [
      user,
      host,
      code(printable(command)),
      localTime(expires),
      revoked ? tag("closing", "warn") : action,
    ];
  }

  async function load() {
    [isStale, nextEnd] = [false, Infinity];
    /** @type {OpenWindow[]} */
    const open = await get("windows");
    nextEnd = Math.min(...open.map(({ expires }) => Date.parse(expires)));
    const none = empty(
      "No window is open",
      "Nobody can use sudo without asking first, as far as the server knows.",
    );
    fill(
      body,
      open.length ? table(["User", "Host", "Commands", "Until", "Action"], open.map(row)) : none,
    );
  }

  events.addEventListener("windows", () => (isStale = true), { signal });
  const watching = setInterval(() => (isStale || nextEnd < Date.now()) && attempt(load), CALM_MS);
  signal.onabort = () => clearInterval(watching);
  fill(root, heading("Open windows", "Who can use sudo right now without asking."), body);
  await load();
}
