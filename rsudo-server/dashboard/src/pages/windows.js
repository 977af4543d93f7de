import { call, may } from "../api.js";
import {
  attempt,
  carefulButton,
  code,
  empty,
  fill,
  heading,
  printable,
  tag,
  toast,
} from "../dom.js";
import { events } from "../feed.js";
import { fromServer, pagedTable } from "../paging.js";
import { localTime, secondsUntil } from "../time.js";

/** @typedef {{id: string, hostname: string, username: string, command: string, expires: string, revoked: boolean}} OpenWindow */

/** Reads are limited, so a burst of changes is read once. */
const CALM_MS = 2000;

/** @type {import("../main.js").Page} */
export async function windows(root, signal) {
  const list = pagedTable(["User", "Host", "Commands", "Until", "Action"], row);
  let isStale = false;

  /** @param {OpenWindow} open @returns {import("../dom.js").Child[]} */
  function row({ id, hostname, username, command, expires, revoked }) {
    const [user, host] = [username || "every enrolled user", hostname].map(printable);
    const revoke = async () => {
      const { host_registered: isHeard } = await call("POST", "revoke", { id });
      toast(
        isHeard ? "Revoked" : `${host} is not registered, so it will not hear of this.`,
        isHeard ? "" : "bad",
      );
      await list.reload();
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

  function refresh() {
    if (list.isBusy()) return;
    if (!isStale && list.items().every(({ expires }) => secondsUntil(expires))) return;
    isStale = false;
    attempt(list.reload);
  }

  events.addEventListener("windows", () => (isStale = true), { signal });
  const watching = setInterval(refresh, CALM_MS);
  signal.onabort = () => clearInterval(watching);
  fill(root, heading("Open windows", "Who can use sudo right now without asking."), list.element);
  await list.show(
    fromServer("windows"),
    empty(
      "No window is open",
      "Nobody can use sudo without asking first, as far as the server knows.",
    ),
  );
}
