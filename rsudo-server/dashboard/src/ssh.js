// OpenSSH's wire format: public keys, certificates and SSHSIG.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

/** @param {string} text */
export const utf8 = (text) => /** @type {Bytes} */ (new TextEncoder().encode(text));

/** @param {Bytes} bytes */
export const ascii = (bytes) => new TextDecoder().decode(bytes);

/** @param {Bytes} bytes */
export const base64 = (bytes) => btoa(String.fromCharCode(...bytes));

/** @param {string} text */
export function fromBase64(text) {
  const binary = atob(text);
  return new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
}

/** @param {string} text */
export const fromHex = (text) =>
  Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));

/** @param {Bytes} bytes */
export const hex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, "0")).join("");

/** @param {string} algorithm @param {Bytes} bytes */
export const digest = async (algorithm, bytes) =>
  new Uint8Array(await crypto.subtle.digest(algorithm, bytes));

/** @param {Iterable<number>[]} parts */
export const concat = (...parts) => Uint8Array.from(parts.flatMap((part) => [...part]));

/** Each part with its length before it. @param {(Bytes | string)[]} parts */
export function strings(...parts) {
  const framed = parts.map((part) => {
    const bytes = typeof part === "string" ? utf8(part) : part;
    return concat(
      [24, 16, 8, 0].map((shift) => bytes.length >>> shift),
      bytes,
    );
  });
  return concat(...framed);
}

/** The first `count` of what `strings` wrote. @param {Bytes} bytes @param {number} count */
export function readStrings(bytes, count) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let end = 0;
  return Array.from({ length: count }, () => {
    const start = end + 4;
    end = start + view.getUint32(end);
    if (end > bytes.length) throw new RangeError("cut short");
    return bytes.subarray(start, end);
  });
}

/** `TYPE BASE64`, as in a .pub file. @param {Bytes} key */
export const keyLine = (key) => `${ascii(readStrings(key, 1)[0])} ${base64(key)}`;

/** @param {Bytes} key */
export const fingerprint = async (key) =>
  `SHA256:${base64(await digest("SHA-256", key)).replace(/=+$/, "")}`;

/** The bytes that a key signs for `message`. @param {string} namespace @param {string} message */
export async function signedData(namespace, message, hash = "sha512") {
  const hashed = await digest(hash.replace("sha", "SHA-"), utf8(message));
  return concat(utf8("SSHSIG"), strings(namespace, "", hash, hashed));
}

/** @param {Bytes} key @param {string} namespace @param {Bytes} signature */
export const sshsig = (key, namespace, signature) =>
  base64(concat(utf8("SSHSIG"), [0, 0, 0, 1], strings(key, namespace, "", "sha512", signature)));

/** The certificate in a -cert.pub file, if it is one for `key`. @param {string} text @param {Bytes} key */
export function certificateFor(text, key) {
  try {
    const certificate = fromBase64(text.trim().split(/\s+/)[1]);
    const [type, nonce] = readStrings(certificate, 2);
    const kind = ascii(readStrings(key, 1)[0]);
    // After its type and a nonce, a certificate repeats the key's own fields.
    const fields = key.subarray(4 + kind.length);
    const certified = certificate.subarray(8 + type.length + nonce.length);
    const isOurs = ascii(type) === `${kind.replace(/@.*/, "")}-cert-v01@openssh.com`;
    return isOurs && fields.every((byte, index) => byte === certified[index]) ? certificate : null;
  } catch {
    return null;
  }
}
