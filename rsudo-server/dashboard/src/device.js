// This device's key: a passkey, or an Ed25519 key that the browser will use but never hand over.

import { ascii, concat, keyLine, signedData, sshsig, strings } from "./ssh.js";

/** @typedef {import("./ssh.js").Bytes} Bytes */
/**
 * @typedef {object} Device
 * @property {1} version
 * @property {string} name
 * @property {Bytes} publicKey
 * @property {Bytes} [certificate]
 * @property {CryptoKey} [privateKey] for a browser key
 * @property {ArrayBuffer} [credential] for a passkey
 */

const PASSKEY = "sk-ecdsa-sha2-nistp256@openssh.com";
const ES256 = -7;

/** @type {Device | undefined} */
export let device;

/** @template T @param {IDBRequest<T>} request @returns {Promise<T>} */
const result = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

/** @param {IDBTransactionMode} mode */
async function store(mode) {
  const opening = indexedDB.open("rsudo", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore("keys");
  return (await result(opening)).transaction("keys", mode).objectStore("keys");
}

export async function loadDevice() {
  device = await result((await store("readonly")).get("device"));
}

/** @param {Device | undefined} next */
export async function saveDevice(next) {
  const keys = await store("readwrite");
  keys.put(next, "device");
  await new Promise((resolve, reject) => {
    keys.transaction.oncomplete = resolve;
    keys.transaction.onabort = () => reject(keys.transaction.error);
  });
  device = next;
  // Asks the browser not to drop the key when it is short of space.
  navigator.storage?.persist?.();
}

/** @param {string} name @returns {Promise<Device>} */
export async function makeBrowserKey(name) {
  const made = await crypto.subtle.generateKey("Ed25519", false, ["sign", "verify"]);
  const { publicKey, privateKey } = /** @type {CryptoKeyPair} */ (made);
  const raw = new Uint8Array(await crypto.subtle.exportKey("raw", publicKey));
  return { version: 1, name, publicKey: strings("ssh-ed25519", raw), privateKey };
}

/** Browsers make passkeys for names, never for addresses. */
export const canMakePasskey = () =>
  "PublicKeyCredential" in window && !/^[\d.]+$|^\[/.test(location.hostname);

/** @param {Promise<Credential | null>} asking */
async function answered(asking) {
  try {
    return /** @type {PublicKeyCredential} */ (await asking);
  } catch (cause) {
    const hint = "It was cancelled, or this browser does not trust the server's certificate.";
    throw new Error(`The passkey was not used. ${hint}`, { cause });
  }
}

/** @param {string} name @returns {Promise<Device>} */
export async function makePasskey(name) {
  const random = () => crypto.getRandomValues(new Uint8Array(32));
  /** @type {PublicKeyCredentialCreationOptions} */
  const options = {
    rp: { id: location.hostname, name: "rsudo" },
    user: { id: random(), name, displayName: name },
    challenge: random(),
    pubKeyCredParams: [{ type: "public-key", alg: ES256 }],
    authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
  };
  const made = await answered(navigator.credentials.create({ publicKey: options }));
  const info = /** @type {AuthenticatorAttestationResponse} */ (made.response).getPublicKey();
  if (!info) throw new Error("This passkey is not of the kind that OpenSSH knows (P-256).");
  const curve = { name: "ECDSA", namedCurve: "P-256" };
  const key = await crypto.subtle.importKey("spki", info, curve, true, ["verify"]);
  const point = new Uint8Array(await crypto.subtle.exportKey("raw", key));
  const publicKey = strings(PASSKEY, "nistp256", point, location.hostname);
  return { version: 1, name, publicKey, credential: made.rawId };
}

/** PROTOCOL.u2f's WebAuthn signature. @param {ArrayBuffer} id @param {Bytes} challenge */
async function signWithPasskey(id, challenge) {
  /** @type {PublicKeyCredentialRequestOptions} */
  const publicKey = { challenge, allowCredentials: [{ type: "public-key", id }] };
  const { response } = await answered(navigator.credentials.get({ publicKey }));
  const assertion = /** @type {AuthenticatorAssertionResponse} */ (response);
  const data = new Uint8Array(assertion.authenticatorData);
  const clientData = new Uint8Array(assertion.clientDataJSON);
  // A DER sequence of two short integers, whose contents are spelled as SSH spells them.
  const der = new Uint8Array(assertion.signature);
  const [r, s] = [der.subarray(4, 4 + der[3]), der.subarray(6 + der[3])];
  return concat(
    strings(`webauthn-${PASSKEY}`, strings(r, s)),
    data.subarray(32, 37),
    strings(JSON.parse(ascii(clientData)).origin, clientData, data.subarray(37)),
  );
}

/** @param {string} namespace @param {string} message */
export async function sign(namespace, message) {
  const { publicKey, certificate, privateKey, credential } = device ?? {};
  const data = await signedData(namespace, message);
  const raw = privateKey && new Uint8Array(await crypto.subtle.sign("Ed25519", privateKey, data));
  const signature = raw
    ? strings("ssh-ed25519", raw)
    : credential && (await signWithPasskey(credential, data));
  if (!publicKey || !signature) throw new Error("Add this device first.");
  return {
    key: keyLine(publicKey),
    signature: sshsig(certificate ?? publicKey, namespace, signature),
  };
}
