import { call, get, loadSession, mayAdmit, session } from "../api.js";
import { device, makeBrowserKey, makePasskey, pinnedKey, saveDevice } from "../device.js";
import {
  button,
  carefulButton,
  code,
  copyable,
  field,
  fill,
  form,
  h,
  heading,
  panel,
  tag,
} from "../dom.js";
import { tryPasskey } from "../login.js";
import { notificationsPanel } from "../notify.js";
import { canUsePasskey } from "../passkey.js";
import { certificateFor, fingerprint, keyLine } from "../ssh.js";

/** @typedef {import("../device.js").Device} Device */

/** It goes into lines of shell, so it must stay one plain word. */
const NAME = /^\w[\w.@+-]{0,255}$/;

const mayRegister = () => session.may_add_device || mayAdmit();

/** @param {Device} made */
async function keep(made) {
  if (made.credential) await tryPasskey(made);
  await saveDevice(made);
}

/** @param {Device} made */
async function register({ name, publicKey }) {
  const key = keyLine(publicKey);
  if (session.may_add_device) await call("POST", "session/device", { key });
  else await call("POST", "approvers", { key, name });
  await loadSession();
}

/** @param {() => unknown} redraw */
function choices(redraw) {
  const own = session.identity?.name ?? "";
  const value = own.startsWith("token-") ? "" : own.replace(/^oidc:/, "");
  const name = h("input", { value, readOnly: session.may_add_device, autocapitalize: "none" });
  const add = (/** @type {(name: string) => Promise<Device>} */ make) => async () => {
    if (!NAME.test(name.value)) throw new Error("A name takes letters, digits and ._@+-");
    const made = await make(name.value);
    await keep(made);
    await (mayRegister() ? register(made) : Promise.resolve()).finally(redraw);
  };
  const passkey = canUsePasskey()
    ? button("Use a passkey", add(makePasskey), "primary")
    : h("p", "muted", "Passkeys need the server to have a name. Open it by that, or as localhost.");
  const option = (
    /** @type {string} */ title,
    /** @type {string} */ about,
    /** @type {Node} */ action,
  ) => h("div", "option", h("h3", "", title), h("p", "muted", about), action);
  return panel(
    "Choose how this device signs",
    field("Your name", name),
    h(
      "div",
      "options",
      option(
        "Passkey",
        "Each approval takes your fingerprint, face or security key. The safer choice. Adding one asks twice, to try it out.",
        passkey,
      ),
      option(
        "Browser key",
        "One click approves. The key stays in this browser, and whoever can use the browser can use it.",
        button("Use a browser key", add(makeBrowserKey)),
      ),
    ),
    canUsePasskey() &&
      h("p", "muted", "Made a passkey here before? Sign out, and sign in with that."),
  );
}

/** @param {Device} made @param {() => unknown} redraw */
function certifying(made, redraw) {
  const { name, publicKey } = made;
  const pasted = h("textarea", { required: true, rows: 3, spellcheck: false });
  const save = async () => {
    const certificate = certificateFor(pasted.value, publicKey);
    if (!certificate) throw new Error("This is not a certificate for this device's key.");
    await keep({ ...made, certificate });
    await redraw();
  };
  const pin = made.credential ? ` -O extension:origin@rsudo=${location.origin}` : "";
  const command =
    `echo '${keyLine(publicKey)}' > device.pub\n` +
    `ssh-keygen -s AUTHORITY_KEY -I ${name} -n ${name} -V +52w${pin} device.pub`;
  return h(
    "details",
    "",
    h(
      "summary",
      "",
      made.certificate ? "Renew the certificate" : "Or use a certificate from your SSH authority",
    ),
    h("p", "muted", "Hosts that trust the authority then need no change."),
    copyable("Where the authority's key is", command),
    form("Save certificate", save, field("The contents of device-cert.pub", pasted)),
  );
}

/** @param {Device} made @param {() => unknown} redraw */
async function steps(made, redraw) {
  const { name, publicKey, certificate } = made;
  const line = keyLine(publicKey);
  /** @type {import("../api.js").Approver[]} */
  const approvers = await get("approvers");
  const entry = approvers.find(({ key }) => key === line);
  const forget = async () => {
    await saveDevice(undefined);
    await redraw();
  };
  const question =
    "Forget this key for good? The server and hosts list it until it is removed there.";
  const adding = mayRegister()
    ? button("Add it to the server", () => register(made).finally(redraw), "primary")
    : copyable(
        "An administrator runs this on the server",
        `echo '${line}' | rsudo-server approver add - --name ${name}`,
      );
  /** @param {string} title @param {boolean} isDone @param {import("../dom.js").Child[]} children */
  const step = (title, isDone, ...children) =>
    h(
      "li",
      isDone ? "done" : "",
      h("h2", "", title, " ", isDone && tag("done", "good")),
      ...children,
    );
  return h(
    "ol",
    "steps panel",
    step(
      `A ${made.credential ? "passkey" : "browser key"} for ${name}`,
      true,
      h("p", "fingerprint", code(await fingerprint(publicKey))),
      carefulButton("Forget", question, forget),
      made.needsStorage &&
        h(
          "p",
          "warning",
          "This authenticator keeps no passkeys itself, so this one is lost if the browser's storage is cleared.",
        ),
    ),
    step(
      "The server takes its decisions",
      Boolean(entry),
      !entry &&
        certificate &&
        h("p", "muted", "It does already if your authority is among its approvers."),
      !entry && adding,
    ),
    step(
      "Hosts trust it",
      false,
      h(
        "p",
        "muted",
        "Each host checks signatures by itself, so the server cannot do this for you. ",
        "If quickstart is waiting, check that it shows the fingerprint above, and answer yes there.",
      ),
      certificate
        ? h(
            "p",
            "",
            tag("certificate saved", "good"),
            " Hosts that trust your authority accept this device.",
          )
        : copyable(
            "Run as root on each host",
            `echo '${pinnedKey(made)}' | rsudo-grant trust ${name} -`,
          ),
      !certificate &&
        h(
          "p",
          "muted",
          "Where hosts follow a roster, send that line to a steward instead, who adds you once for all of them.",
        ),
      certifying(made, redraw),
      h("a", { href: "#/requests", className: "button primary" }, "Go to requests"),
    ),
  );
}

/** @type {import("../main.js").Page} */
export async function thisDevice(root) {
  const body = h("div", "");
  const redraw = async () => fill(body, device ? await steps(device, redraw) : choices(redraw));
  fill(
    root,
    heading("This device", "Approvals are signed here. The server never has the key."),
    body,
    notificationsPanel(),
  );
  await redraw();
}
