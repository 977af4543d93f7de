// What this browser knows of each scope without the server: the newest roster that it has accepted,
// every revocation so far, and the stewards whom the person has confirmed. The next roster is built
// on nothing else.

import { device } from "./device.js";
import { messageOf } from "./dom.js";
import { readRoster, revoking } from "./roster.js";
import { fingerprint } from "./ssh.js";

/** @typedef {import("./roster.js").SignedRoster} SignedRoster */
/** @typedef {import("./roster.js").Steward} Steward */
/**
 * @typedef {object} Memory
 * @property {1} version
 * @property {number} serial of the newest roster that was accepted
 * @property {string} document that roster
 * @property {number} signed the highest serial signed here, whether or not the server took it
 * @property {string[]} vouched the approvers' lines that were last published from here
 * @property {string[]} revoked
 * @property {Steward[]} stewards
 */
/**
 * What the server has, beside what this browser holds.
 * @typedef {{verdict: "current" | "behind", held?: SignedRoster, offered?: SignedRoster}
 *   | {verdict: "unconfirmed" | "forked", held?: SignedRoster, offered: SignedRoster}
 *   | {verdict: "damaged", held?: SignedRoster, offered?: undefined, fault: string}} Standing
 */

/** Read each time, since another tab may have written. @param {string} scope @returns {Memory} */
export function recall(scope) {
  const stored = localStorage.getItem(`roster ${scope}`);
  const blank = { serial: 0, document: "", signed: 0, vouched: [], revoked: [], stewards: [] };
  const memory = { version: 1, ...blank, ...JSON.parse(stored ?? "{}") };
  if (memory.version !== 1)
    throw new Error("A later dashboard has kept this roster here. Upgrade rsudo-server.");
  return memory;
}

/** @param {string} scope @param {Partial<Memory>} change */
const note = (scope, change) =>
  localStorage.setItem(`roster ${scope}`, JSON.stringify({ ...recall(scope), ...change }));

/** @param {SignedRoster} roster */
const allRevoked = ({ scope, revoked }) => [...new Set([...recall(scope).revoked, ...revoked])];

/** Keeps a roster from a signer who is trusted, if it is the newest. @param {SignedRoster} roster */
function hold(roster) {
  const [{ scope, serial, document }, revoked] = [roster, allRevoked(roster)];
  const memory = recall(scope);
  const stewards = memory.stewards.filter(
    (steward) => !roster.revoked.includes(steward.fingerprint),
  );
  if (serial > memory.serial) note(scope, { serial, document, stewards, revoked });
}

/** A server that says it failed may still hand this to hosts, so its serial is spent. @param {SignedRoster} roster */
export const noteSigned = (roster) =>
  note(roster.scope, { signed: roster.serial, revoked: allRevoked(roster) });

/** @param {SignedRoster} roster */
export function notePublished(roster) {
  hold(roster);
  note(roster.scope, { vouched: roster.members.map(({ line }) => line) });
}

/** What a change starts from: the base, without anyone revoked, past every serial that is spent. @param {import("./roster.js").Roster} base */
export function footing(base) {
  const { revoked, signed } = recall(base.scope);
  return { ...revoking(base, revoked), serial: Math.max(base.serial, signed) };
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
  if (/^\s*APPROVER\s+KEY/m.test(pasted)) {
    throw new Error(
      "This lists approvers, who need not be stewards. Paste a steward's fingerprint.",
    );
  }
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

/** @param {SignedRoster} roster */
const isTrusted = async ({ scope, steward }) =>
  recall(scope).stewards.some((other) => isSame(other, steward)) || isThisDevice(steward);

/** @param {string} scope @param {string} [document] the server's @returns {Promise<Standing>} */
export async function judge(scope, document) {
  const memory = recall(scope);
  const held = memory.document ? await readRoster(memory.document) : undefined;
  const offered = document === undefined ? undefined : await readRoster(document).catch(messageOf);
  if (typeof offered === "string") return { verdict: "damaged", held, fault: offered };
  if (offered && offered.scope !== scope)
    return { verdict: "damaged", held, fault: "It is another scope's roster." };
  if (offered && offered.serial > memory.serial) {
    // A stranger's serial is not remembered, or one huge serial would shut out every true roster.
    if (!(await isTrusted(offered))) return { verdict: "unconfirmed", held, offered };
    hold(offered);
    return { verdict: "current", held: offered };
  }
  const isHeld = offered?.text === held?.text;
  if (!isHeld && offered?.serial === memory.serial) return { verdict: "forked", held, offered };
  // Its steward may have been forgotten since.
  if (held && !(await isTrusted(held))) return { verdict: "unconfirmed", offered: held };
  return isHeld ? { verdict: "current", held } : { verdict: "behind", held, offered };
}
