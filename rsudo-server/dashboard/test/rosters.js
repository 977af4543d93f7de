// A steward in the browser, from a scope's first roster to a real sudo, and a server that lies.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import {
  as,
  ask,
  authenticator,
  button,
  copied,
  enrol,
  press,
  prints,
  sees,
  serve,
  server,
  sh,
  story,
  until,
  visit,
} from "./stage.js";

const SCOPE = "default/*";
const LISTING = /\/api\/v1\/rosters\?scope=/;

const held = () => JSON.parse(sh("rsudo-grant roster show --json"));
const publicKey = (name) => `${readFileSync(`/tmp/${name}.pub`, "utf8").trim()}\n`;
const fingerprint = (name) => sh(`ssh-keygen -lf /tmp/${name}.pub`).split(" ")[1];
const rowOf = (page, name) =>
  page.getByRole("region", { name: "People" }).getByRole("row", { name });
const changes = (page) => page.getByRole("dialog").getByRole("listitem").allTextContents();

/** A roster as a steward would make it with nothing but ssh-keygen. */
function signedBy(name, serial, people, scope = SCOPE) {
  const lines = people.map((person) => `Approver: ${person} ${publicKey(person)}`).join("");
  const text = `Version: 1\nScope: ${scope}\nSerial: ${serial}\nIssued: 2020-01-01T00:00:00Z\n${lines}`;
  const armored = sh(`ssh-keygen -q -Y sign -n rsudo-roster -f /tmp/${name}`, text);
  const signature = armored.split("\n").slice(1, -1).join("");
  return `-----BEGIN RSUDO ROSTER-----\n${text}Signature: ${signature}\n-----END RSUDO ROSTER-----\n`;
}

async function proposeToAdd(page, name, key) {
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Public key").fill(key);
  await press(page, "Add…");
}

async function publish(page, serial) {
  await press(page.getByRole("dialog", { name: `Sign serial ${serial} ` }), "Sign and publish");
  await sees(page.locator(".facts"), `Serial${serial}`);
}

async function downloaded(page) {
  const [saved] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  return readFileSync(await saved.path(), "utf8");
}

/** Has bob run `id -u` on an offline approval by this key. */
async function onApprovalBy(name) {
  const request = (await as("bob", ["rsudo", "--ssr", "id", "-u"]).end()).out;
  writeFileSync("/tmp/signed", sh(`rsudo-approve sign - --key /tmp/${name} --yes`, request));
  return as("bob", ["rsudo", "--signed", "/tmp/signed"]);
}

async function startsARosterThatAHostFollows(page) {
  await visit(page, "Rosters");
  await page.getByLabel("Scope").fill("a b");
  await press(page, "Open");
  await sees(page, "Write a scope like");
  await page.getByLabel("Scope").fill(SCOPE);
  await press(page, "Open");
  sh(await copied(page, "To make this device a steward"));
  await press(page, "Fill in this device");
  await press(page, "Add…");
  await publish(page, 1);
  await sees(page.getByRole("region", { name: "Hosts" }), "throwaway lags");

  const address = page.url();
  await visit(page, "Requests");
  const run = await ask(page, ["sudo", "id", "-u"]);
  await press(run.card, "Approve");
  await prints(run, "0");
  await page.goto(address);
}

async function addsAPerson(page) {
  for (const [name, key, fault] of [
    ["erin", readFileSync("/tmp/erin", "utf8"), "This is a private key"],
    ["erin", publicKey("erin").slice(0, -9), "Paste one whole OpenSSH public key"],
    ["erin", publicKey("erin") + publicKey("mallory"), "Paste one whole OpenSSH public key"],
    ["*", publicKey("erin"), "A name takes"],
  ]) {
    await proposeToAdd(page, name, key);
    await sees(page, fault);
  }
  await proposeToAdd(page, "erin", `\ufeff> ${publicKey("erin")}\r\nApprover: mallory`);
  await press(page, "Cancel");
  assert.equal(await page.getByLabel("Name").inputValue(), "erin");
  await press(page, "Add…");
  await sees(page, "It follows serial 1");
  assert.deepEqual(await changes(page), [`Adds erin ${fingerprint("erin")}`]);
  await publish(page, 2);
  await sees(page.getByRole("region", { name: "Hosts" }), "throwaway lags");
  assert.match((await (await onApprovalBy("erin")).end()).err, /is not trusted/);

  sh("rsudo-grant roster apply -", await downloaded(page));
  await prints(await onApprovalBy("erin"), "0");
}

async function removesAPersonEverywhere(page) {
  sh("rsudo-grant trust erin /tmp/erin.pub");
  const watch = as("root", ["rsudo-grant", "watch"]);
  await press(rowOf(page, "dana"), "Remove");
  await sees(page, "cannot revoke the key that signs it");
  await press(rowOf(page, "erin"), "Remove");
  await sees(page, "It follows serial 2");
  const key = fingerprint("erin");
  assert.deepEqual(await changes(page), [`Removes erin ${key}`, `Revokes for good  ${key}`]);
  await publish(page, 3);
  await until("the host to follow", () => held().serial === 3);
  await sees(page, "No host lags");
  assert.match((await (await onApprovalBy("erin")).end()).err, /is revoked/);
  await proposeToAdd(page, "erin", publicKey("erin"));
  await sees(page, "This key is revoked");

  await page.getByLabel("Expires").selectOption("In 30d");
  await press(page, "Renew…");
  await publish(page, 4);
  await until("the host to follow", () => held().serial === 4);
  assert.equal(Date.parse(held().expires) - Date.parse(held().issued), 30 * 86_400_000);
  watch.child.kill();
}

