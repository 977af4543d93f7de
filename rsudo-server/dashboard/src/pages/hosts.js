import { call, may, remove } from "../api.js";
import {
  attempt,
  carefulButton,
  code,
  copyable,
  empty,
  field,
  fill,
  form,
  h,
  heading,
  panel,
  printable,
  select,
  tag,
} from "../dom.js";
import { fromServer, pagedTable } from "../paging.js";
import { localTime } from "../time.js";

/** @typedef {{id: string, status: string, hostname: string, username: string | null, project: string, fingerprint: string}} Client */
/** @typedef {{id: string, project: string, uses_left: number, expires: string}} Invite */

/** @type {import("../main.js").Page} */
export async function hosts(root) {
  const clients = pagedTable(["Host", "Asks for", "Project", "Key", "Action"], clientRow);
  const invites = pagedTable(["Invite", "Project", "Uses left", "Until", "Action"], inviteRow);
  const made = h("div", "");

  /** @param {Client} client @returns {import("../dom.js").Child[]} */
  function clientRow({ id, status, hostname, username, project, fingerprint }) {
    const [host, isWaiting] = [printable(hostname), status === "pending"];
    const accept = () => call("POST", `clients/${id}/accept`, {}).then(clients.reload);
    const actions = h(
      "div",
      "row",
      isWaiting &&
        Object.assign(carefulButton("Accept", `Does ${host} show ${fingerprint}?`, accept), {
          className: "small",
        }),
      carefulButton("Remove", `Remove ${host}, and end its requests?`, () =>
        remove("clients", id).then(clients.reload),
      ),
    );
    const name = h("span", "", host, " ", isWaiting && tag("waiting", "warn"));
    return [
      name,
      printable(username ?? "everyone"),
      project,
      code(fingerprint),
      may("admin") && actions,
    ];
  }

  /** @param {Invite} invite @returns {import("../dom.js").Child[]} */
  function inviteRow({ id, project, uses_left: uses, expires }) {
    const cancel = () => remove("invites", id).then(invites.reload);
    return [
      code(id),
      project,
      `${uses}`,
      localTime(expires),
      carefulButton("Cancel", "Cancel this invite?", cancel),
    ];
  }

  const text = h("input", { type: "search", autocapitalize: "none" });
  const status = select([
    ["", "All"],
    ["pending", "Waiting"],
    ["active", "Accepted"],
  ]);
  status.onchange = () => attempt(search);

  function search() {
    const filters = { q: text.value.trim(), status: status.value };
    const none =
      filters.q || filters.status
        ? empty("Nothing found", "Try fewer filters.")
        : empty("No host has registered", "A host joins with an administrator's invite.");
    return clients.show(fromServer("clients", filters), none);
  }

  const project = h("input", { placeholder: "default/default" });
  const uses = h("input", { type: "number", min: "1", value: "1", required: true });
  const life = select([
    [86_400, "1 day"],
    [3600, "1 hour"],
    [7 * 86_400, "7 days"],
  ]);
  async function invite() {
    const asked = {
      project: project.value || null,
      uses: Number(uses.value),
      expires_in: Number(life.value),
    };
    const reply = await call("POST", "invites", asked);
    fill(
      made,
      copyable("Run as root on the host. It is shown only now", `rsudo register ${reply.invite}`),
    );
    await invites.reload();
  }

  const fields = [field("Project", project), field("Uses", uses), field("Good for", life)];
  fill(
    root,
    heading("Hosts", "The machines and users that may ask."),
    h("div", "panel", form("Search", search, field("Host", text), field("Status", status))),
    clients.element,
    may("admin") && panel("Invite a host", form("Make invite", invite, ...fields), made),
    invites.element,
  );
  await Promise.all([search(), may("admin") && invites.show(fromServer("invites"))]);
}
