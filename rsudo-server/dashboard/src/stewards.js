// What this browser knows of each scope without the server: the newest roster that it has accepted,
// every revocation so far, and the stewards whom the person has confirmed. The next roster is built
// on nothing else.

import { device } from "./device.js";
import { messageOf } from "./dom.js";
import { readRoster } from "./roster.js";
import { fingerprint } from "./ssh.js";

/** @typedef {import("./roster.js").SignedRoster} SignedRoster */
/** @typedef {import("./roster.js").Steward} Steward */
/** @typedef {{version: 1, serial: number, document: string, revoked: string[], stewards: Steward[]}} Memory */
/**
 * What the server has, beside what this browser holds.
 * @typedef {{verdict: "current" | "behind", held?: SignedRoster, offered?: SignedRoster}
 *   | {verdict: "unconfirmed" | "forked", held?: SignedRoster, offered: SignedRoster}
 *   | {verdict: "damaged", held?: SignedRoster, offered?: undefined, fault: string}} Standing
 */

/** Read each time, since another tab may have written. @param {string} scope @returns {Memory} */
export function recall(scope) {
  const stored = localStorage.getItem(`roster ${scope}`);
  const memory = stored
    ? JSON.parse(stored)
    : { version: 1, serial: 0, document: "", revoked: [], stewards: [] };
  if (memory.version !== 1)
    throw new Error("A later dashboard has kept this roster here. Upgrade rsudo-server.");
  return memory;
}

/** @param {string} scope @param {Partial<Memory>} change */
const note = (scope, change) =>
  localStorage.setItem(`roster ${scope}`, JSON.stringify({ ...recall(scope), ...change }));

/** Keeps a roster from a signer who is trusted, if it is the newest. @param {SignedRoster} roster */
export function hold({ scope, serial, document, revoked }) {
  const memory = recall(scope);
  const stewards = memory.stewards.filter((steward) => !revoked.includes(steward.fingerprint));
  if (serial > memory.serial)
    note(scope, {
      serial,
      document,
      stewards,
      revoked: [...new Set([...memory.revoked, ...revoked])],
    });
}

/** @param {Steward} a @param {Steward} b */
const isSame = (a, b) => a.fingerprint === b.fingerprint && a.origin === b.origin;

/** A passkey counts only at this very origin, as on a host. @param {Steward} steward */
export async function isThisDevice(steward) {
  if (!device) return false;
  const origin = device.credential ? location.origin : "";
  return isSame(steward, { fingerprint: await fingerprint(device.publicKey), origin });
}

/** @param {SignedRoster} roster @param {string} pasted what the person has from elsewhere */
export function confirmSteward({ scope, steward }, pasted) {
  if (!pasted.match(/SHA256:[A-Za-z0-9+/]+/g)?.includes(steward.fingerprint)) {
    throw new Error(`That is not the signer's fingerprint, which is ${steward.fingerprint}.`);
  }
  if (recall(scope).revoked.includes(steward.fingerprint)) throw new Error("That key is revoked.");
  note(scope, { stewards: [...recall(scope).stewards, steward] });
}

/** @param {string} scope @param {Steward} steward */
export const forgetSteward = (scope, steward) =>
  note(scope, { stewards: recall(scope).stewards.filter((other) => !isSame(other, steward)) });

/** For when the scope starts again, or its newest roster was a mistake. Revocations stay, as on a host. @param {string} scope */
export const forgetRoster = (scope) => note(scope, { serial: 0, document: "" });

/** @param {string} scope @param {string} [document] the server's @returns {Promise<Standing>} */
export async function judge(scope, document) {
  const memory = recall(scope);
  const held = memory.document ? await readRoster(memory.document) : undefined;
  if (document === undefined) return { verdict: held ? "behind" : "current", held };
  const offered = await readRoster(document).catch(messageOf);
  if (typeof offered === "string") return { verdict: "damaged", held, fault: offered };
  if (offered.scope !== scope)
    return { verdict: "damaged", held, fault: "It is another scope's roster." };
  if (offered.text === held?.text) return { verdict: "current", held };
  if (offered.serial < memory.serial) return { verdict: "behind", held, offered };
  if (offered.serial === memory.serial) return { verdict: "forked", held, offered };
  const isConfirmed = memory.stewards.some((steward) => isSame(steward, offered.steward));
  // A stranger's serial is not remembered, or one huge serial would shut out every true roster.
  if (!isConfirmed && !(await isThisDevice(offered.steward)))
    return { verdict: "unconfirmed", held, offered };
  hold(offered);
  return { verdict: "current", held: offered };
}
