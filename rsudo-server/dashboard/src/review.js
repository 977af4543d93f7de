// Shows how the next roster differs from its base, and then signs and publishes it.

import { call } from "./api.js";
import { button, code, counted, fill, h, messageOf, tag } from "./dom.js";
import { signRoster, textOf } from "./roster.js";
import { fingerprint } from "./ssh.js";
import { noteMoves, steadyButton } from "./steady.js";
import { isThisDevice, notePublished, noteSigned, recall } from "./stewards.js";
import { localTime } from "./time.js";

/** @typedef {import("./roster.js").Roster} Roster */

/** Worked out from the two rosters, and not from what was asked for. @param {Roster} base @param {Roster} next */
function changes(base, next) {
  /** @param {Roster} roster @param {Roster} other */
  const onlyIn = (roster, other) => {
    const lines = new Set(other.members.map(({ line }) => line));
    return roster.members.filter(({ line }) => !lines.has(line));
  };
  /** @param {string} verb @param {string} tone @param {string} name @param {string} key */
  const change = (verb, tone, name, key) =>
    h("li", "", tag(verb, tone), " ", name && h("b", "", name), " ", code(key));
  const revoked = new Set(base.revoked);
  // The signature also stands for whomever other stewards have added, on hosts that never trusted them.
  const [vouched, earlier] = [
    new Set(recall(base.scope).vouched),
    new Set(base.members.map(({ line }) => line)),
  ];
  const inherited = next.members.filter(({ line }) => earlier.has(line) && !vouched.has(line));
  return [
    ...onlyIn(next, base).map((one) => change("Adds", "good", one.name, one.fingerprint)),
    ...onlyIn(base, next).map((one) => change("Removes", "bad", one.name, one.fingerprint)),
    ...next.revoked
      .filter((key) => !revoked.has(key))
      .map((key) => change("Revokes for good", "bad", "", key)),
    ...inherited.map((one) => change("Keeps, new to you", "warn", one.name, one.fingerprint)),
  ];
}

/**
 * @param {HTMLElement} root
 * @param {Roster | import("./roster.js").SignedRoster} base
 * @param {Roster} next
 * @param {import("./device.js").Device} device
 * @param {(notes?: string[]) => unknown} done given the server's notes, unless nothing was published
 */
export async function review(root, base, next, device, done) {
  if (next.revoked.includes(await fingerprint(device.publicKey))) {
    throw new Error("A roster cannot revoke the key that signs it. Another steward has to.");
  }
  const isProven = "steward" in base && (await isThisDevice(base.steward));
  const fault = h("p", { className: "fault", role: "alert" });
  const controls = h("fieldset", "decide");
  /** @type {string[] | undefined} */
  let notes;

  async function publish() {
    controls.disabled = true;
    try {
      if (recall(base.scope).serial !== base.serial)
        throw new Error("The roster has changed in another tab.");
      const signed = await signRoster(next, device);
      noteSigned(signed);
      const reply = await call("POST", "rosters", { document: signed.document }).catch((error) => {
        throw new Error(`${error.message} It is signed, so it may still reach hosts.`, {
          cause: error,
        });
      });
      notePublished(signed);
      notes = reply.notes;
      dialog.close();
    } catch (error) {
      fill(fault, messageOf(error));
    }
    controls.disabled = false;
    noteMoves();
  }

  const listed = changes(base, next);
  const from = base.serial
    ? `It follows serial ${base.serial} of ${localTime(base.issued)}`
    : "It is the first";
  const until = next.expires ? `expires ${localTime(next.expires)}` : "never expires";
  const cancel = button("Cancel", () => dialog.close());
  const text = h(
    "details",
    "",
    h("summary", "", "The text that you sign"),
    h("pre", "", textOf(next)),
  );
  text.ontoggle = () => noteMoves();
  const title = h(
    "h2",
    { tabIndex: -1, autofocus: true },
    `Sign serial ${next.serial} for ${next.scope}?`,
  );
  const dialog = h(
    "dialog",
    { className: "panel", ariaLabel: title.textContent },
    title,
    listed.length ? h("ul", "changes", ...listed) : h("p", "", "Nobody is added or removed."),
    h("p", "muted", `${from}, has ${counted(next.members.length, "key")}, and ${until}.`),
    !next.members.length && h("p", "warning", "Nobody is left on it."),
    !isProven && h("p", "warning", "Hosts refuse it unless this device is one of their stewards."),
    text,
    fill(
      controls,
      h("div", "row", steadyButton("Sign and publish", "primary", publish), cancel),
      fault,
    ),
  );
  dialog.oncancel = (event) => controls.disabled && event.preventDefault();
  dialog.onclose = () => {
    dialog.remove();
    done(notes);
  };
  root.append(dialog);
  dialog.showModal();
  noteMoves();
}
