// The page's check of a signature, against ssh-keygen's for every kind of key that a steward may have.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { base64, concat, fromBase64, keyLine, signedData, sshsig, strings } from "../src/ssh.js";
import { SITE, serve, sh, story } from "./stage.js";

const [NAMESPACE, TEXT] = ["rsudo-roster", "Version: 1\n"];
const sha256 = (data) => createHash("sha256").update(data).digest();

function byKeygen(name, type, { options = "", isCertified = false } = {}) {
  sh(`ssh-keygen -q -t ${type} -N '' -C '' -f /tmp/${name}`);
  if (isCertified) sh(`ssh-keygen -q -s /tmp/ed25519 -I ${name} /tmp/${name}.pub`);
  const file = `/tmp/${name}${isCertified ? "-cert.pub" : ""}`;
  const armored = sh(`ssh-keygen -q -Y sign -n ${NAMESPACE} ${options} -f ${file}`, TEXT);
  return {
    key: readFileSync(`/tmp/${name}.pub`, "utf8").trim(),
    signature: armored.split("\n").slice(1, -1).join(""),
  };
}

/** As a FIDO2 token signs. A passkey signs client data instead, in which `client` changes members. */
async function byToken(isEd25519, { flags = 1, client } = {}) {
  const pair = isEd25519
    ? generateKeyPairSync("ed25519")
    : generateKeyPairSync("ec", { namedCurve: "P-256" });
  const spki = pair.publicKey.export({ type: "spki", format: "der" });
  const type = `sk-${isEd25519 ? "ssh-ed25519" : "ecdsa-sha2-nistp256"}@openssh.com`;
  const site = client ? "localhost" : "ssh:";
  const key = strings(
    type,
    ...(isEd25519 ? [spki.subarray(-32)] : ["nistp256", spki.subarray(-65)]),
    site,
  );
  const data = Buffer.from(await signedData(NAMESPACE, TEXT));
  const said = {
    type: "webauthn.get",
    challenge: data.toString("base64url"),
    origin: SITE,
    ...client,
  };
  const counted = [flags, 0, 0, 0, 7];
  const signed = concat(sha256(site), counted, sha256(client ? JSON.stringify(said) : data));
  const raw = sign(isEd25519 ? null : "sha256", signed, pair.privateKey);
  const proper = isEd25519 ? raw : strings(raw.subarray(4, 4 + raw[3]), raw.subarray(6 + raw[3]));
  const more = client ? strings(said.origin, JSON.stringify(said), "") : [];
  const inner = concat(strings(client ? `webauthn-${type}` : type, proper), counted, more);
  const token = {
    key: keyLine(key),
    signature: sshsig(key, NAMESPACE, inner),
    origin: client && said.origin,
  };
  if (flags && !Object.keys(client ?? {}).length) assertKeygenAccepts(token.signature);
  return token;
}

function assertKeygenAccepts(signature) {
  writeFileSync(
    "/tmp/sig",
    `-----BEGIN SSH SIGNATURE-----\n${signature}\n-----END SSH SIGNATURE-----\n`,
  );
  const words = ["-Y", "check-novalidate", "-n", NAMESPACE, "-s", "/tmp/sig"];
  assert.equal(spawnSync("ssh-keygen", words, { input: TEXT }).status, 0);
}

await story(async (page) => {
  await serve();
  await page.goto(SITE);
  const signer = (signature, namespace = NAMESPACE, text = TEXT) =>
    page.evaluate(
      async (given) => {
        const found = await (await import("./verify.js")).signerOf(...given);
        return found && [(await import("./ssh.js")).keyLine(found.key), found.origin];
      },
      [signature, namespace, text],
    );

  for (const { key, signature, origin = "" } of [
    byKeygen("ed25519", "ed25519"),
    byKeygen("sha256", "ed25519", { options: "-O hashalg=sha256" }),
    byKeygen("rsa", "rsa -b 2048"),
    ...[256, 384, 521].map((bits) => byKeygen(`p${bits}`, `ecdsa -b ${bits}`)),
    byKeygen("certified", "ecdsa", { isCertified: true }),
    await byToken(true),
    await byToken(false),
    await byToken(false, { client: {} }),
    await byToken(false, { client: { origin: "https://localhost:9999" } }),
  ]) {
    assert.deepEqual(await signer(signature), [key, origin]);
    assert.equal(await signer(signature, NAMESPACE, `${TEXT} `), null, key);
    assert.equal(await signer(signature, "rsudo-approval"), null, key);
    const bytes = fromBase64(signature);
    assert.equal(await signer(base64(bytes.subarray(0, -1))), null, key);
    bytes[bytes.length - 9] ^= 1;
    assert.equal(await signer(base64(bytes)), null, key);
  }
  for (const options of [
    { flags: 0 },
    { flags: 0, client: {} },
    { client: { type: "webauthn.create" } },
    { client: { crossOrigin: true } },
    { client: { origin: "https://sub.localhost:8443" } },
    { client: { origin: "http://localhost:8443" } },
  ]) {
    assert.equal(
      await signer((await byToken(false, options)).signature),
      null,
      JSON.stringify(options),
    );
  }
});
