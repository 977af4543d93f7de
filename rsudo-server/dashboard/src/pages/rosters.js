import { may, session } from "../api.js";
import { empty, field, fill, form, h, heading, panel, printable, tag } from "../dom.js";
import { fromServer, pagedTable } from "../paging.js";
import { SCOPE } from "../roster.js";
import { localTime, secondsUntil } from "../time.js";
import { roster } from "./roster.js";

/** @param {string} scope */
const addressOf = (scope) => `#/rosters/${encodeURIComponent(scope)}`;

/** @param {string} scope */
function checked(scope) {
  if (!SCOPE.test(scope)) throw new Error("Write a scope like acme/web, acme/* or *");
  return scope;
}

/** @param {{scope: string, serial: number, issued: string, expires: string | null}} listed */
const row = ({ scope, serial, issued, expires }) => [
  h("a", { href: addressOf(scope) }, printable(scope)),
  `${serial}`,
  localTime(issued),
  !expires ? "never" : secondsUntil(expires) ? localTime(expires) : tag("expired", "bad"),
];

/** @type {import("../main.js").Page} */
export async function rosters(root, signal, only) {
  if (only) return roster(root, signal, checked(decodeURIComponent(only)));
  const list = pagedTable(["Scope", "Serial", "Issued", "Until"], row);
  const scope = h("input", {
    required: true,
    autocapitalize: "none",
    value: session.identity?.scope ?? "",
  });
  const open = () => location.assign(addressOf(checked(scope.value.trim())));
  fill(
    root,
    heading(
      "Rosters",
      "Who may approve on which hosts. A steward signs each, and the server only carries it.",
    ),
    list.element,
    may("admin") &&
      panel(
        "Start a roster",
        h("p", "muted", "A host follows one scope: a project like acme/web, acme/* or *."),
        form("Open", open, field("Scope", scope)),
      ),
  );
  await list.show(
    fromServer("rosters"),
    empty("There is no roster yet", "With one, adding or removing a person reaches every host."),
  );
}
