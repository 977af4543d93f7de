import { call, get, may, remove } from "../api.js";
import {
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
  table,
  tag,
} from "../dom.js";
import { localTime } from "../time.js";

/** @typedef {{id: string, status: string, hostname: string, username: string | null, project: string, fingerprint: string}} Client */
/** @typedef {{id: string, project: string, uses_left: number, expires: string}} Invite */

/** @type {import("../main.js").Page} */
export async function hosts(root) {
  const [clients, invites, made] = [h("div", ""), h("div", ""), h("div", "")];

  /** @param {Client} client */
  function clientRow({ id, status, hostname, username, project, fingerprint }) {
    const [host, isWaiting] = [printable(hostname), status === "pending"];
    const accept = () => call("POST", `clients/${id}/accept`, {}).then(load);
    const actions = h(
      "div",
      "row",
      isWaiting &&
        Object.assign(carefulButton("Accept", `Does ${host} show ${fingerprint}?`, accept), {
          className: "small",
        }),
      carefulButton("Remove", `Remove ${host}, and end its requests?`, () =>
        remove("clients", id).then(load),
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

  /** @param {Invite} invite */
  const inviteRow = ({ id, project, uses_left: uses, expires }) => [
    code(id),
    project,
    `${uses}`,
    localTime(expires),
    carefulButton("Cancel", "Cancel this invite?", () => remove("invites", id).then(load)),
  ];

  async function load() {
    const [known, open] = await Promise.all([get("clients"), may("admin") ? get("invites") : []]);
    const none = empty("No host has registered", "A host joins with an administrator's invite.");
    fill(
      clients,
      known.length
        ? table(["Host", "Asks for", "Project", "Key", "Action"], known.map(clientRow))
        : none,
    );
    fill(
      invites,
      open.length > 0 &&
        table(["Invite", "Project", "Uses left", "Until", "Action"], open.map(inviteRow)),
    );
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
    await load();
  }

  const fields = [field("Project", project), field("Uses", uses), field("Good for", life)];
  fill(
    root,
    heading("Hosts", "The machines and users that may ask."),
    clients,
    may("admin") && panel("Invite a host", form("Make invite", invite, ...fields), made),
    invites,
  );
  await load();
}
