// A large fleet's dashboard: signing in at a real provider, 100,000 hosts, and a rule's approvers.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import {
  SITE,
  ask,
  button,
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

const PROVIDER = fileURLToPath(new URL("../../tests/peers/provider.js", import.meta.url));
const HOSTS = `
  WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 99999)
  INSERT INTO clients (id, fingerprint, status, hostname, host_id, username, project, created)
  SELECT printf('%012x', i), printf('SHA256:%043d', i), IIF(i = 70000, 'pending', 'active'),
    printf('node-%05d', i), printf('%032x', i), '', 'default/default', unixepoch() FROM n`;

async function startProvider() {
  const files = ["/srv/rsudo/server.crt", "/srv/rsudo/server.key"];
  const child = spawn(process.execPath, [PROVIDER, ...files, `${SITE}/`], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const issuer = `${(await once(child.stdout, "data"))[0]}`.trim();
  writeFileSync("/srv/rsudo/oidc.secret", "provider-secret\n", { mode: 0o600 });
  appendFileSync(
    "/srv/rsudo/config.toml",
    `[oidc]\nname = "Example SSO"\nissuer = "${issuer}"\nclient_id = "rsudo"\n` +
      `client_secret_file = "oidc.secret"\nca_cert = "server.crt"\n` +
      `[[oidc.groups]]\nname = "ops"\nrole = "admin"\nscope = "*"\n`,
  );
  return () => child.kill() && once(child, "close");
}

async function atProvider(page, login) {
  await page.context().clearCookies();
  await press(page, "Sign in with Example SSO");
  await page.getByLabel("Login").fill(login);
  await press(page, "Sign in");
}

async function signsInAtTheProvider(page) {
  const refusal = (pattern) => page.getByRole("alert").getByText(pattern).waitFor();
  await page.goto(`${SITE}/#/hosts`);
  await atProvider(page, "");
  await refusal(/access_denied/);
  await atProvider(page, "mallory+guests");
  await refusal(/group/);

  const back = page.waitForRequest(/^https:\/\/localhost:8443\/\?.*code=/);
  await atProvider(page, "olga+ops");
  await sees(page.locator(".account"), "oidc:olgaadmin");
  assert.equal(page.url(), `${SITE}/#/hosts`);
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);

  const other = await page.context().newPage();
  await other.goto((await back).url());
  await other.getByRole("alert").getByText(/./).waitFor();
  assert.equal(other.url(), `${SITE}/`);
  await other.close();
}

async function turnsPages(page) {
  const names = () => page.locator("td[data-column=Host]").allTextContents();
  const turn = async (name, number) => {
    await press(page, name);
    await sees(page, `Page ${number}`);
    return names();
  };
  await sees(page, "Page 1");
  const first = await names();
  assert(await button(page, "Previous").isDisabled());
  const second = await turn("Next", 2);
  assert.deepEqual([first.length, new Set([...first, ...second]).size], [50, 100]);
  await press(page.getByRole("row", { name: second[0] }), "Remove");
  await until("the same page without it", async () => (await names())[0] === second[1]);
  assert.deepEqual(await turn("Previous", 1), first);

  await page.getByRole("searchbox").fill("de-9999");
  await press(page, "Search");
  await until("the matches", async () => (await names()).length === 10);
  assert.equal(await button(page, "Next").count(), 0);
  await page.getByRole("searchbox").fill("");
  await page.getByLabel("Status").selectOption("Waiting");
  await press(page.getByRole("row", { name: "node-70000" }), "Accept");
  await sees(page, "Nothing found");
}

async function cannotSignOrLetAnyoneIn(page) {
  await visit(page, "Approvers");
  await sees(page, "There are no approvers yet");
  assert.equal(await page.locator("form").count(), 0);
  await visit(page, "API tokens");
  await sees(page, "this browser");
  assert.equal(await page.locator("form").count(), 0);
  await visit(page, "This device");
  await press(page, "Use a browser key");
  await sees(page, "An administrator runs this on the server");
  await press(page, "Forget");
  await button(page, "Use a browser key").waitFor();
}

async function saysWhomARequestWaitsFor(page) {
  sh(await enrol(page, "dana", "admin", "Use a browser key"));
  sh(`rsudo register ${server("invite")}`);
  sh("ssh-keygen -q -t ed25519 -N '' -f /tmp/erin && rsudo-grant trust erin /tmp/erin.pub");
  server("approver add /tmp/erin.pub --name erin");
  sh("rsudo-approve login https://127.0.0.1:8443 --key /tmp/erin --ca-cert /srv/rsudo/server.crt");
  writeFileSync(
    "/etc/rsudo.d/60-rule.toml",
    '[[rule]]\naction = "approve"\napprovers = ["dana", "erin"]\nquorum = 2\n',
  );
  await visit(page, "Requests");
  const run = await ask(page, ["sudo", "id", "-u"]);
  await sees(run.card, "Waits for 2 of dana, erin");
  sh(`rsudo-approve approve ${run.id} --yes`);
  await sees(run.card, "Waits for 1 more of");
  await press(run.card, "Approve");
  await prints(run, "0");
}

async function pagesTheHostsThatLag(page) {
  await page.goto(`${SITE}/#/rosters/*`);
  await press(page, "Fill in this device");
  await press(page, "Add…");
  await press(page, "Sign and publish");
  const hosts = page.getByRole("region", { name: "Hosts" });
  await press(hosts, "Next");
  await sees(hosts, "Page 2");
  assert.equal(await hosts.getByText("lags", { exact: true }).count(), 50);
}

await story(async (page) => {
  const stopProvider = await startProvider();
  const script =
    "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.stdin.read())";
  sh(`python3 -c '${script}' /srv/rsudo/rsudo.db`, HOSTS);
  const stopServer = await serve();

  await signsInAtTheProvider(page);
  await turnsPages(page);
  await cannotSignOrLetAnyoneIn(page);
  await press(page, "Sign out");
  await button(page, "Sign in with Example SSO").waitFor();
  // A running server remembers where the provider is, and would send the browser there.
  await Promise.all([stopProvider(), stopServer()]);
  await serve();
  await press(page, "Sign in with Example SSO");
  await sees(page.locator(".toasts"), /provider/);

  await saysWhomARequestWaitsFor(page);
  await pagesTheHostsThatLag(page);
});
