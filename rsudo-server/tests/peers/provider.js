// A real OpenID provider on loopback, which believes whoever signs in.
//
//     provider.js CERT.pem KEY.pem REDIRECT_URL [PORT]
//
// It prints its issuer, and ends when its standard input does. Each run signs with a new key.
// The login `alice+ops+dev` is alice, in the groups ops and dev.
//
// A line of JSON on standard input says how to spoil later ID tokens, and is answered with a line:
// `claims` replaces claims, `header` replaces header fields, and `key` is "stranger" or "secret".

import { createHmac, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

// The library writes its notices there, and standard output is for the test.
console.info = console.error;

const SECRET = "provider-secret";
const FORM = `<!doctype html><title>Provider</title>
<form method="post"><input name="login" aria-label="Login"><button>Sign in</button></form>`;

const [certificate, key, redirect, port = "0"] = process.argv.slice(2);
const server = createServer({ cert: readFileSync(certificate), key: readFileSync(key) });
await once(server.listen(Number(port), "127.0.0.1"), "listening");
const address = /** @type {import("node:net").AddressInfo} */ (server.address());
const issuer = `https://127.0.0.1:${address.port}`;

const newKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
const ownKey = newKey();

const provider = new Provider(issuer, {
  clients: [
    { client_id: "rsudo", client_secret: SECRET, redirect_uris: [redirect] },
    { client_id: "public", token_endpoint_auth_method: "none", redirect_uris: [redirect] },
  ],
  jwks: { keys: [{ ...ownKey.export({ format: "jwk" }), kid: randomUUID() }] },
  cookies: { keys: [randomUUID()] },
  claims: { profile: ["preferred_username", "groups"] },
  pkce: { required: () => true },
  features: { devInteractions: { enabled: false } },
  ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
  findAccount(_, sub) {
    const [name, ...groups] = sub.split("+");
    return { accountId: sub, claims: () => ({ sub, preferred_username: name, groups }) };
  },
});

/** @type {{claims?: object, header?: object, key?: "stranger" | "secret"} | null} */
let fault = null;

/** @param {string} token @param {NonNullable<typeof fault>} how */
function spoil(token, how) {
  const signed = [how.header, how.claims]
    .map((change, index) => {
      const part = JSON.parse(Buffer.from(token.split(".")[index], "base64url").toString());
      return Buffer.from(JSON.stringify({ ...part, ...change })).toString("base64url");
    })
    .join(".");
  const signature =
    how.key === "secret"
      ? createHmac("sha256", SECRET).update(signed).digest()
      : sign("sha256", Buffer.from(signed), how.key ? newKey() : ownKey);
  return `${signed}.${signature.toString("base64url")}`;
}

provider.use(async (context, next) => {
  await next();
  const body = /** @type {{id_token?: string} | undefined} */ (context.body);
  if (fault && body?.id_token) body.id_token = spoil(body.id_token, fault);
});

const standard = provider.callback();
server.on("request", async (request, response) => {
  if (!request.url?.startsWith("/interaction/")) return standard(request, response);
  if (request.method === "GET") return response.setHeader("Content-Type", "text/html").end(FORM);
  const accountId = new URLSearchParams(await text(request)).get("login");
  if (!accountId) {
    return provider.interactionFinished(request, response, { error: "access_denied" });
  }
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId, clientId: String(params.client_id) });
  grant.addOIDCScope(String(params.scope));
  const consent = { grantId: await grant.save() };
  return provider.interactionFinished(request, response, { login: { accountId }, consent });
});

console.log(issuer);
for await (const line of createInterface({ input: process.stdin })) {
  fault = JSON.parse(line);
  console.log("ready");
}
process.exit();
