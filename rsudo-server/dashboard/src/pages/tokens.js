import { call, remove, rolesWithin, session } from "../api.js";
import {
  button,
  carefulButton,
  copyable,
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

/** @typedef {{id: string, description: string, role: string, scope: string, expires: string | null, disabled: boolean}} Token */

/** @type {import("../main.js").Page} */
export async function tokens(root) {
  const list = pagedTable(["Description", "Role", "Scope", "Expires", "Action"], row);
  const made = h("div", "");

  /** @param {Token} token @returns {import("../dom.js").Child[]} */
  function row({ id, description, role, scope, expires, disabled }) {
    const name = printable(description || id);
    const toggle = () => call("PATCH", `tokens/${id}`, { disabled: !disabled }).then(list.reload);
    const actions = h(
      "div",
      "row",
      button(disabled ? "Enable" : "Disable", toggle, "small"),
      carefulButton("Revoke", `Revoke ${name} for good?`, () =>
        remove("tokens", id).then(list.reload),
      ),
    );
    return [
      h("span", "", name, " ", disabled && tag("disabled", "warn")),
      role,
      scope,
      expires ? localTime(expires) : "never",
      id === session.identity?.token ? tag("this browser", "good") : actions,
    ];
  }

  const description = h("input", { required: true });
  const [role, scope] = [
    select(rolesWithin()),
    h("input", { placeholder: session.identity?.scope ?? "" }),
  ];
  const life = select([
    ["", "As long as this session"],
    [86_400, "1 day"],
    [7 * 86_400, "7 days"],
  ]);
  async function create() {
    const reply = await call("POST", "tokens", {
      description: description.value,
      role: role.value,
      scope: scope.value || null,
      expires_in: Number(life.value) || null,
    });
    fill(made, copyable("The token is shown only now", reply.token));
    await list.reload();
  }

  const fields = [
    field("Description", description),
    field("Role", role),
    field("Scope", scope),
    field("Good for", life),
  ];
  fill(
    root,
    heading("API tokens", "Your own tokens, and the browsers that you are signed in on."),
    list.element,
    !session.by_provider && panel("New token", form("Make token", create, ...fields), made),
  );
  await list.show(fromServer("tokens"));
}