/** Loads the page again from a server that says this is the roster. */
async function offer(page, document) {
  await page.unroute(LISTING);
  await page.route(LISTING, (route) =>
    route.fulfill({ json: document ? [{ scope: SCOPE, document }] : [] }),
  );
  await page.reload();
}

async function buildsOnNothingThatTheServerMadeUp(page, old) {
  const current = await downloaded(page);
  const forged = current
    .replace("Serial: 4", "Serial: 5")
    .replace("Approver: ", `Approver: mallory ${publicKey("mallory")}$&`);
  for (const [document, told] of [
    [forged, "changed after it was signed"],
    [current.replace("Version: 1", "Version: 2"), "is of version 2"],
    [signedBy("mallory", 5, ["mallory"], "other/*"), "another scope's roster"],
    [signedBy("mallory", 4, ["mallory"]), "Two rosters have serial 4"],
    [signedBy("mallory", 2 ** 53 - 1, ["mallory"]), "Confirm who signed"],
  ]) {
    await offer(page, document);
    await sees(page, told);
    await sees(page, "To make this device a steward");
    for (const name of ["Add…", "Remove", "Renew…"])
      assert.equal(await button(page, name).count(), 0, name);
  }
  await page.getByLabel("The steward's fingerprint").fill(sh("rsudo-grant steward list"));
  await press(page, "Confirm steward");
  await sees(page, "That is not the signer's fingerprint");
  await page.getByLabel("The steward's fingerprint").fill(sh("rsudo-grant roster show"));
  await press(page, "Confirm steward");
  await sees(page, "who need not be stewards");

  for (const document of [null, old]) {
    await offer(page, document);
    await sees(page, "this browser has seen serial 4");
  }
  await press(page, "Renew…");
  await page.unroute(LISTING);
  await publish(page, 5);
  const next = await downloaded(page);
  assert(old.includes("Approver: erin") && !next.includes("Approver: erin"));
  assert(next.includes(`Revoked: ${fingerprint("erin")}\n`));
}

async function mendsAServerThatLostTheRoster(page) {
  await page.evaluate(
    async (scope) => (await import("./api.js")).call("DELETE", `rosters?scope=${scope}`),
    SCOPE,
  );
  await page.reload();
  await sees(page, "It has serial 4");
  await press(page, "Send it to the server");
  await page.getByText("The server is behind").waitFor({ state: "detached" });
}

async function buildsOnAConfirmedSteward(page) {
  const post = async (document) => {
    await page.evaluate(
      async (document) => (await import("./api.js")).call("POST", "rosters", { document }),
      document,
    );
    await page.reload();
  };
  await post(signedBy("mallory", 99, ["dana", "mallory"]));
  await press(page, "Withdraw the server's");
  await button(page, "Add…").waitFor();

  sh(`rsudo-grant steward add sam /tmp/sam.pub --scope '${SCOPE}'`);
  await post(signedBy("sam", 6, ["dana", "sam"]));
  await page.getByLabel("The steward's fingerprint").fill(sh("rsudo-grant steward list"));
  await press(page, "Confirm steward");
  await button(page, "Add…").waitFor();
  await post(signedBy("sam", 7, ["dana", "sam", "erin"]));
  await press(page, "Renew…");
  await sees(page, "It follows serial 7");
  assert.deepEqual(await changes(page), [
    `Removes erin ${fingerprint("erin")}`,
    `Revokes for good  ${fingerprint("erin")}`,
    `Keeps, new to you sam ${fingerprint("sam")}`,
  ]);
  await publish(page, 8);
  assert.equal(await rowOf(page, "erin").count(), 0);
  sh("rsudo-grant roster apply -", await downloaded(page));
  await prints(await onApprovalBy("sam"), "0");

  await post(signedBy("sam", 9, ["dana", "sam"]));
  await button(page, "Add…").waitFor();
  await press(page, "Forget");
  await sees(page, "Confirm who signed serial 9");
  assert.equal(await button(page, "Renew…").count(), 0);
}

async function spendsASerialThatTheServerSaysItLost(page) {
  await page.getByLabel("The steward's fingerprint").fill(fingerprint("sam"));
  await press(page, "Confirm steward");
  await page.route("**/api/v1/rosters", (route) => route.fulfill({ status: 500 }), { times: 1 });
  await press(rowOf(page, "sam"), "Remove");
  await press(page.getByRole("dialog", { name: "Sign serial 10 " }), "Sign and publish");
  await sees(page, "may still reach hosts");
  await press(page, "Cancel");
  await press(page, "Renew…");
  await publish(page, 11);
  assert((await downloaded(page)).includes(`Revoked: ${fingerprint("sam")}\n`));
  await sees(page, "Give new hosts a least serial of 11");
}

await story(async (page) => {
  for (const name of ["erin", "mallory", "sam"])
    sh(`ssh-keygen -q -t ed25519 -N '' -C '' -f /tmp/${name}`);
  await serve();
  sh(`rsudo register ${server("invite")}`);
  await authenticator(page);
  const trust = await enrol(page, "dana", "admin", "Use a passkey");
  writeFileSync("/tmp/dana.pub", trust.split("'")[1]);

  await startsARosterThatAHostFollows(page);
  await addsAPerson(page);
  const withErin = await downloaded(page);
  await removesAPersonEverywhere(page);
  await buildsOnNothingThatTheServerMadeUp(page, withErin);
  await mendsAServerThatLostTheRoster(page);
  await buildsOnAConfirmedSteward(page);
  await spendsASerialThatTheServerSaysItLost(page);
});
