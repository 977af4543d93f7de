// A roster's text, as docs/protocol.md defines it, and the changes that a steward can make to it.

import { sign } from "./device.js";
import { ascii, base64, fingerprint, fromBase64, keyLine } from "./ssh.js";
import { timestamp } from "./time.js";
import { readKey, signerOf } from "./verify.js";

/** @typedef {{line: string, name: string, fingerprint: string, isAuthority: boolean}} Member */
/**
 * @typedef {object} Roster
 * @property {string} scope
 * @property {number} serial
 * @property {string} issued
 * @property {string} expires empty for never
 * @property {Member[]} members
 * @property {string[]} revoked
 */
/** `origin` is the page at which a passkey signed. @typedef {{fingerprint: string, origin: string}} Steward */
/** @typedef {Roster & {document: string, text: string, steward: Steward}} SignedRoster */

export const SCOPE = /^(\*|[\w.-]{1,64}\/(\*|[\w.-]{1,64}))$/;
const NAMESPACE = "rsudo-roster";
const MAX_BYTES = 256 << 10;
const TIME = "\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\dZ";
const DOCUMENT = new RegExp(
  "^-----BEGIN RSUDO ROSTER-----\n" +
    "(?<text>Version: 1\nScope: (?<scope>[!-~]+)\nSerial: (?<serial>[1-9]\\d*)\n" +
    `Issued: (?<issued>${TIME})\n(Expires: (?<expires>${TIME})\n)?` +
    "(?<members>(Approver: [ -~]+\n)*)(?<revoked>(Revoked: SHA256:[A-Za-z0-9+/]{43}\n)*))" +
    "Signature: (?<signature>[!-~]+)\n-----END RSUDO ROSTER-----\n?$",
);
const KEY = /^((?:ssh|ecdsa|sk)-\S+) ([A-Za-z0-9+/]+=*)(?: |$)/;

/** The key that `text` starts with, in its one spelling. @param {string} text */
function keyAt(text) {
  const [, type, encoded] = KEY.exec(text) ?? [];
  try {
    const read = readKey(fromBase64(encoded));
    return read.type === type && base64(read.key) === encoded ? read : null;
  } catch {
    return null;
  }
}

