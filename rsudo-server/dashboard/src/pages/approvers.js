import { call, may, mayAdmit, remove, rolesWithin } from "../api.js";
import { device } from "../device.js";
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
  select,
  tag,
} from "../dom.js";
import { fromServer, pagedTable } from "../paging.js";
import { keyLine } from "../ssh.js";
import { localTime } from "../time.js";

/** The fields that say who someone is and what they may do. */
function person() {
  const name = h("input", { required: true, autocapitalize: "none" });
  const role = Object.assign(select(rolesWithin()), { value: "writer" });
  const scope = h("input", { placeholder: "all that you may see" });
  return {
    fields: [field("Name", name), field("Role", role), field("Scope", scope)],
    read: () => ({ name: name.value, role: role.value, scope: scope.value || null }),
  };
}

function inviting() {
  const [{ fields, read }, made] = [person(), h("div", "")];
  const invite = async () => {
    const { link, expires } = await call("POST", "links", read());
    fill(made, copyable(`Send them this link. It works once, until ${localTime(expires)}`, link));
  };
  return panel(
    "Invite a person, or add another device of yours",
    form("Make link", invite, ...fields),
    made,
  );
}

/** @param {() => unknown} reload */
function adding(reload) {
  const { fields, read } = person();
  const key = h("textarea", { required: true, rows: 2, spellcheck: false });
  const kind = select([
    ["", "A person's key"],
    ["authority", "A certificate authority"],
  ]);
  const add = async () => {
    await call("POST", "approvers", {
      ...read(),
      key: key.value.trim(),
      authority: Boolean(kind.value),
    });
    key.value = "";
    await reload();
  };
  return panel(
    "Add an SSH key",
    form("Add key", add, field("Public key", key), field("Kind", kind), ...fields),
  );
}

/** @type {import("../main.js").Page} */
export async function approvers(root) {
  const list = pagedTable(["Name", "Role", "Scope", "Key", "Action"], row);

  /** @param {import("../api.js").Approver} approver @returns {import("../dom.js").Child[]} */
  function row({ id, name, key, fingerprint, authority, role, scope }) {
    const mark = authority
      ? tag("authority")
      : device && keyLine(device.publicKey) === key && tag("this device", "good");
    const question = `Remove this key of ${name}? Hosts trust it until it leaves their roster, or: rsudo-grant untrust ${name}`;
    const action =
      may("admin") &&
      carefulButton("Remove", question, () => remove("approvers", id).then(list.reload));
    return [h("span", "", name, " ", mark), role, scope, code(fingerprint), action];
  }

  const about =
    "The keys that the server takes decisions from. Each host has its own list too, or follows a roster.";
  fill(
    root,
    heading("Approvers", about),
    list.element,
    ...(mayAdmit() ? [inviting(), adding(list.reload)] : []),
  );
  await list.show(
    fromServer("approvers"),
    empty("There are no approvers yet", "Start with This device."),
  );
}
