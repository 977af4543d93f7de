// This device's key: a passkey, or an Ed25519 key that the browser will use but never hand over.

import { askPasskey, createPasskey } from "./passkey.js";
import { keyLine, signedData, sshsig, strings } from "./ssh.js";

/** @typedef {import("./ssh.js").Bytes} Bytes */
/**
 * @typedef {object} Device
 * @property {1} version
 * @property {string} name
 * @property {Bytes} publicKey
 * @property {Bytes} [certificate]
 * @property {CryptoKey} [privateKey] for a browser key
 * @property {ArrayBuffer} [credential] for a passkey
 * @property {boolean} [needsStorage] for a passkey that cannot be found without that
 */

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

/** @param {string} name @returns {Promise<Device>} */
export const makePasskey = async (name) => ({ version: 1, name, ...(await createPasskey(name)) });

/** The key as a host is given it: a passkey's is good at this origin alone. @param {Device} made */
export const pinnedKey = ({ publicKey, credential }) =>
  `${keyLine(publicKey)}${credential ? ` origin=${location.origin}` : ""}`;

/** @param {string} namespace @param {string} message */
export async function sign(namespace, message, signer = device) {
  const { publicKey, certificate, privateKey, credential } = signer ?? {};
  const data = await signedData(namespace, message);
  const raw = privateKey && new Uint8Array(await crypto.subtle.sign("Ed25519", privateKey, data));
  const signature = raw
    ? strings("ssh-ed25519", raw)
    : credential && (await askPasskey(data, credential)).signature;
  if (!publicKey || !signature) throw new Error("Add this device first.");
  return {
    key: keyLine(publicKey),
    signature: sshsig(certificate ?? publicKey, namespace, signature),
  };
}