/** Reads an allowed_signers line as a host does. @param {string} line @returns {Promise<Member>} */
async function member(line) {
  const words = line.match(/(?:"[^"]*"?|[^ ])+/g) ?? [];
  const [bare, optioned] = [1, 2].map((start) => keyAt(words.slice(start).join(" ")));
  const found = bare ?? optioned;
  if (!found) throw new Error("The roster has a line with no key that this page can read.");
  return {
    line,
    name: (words[0] ?? "").replace(/^"+|"+$/g, ""),
    fingerprint: await fingerprint(found.key),
    isAuthority: !bare && /(^|,)cert-authority(,|$)/i.test(words[1]),
  };
}

/** Checks the signature against the key inside it, whoever's that is. @param {string} document @returns {Promise<SignedRoster>} */
export async function readRoster(document) {
  const version = /^Version: (\d{1,9})$/m.exec(document)?.[1];
  if (Number(version) > 1) {
    throw new Error(`The roster is of version ${version}. Upgrade rsudo-server to read it here.`);
  }
  const found = document.length < 2 * MAX_BYTES && DOCUMENT.exec(document)?.groups;
  if (!found || !Number.isSafeInteger(Number(found.serial))) {
    throw new Error("This is not a whole rsudo roster.");
  }
  const signer = await signerOf(found.signature, NAMESPACE, found.text);
  if (!signer) throw new Error("The roster was changed after it was signed.");
  const values = (/** @type {string} */ lines) => lines.match(/(?<=^\w+: ).+/gm) ?? [];
  return {
    scope: found.scope,
    serial: Number(found.serial),
    issued: found.issued,
    expires: found.expires ?? "",
    members: await Promise.all(values(found.members).map(member)),
    revoked: values(found.revoked),
    document,
    text: found.text,
    steward: { fingerprint: await fingerprint(signer.key), origin: signer.origin },
  };
}

/** @param {Roster} roster */
export function textOf({ scope, serial, issued, expires, members, revoked }) {
  const lines = [
    `Version: 1\nScope: ${scope}\nSerial: ${serial}\nIssued: ${issued}`,
    ...(expires ? [`Expires: ${expires}`] : []),
    ...members.map(({ line }) => `Approver: ${line}`),
    ...revoked.map((print) => `Revoked: ${print}`),
  ];
  const text = `${lines.join("\n")}\n`;
  if (text.length > MAX_BYTES) throw new Error("A roster cannot be larger than 256 KiB.");
  return text;
}

/** @param {Roster} roster @param {import("./device.js").Device} device */
export async function signRoster(roster, device) {
  const text = textOf(roster);
  // Hosts know a steward by the key itself.
  const { signature } = await sign(NAMESPACE, text, { ...device, certificate: undefined });
  return readRoster(
    `-----BEGIN RSUDO ROSTER-----\n${text}Signature: ${signature}\n-----END RSUDO ROSTER-----\n`,
  );
}

/** What comes before a scope's first roster. @param {string} scope @returns {Roster} */
export const blank = (scope) => ({
  scope,
  serial: 0,
  issued: "",
  expires: "",
  members: [],
  revoked: [],
});

/** In seconds, and 0 for one that never expires. @param {Roster} roster */
export const lifetimeOf = ({ issued, expires }) =>
  expires ? (Date.parse(expires) - Date.parse(issued)) / 1000 : 0;

/** The next roster, with the same people. @param {Roster} base @returns {Roster} */
export function renewed(base, lifetime = lifetimeOf(base)) {
  const now = Date.now();
  const expires = lifetime ? timestamp(now + lifetime * 1000) : "";
  return { ...base, serial: base.serial + 1, issued: timestamp(now), expires };
}

/** The one public key in what somebody pasted, with a passkey's origin. @param {string} pasted */
function pastedKey(pasted) {
  if (pasted.includes("PRIVATE KEY"))
    throw new Error("This is a private key. Paste the .pub file.");
  if (pasted.includes("-cert-v01@"))
    throw new Error("This is a certificate. Paste the key itself.");
  const text = pasted.replace(/^\s*#.*/gm, "").replace(/\s+/g, " ");
  const [only, ...others] = text.match(/\b(ssh|ecdsa|sk)-\S+ AAAA[A-Za-z0-9+/]+=*/g) ?? [];
  const found = only && !others.length && keyAt(only);
  if (!found) throw new Error("Paste one whole OpenSSH public key, as in a .pub file.");
  // Unpinned, a page on any port of this name could use a passkey that was made here.
  const isOurs = found.fields.length === 3 && ascii(found.fields[2]) === location.hostname;
  const origin = /origin=(https:\/\/[\w.:-]+)/.exec(text)?.[1] ?? (isOurs && location.origin);
  return `${keyLine(found.key)}${origin ? ` origin=${origin}` : ""}`;
}

/** @param {Roster} base @param {string} name @param {string} pasted @returns {Promise<Roster>} */
export async function withMember(base, name, pasted) {
  if (!/^(?!.*["#,*?!])[!-~]+( [!-~]+)*$/.test(name) || name.length > 256) {
    throw new Error('A name takes up to 256 ASCII characters, and none of " # , * ? !');
  }
  const added = await member(`${name.includes(" ") ? `"${name}"` : name} ${pastedKey(pasted)}`);
  if (base.revoked.includes(added.fingerprint)) {
    throw new Error("This key is revoked, and stays so. They need a new one.");
  }
  if (base.members.some(({ line }) => line === added.line)) {
    throw new Error(`${name} is on the roster with this key already.`);
  }
  const others = base.members.filter(
    (old) => old.name !== name || old.fingerprint !== added.fingerprint,
  );
  return { ...renewed(base), members: [...others, added] };
}

/** Every line that has one of this member's names. @param {Roster} roster @param {Member} person */
export function linesOfPerson({ members }, person) {
  const names = (/** @type {Member} */ { name }) =>
    name.split(",").filter((one) => /^[^!]/.test(one));
  const own = names(person);
  return members.filter(
    (other) => other === person || names(other).some((name) => own.includes(name)),
  );
}

/** @param {Roster} roster @param {string[]} keys their fingerprints @returns {Roster} */
export function revoking(roster, keys) {
  const revoked = new Set([...roster.revoked, ...keys]);
  const members = roster.members.filter((one) => !revoked.has(one.fingerprint));
  return { ...roster, members, revoked: [...revoked] };
}

/** Revokes their keys too, so that they count nowhere, whatever else a host trusts. @param {Roster} base @param {Member[]} gone */
export const without = (base, gone) =>
  revoking(
    renewed(base),
    gone.map((one) => one.fingerprint),
  );
