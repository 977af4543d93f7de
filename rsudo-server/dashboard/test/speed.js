// Measures the dashboard for tests/bench/dashboard.rs, and prints the figures as one line of JSON.

import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { Agent, request as https } from "node:https";
import { signedData, sshsig, strings } from "../src/ssh.js";
import { SITE, enrol, sees, serve, server, story } from "./stage.js";

const [ROUNDS, CROWD] = [20, 1000];
const hostId = randomBytes(16).toString("hex");
const { publicKey, privateKey } = generateKeyPairSync("ed25519");
const key = strings("ssh-ed25519", Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url"));
const agent = new Agent({ keepAlive: true, ca: readFileSync("/srv/rsudo/server.crt") });

const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const time = (seconds) => new Date(seconds * 1000).toISOString().replace(".000", "");
const now = () => Math.floor(Date.now() / 1000);
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

async function signature(namespace, message) {
  const raw = sign(null, await signedData(namespace, message), privateKey);
  return sshsig(key, namespace, strings("ssh-ed25519", raw));
}

const post = (route, body, headers) =>
  new Promise((resolve, reject) => {
    const options = { method: "POST", agent, headers };
    https(`https://127.0.0.1:8443/api/v1/${route}`, options, async (reply) => {
      const text = (await reply.toArray()).join("");
      (reply.statusCode < 300 ? resolve : reject)(text);
    }).end(body);
  });

async function register() {
  const [body, at] = [JSON.stringify({ hostname: "web-1", host_id: hostId }), now()];
  const call = `Version: 1\nCall: POST /api/v1/register\nBody: ${sha256(body)}\nTime: ${time(at)}\n`;
  await post("register", body, {
    Authorization: `Rsudo ${at}.${await signature("rsudo-call", call)}`,
  });
  server("client accept web-1");
}

/** A signed request, ready to send. */
async function prepare(word) {
  const [nonce, timestamp, expires] = [
    randomBytes(16).toString("hex"),
    time(now()),
    time(now() + 900),
  ];
  const text =
    `Version: 1\nCommand: /usr/bin/echo ${word}\nRun-As: root\nDirectory: /\nMode: direct\n` +
    `Hostname: web-1\nHost-ID: ${hostId}\nUser: bob\nCreated: ${timestamp}\nExpires: ${expires}\nNonce: ${nonce}\n`;
  const signed = await signature("rsudo-request", text);
  return JSON.stringify({
    request_id: sha256(text).slice(0, 32),
    command: "/usr/bin/echo",
    arguments: [word],
    hostname: "web-1",
    username: "bob",
    timestamp,
    expires_at: expires,
    nonce,
    client_signature: signed,
    document: `-----BEGIN RSUDO REQUEST-----\n${text}Signature: ${signed}\n-----END RSUDO REQUEST-----\n`,
  });
}

/** From just before a request is sent until the frame that shows it has been drawn. */
async function pushToScreen(page, word) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) {
    const body = await prepare(word);
    await page.evaluate(() => {
      window.shown = new Promise((resolve) => {
        const watcher = new MutationObserver(() => {
          watcher.disconnect();
          setTimeout(() => resolve(Date.now()));
        });
        watcher.observe(document.querySelector(".cards"), { childList: true });
      });
    });
    const sent = Date.now();
    await post("requests", body);
    times.push((await page.evaluate(() => window.shown)) - sent);
  }
  return median(times);
}

const frameGaps = () =>
  new Promise((resolve) => {
    const gaps = [];
    let last;
    requestAnimationFrame(function step(at) {
      if (last) gaps.push(at - last);
      last = at;
      scrollBy(0, 20);
      if (gaps.length < 200) requestAnimationFrame(step);
      else resolve(gaps.sort((a, b) => a - b));
    });
  });

await story(async (page) => {
  await serve();
  await register();
  await enrol(page, "dana", "writer", "Use a browser key");
  await page.goto(SITE);
  await sees(page, "Nothing is waiting");
  const bytes = await page.evaluate(() =>
    performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0),
  );
  const push = await pushToScreen(page, "first");

  for (let count = ROUNDS; count < CROWD; count++) await post("requests", await prepare("crowd"));
  const reloaded = Date.now();
  await page.reload();
  await sees(page, "Show more");
  const load = Date.now() - reloaded;
  const frame = (await page.evaluate(frameGaps))[190];
  await page.getByLabel("Filter requests").fill("latest");
  await sees(page, "Nothing matches");
  const crowdedPush = await pushToScreen(page, "latest");
  console.log(JSON.stringify({ bytes, push, load, frame, crowdedPush }));
});
