// Checks an SSHSIG by any kind of key that a host accepts, with the browser's own cryptography.

import {
  ascii,
  base64,
  concat,
  digest,
  fromBase64,
  readStrings,
  signedData,
  strings,
} from "./ssh.js";

/** @typedef {import("./ssh.js").Bytes} Bytes */
/** @typedef {(key: Bytes[], algorithm: string, signature: Bytes, data: Bytes) => Promise<boolean>} Check */

const PASSKEY = "sk-ecdsa-sha2-nistp256@openssh.com";
const USER_PRESENT = 1;

/** @param {Bytes} bytes */
const base64url = (bytes) =>
  base64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

/** @param {Bytes} number */
const trimmed = (number) => number.subarray(number.findIndex(Boolean));

/** @param {Bytes} number @param {number} length */
const padded = (number, length) =>
  concat(new Uint8Array(length - trimmed(number).length), trimmed(number));

/** @type {Check} */
async function ed25519([point], _, signature, data) {
  const key = await crypto.subtle.importKey("raw", point, "Ed25519", false, ["verify"]);
  return crypto.subtle.verify("Ed25519", key, signature, data);
}

/** @param {number} bits @param {string} hash @returns {Check} */
const ecdsa =
  (bits, hash) =>
  async ([, point], _, signature, data) => {
    const how = { name: "ECDSA", namedCurve: `P-${bits}`, hash };
    const key = await crypto.subtle.importKey("raw", point, how, false, ["verify"]);
    const halves = readStrings(signature, 2).map((half) => padded(half, Math.ceil(bits / 8)));
    return crypto.subtle.verify(how, key, concat(...halves), data);
  };

/** @type {Check} */
async function rsa(numbers, algorithm, signature, data) {
  const [e, n] = numbers.map(trimmed);
  const how = {
    name: "RSASSA-PKCS1-v1_5",
    hash: `SHA-${/^rsa-sha2-(256|512)$/.exec(algorithm)?.[1]}`,
  };
  const jwk = { kty: "RSA", e: base64url(e), n: base64url(n) };
  const key = await crypto.subtle.importKey("jwk", jwk, how, false, ["verify"]);
  return crypto.subtle.verify(how, key, padded(signature, n.length), data);
}

/** For each type of key, how many fields follow its name. @type {Map<string, [number, Check]>} */
const TYPES = new Map([
  ["ssh-ed25519", [1, ed25519]],
  ["ssh-rsa", [2, rsa]],
  ["ecdsa-sha2-nistp256", [2, ecdsa(256, "SHA-256")]],
  ["ecdsa-sha2-nistp384", [2, ecdsa(384, "SHA-384")]],
  ["ecdsa-sha2-nistp521", [2, ecdsa(521, "SHA-512")]],
  ["sk-ssh-ed25519@openssh.com", [2, ed25519]],
  [PASSKEY, [3, ecdsa(256, "SHA-256")]],
]);

/** A key or, for a certificate, the key that it certifies. @param {Bytes} bytes */
export function readKey(bytes) {
  const named = ascii(readStrings(bytes, 1)[0]);
  const type = named.replace(/-cert-v01(@openssh\.com)$/, named.startsWith("sk-") ? "$1" : "");
  const [count, check] = TYPES.get(type) ?? [];
  if (!count || !check) throw new RangeError("unknown type of key");
  // A certificate has a nonce before the key's own fields.
  const skipped = type === named ? 1 : 2;
  const fields = readStrings(bytes, skipped + count).slice(skipped);
  return { type, fields, check, key: strings(type, ...fields) };
}

/**
 * What a security key signs in place of `data`, by OpenSSH's PROTOCOL.u2f.
 * @param {Bytes} site @param {Bytes} rest what follows the signature proper @param {Bytes} data @param {boolean} isPasskey
 */
async function asserted(site, rest, data, isPasskey) {
  if (!(rest[0] & USER_PRESENT)) throw new Error("nobody was present");
  const [, client, extensions] = isPasskey ? readStrings(rest.subarray(5), 3) : [];
  const said = client && JSON.parse(ascii(client));
  const isOwn = () =>
    said.type === "webauthn.get" &&
    said.challenge === base64url(data) &&
    !said.crossOrigin &&
    said.origin.replace(/:\d+$/, "") === `https://${ascii(site)}`;
  if (isPasskey && !isOwn()) throw new Error("the passkey signed something else");
  const [ofSite, ofClient] = await Promise.all(
    [site, client ?? data].map((part) => digest("SHA-256", part)),
  );
  return {
    data: concat(ofSite, rest.subarray(0, 5), extensions ?? [], ofClient),
    origin: isPasskey ? String(said.origin) : "",
  };
}

/**
 * The key that signed `message`, with the page at which it did if it is a passkey. This says
 * nothing of who holds the key. Null if the signature is not true.
 * @param {string} signature @param {string} namespace @param {string} message
 */
export async function signerOf(signature, namespace, message) {
  try {
    const bytes = fromBase64(signature);
    const [blob, space, , hash, inner] = readStrings(bytes.subarray(10), 5);
    if (ascii(bytes.subarray(0, 10)) !== "SSHSIG\0\0\0\x01" || ascii(space) !== namespace)
      return null;
    if (!/^sha(256|512)$/.test(ascii(hash))) return null;
    const { type, fields, check, key } = readKey(blob);
    const [algorithm, proper] = readStrings(inner, 2);
    const rest = inner.subarray(8 + algorithm.length + proper.length);
    const isPasskey = type === PASSKEY && ascii(algorithm) === `webauthn-${PASSKEY}`;
    const plain = await signedData(namespace, message, ascii(hash));
    const { data, origin } = type.startsWith("sk-")
      ? await asserted(fields[fields.length - 1], rest, plain, isPasskey)
      : { data: plain, origin: "" };
    return (await check(fields, ascii(algorithm), proper, data)) ? { key, origin } : null;
  } catch {
    return null;
  }
}
