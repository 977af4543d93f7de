// Proves this device's key to the server.

import { call, openSession, session } from "./api.js";
import { saveDevice, sign } from "./device.js";
import { quote } from "./document.js";
import { messageOf } from "./dom.js";
import { askPasskey } from "./passkey.js";
import { certificateFor, hex, signedData, sshsig } from "./ssh.js";
import { timestamp } from "./time.js";

const NAMESPACE = "rsudo-login";

/** What `rsudo-approve login` would send and sign. */
function newLogin() {
  const nonce = hex(crypto.getRandomValues(new Uint8Array(16)));
  // A page cannot see the server's certificate, so the proof names the server by its URL alone.
  const login = { url: session.url, certificate: "", timestamp: timestamp(), nonce };
  const message = `Version: 1\nLogin: ${quote(login.url)}\nCertificate: ""\nTime: ${login.timestamp}\nNonce: ${nonce}\n`;
  return { login, message };
}

export async function signInWithDevice() {
  const { login, message } = newLogin();
  const { signature } = await sign(NAMESPACE, message);
  await openSession({ secret: (await call("POST", "login", { ...login, signature })).token });
}

/** Needs nothing from the browser's storage, and puts back what was there. */
export async function signInWithPasskey() {
  const { login, message } = newLogin();
  const { credential, signature, possibleKeys } = await askPasskey(
    await signedData(NAMESPACE, message),
  );
  const proof = (/** @type {import("./ssh.js").Bytes} */ key) => ({
    ...login,
    signature: sshsig(key, NAMESPACE, signature),
  });
  for (const publicKey of await possibleKeys()) {
    const found = await call("POST", "login/find", proof(publicKey));
    if (!found.known) continue;
    const certificate = certificateFor(found.certificate ?? "", publicKey) ?? undefined;
    const { token } = await call("POST", "login", proof(certificate ?? publicKey));
    await openSession({ secret: token });
    const name = session.identity?.name ?? "";
    return saveDevice({ version: 1, name, publicKey, certificate, credential });
  }
  throw new Error("That passkey is not an approver here. Try another, or ask for a new link.");
}

/**
 * Has the server check a signature as a host would, so that a passkey which cannot approve fails
 * now and not with somebody waiting. The server also keeps its certificate, if it has one.
 * @param {import("./device.js").Device} made
 */
export async function tryPasskey(made) {
  try {
    const { signature } = await sign("rsudo-trial", "Version: 1\n", made);
    await call("POST", "session/trial", { signature });
  } catch (cause) {
    throw new Error(`The trial signature failed, so nothing was saved. ${messageOf(cause)}`, {
      cause,
    });
  }
}
