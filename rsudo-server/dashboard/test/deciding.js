// A browser key, from the first link to a running sudo, and all that the queue must get right.

import assert from "node:assert/strict";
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
} from "./stage.js";

const statusOf = (id) => JSON.parse(sh(`${process.env.ERIN} show ${id} --json`)).status;

async function approvesWithOneClick(page, trust) {
  const early = await ask(page, ["sudo", "id", "-u"]);
  await press(early.card, "Approve");
  assert.match((await early.end()).err, /not trusted on this host/);

  sh(trust);
  const run = await ask(page, ["sudo", "id", "-u"]);
  await sees(run.card, "bob on throwaway");
  await until("the count in the title", async () => (await page.title()) === "(1) rsudo");
  await press(run.card, "Approve");
  await prints(run, "0");
  await sees(page, "Nothing is waiting");
}

async function keepsMarkupAsText(page) {
  const markup = "<img src=x onerror=alert(1)>";
  const run = await ask(page, ["sudo", "echo", markup, "a b", "\u202e"], {
    RSUDO_REASON: `</p>${markup}`,
  });
  await sees(run.card, `Reason (their claim)"</p>${markup}"`);
  const words = await run.card.locator(".command code").allTextContents();
  assert.deepEqual(words, ["/usr/bin/echo", `"${markup}"`, '"a b"', '"\\u{202e}"']);
  assert.equal(await page.locator("main img").count(), 0);
  await press(run.card, "Add a reason");
  await run.card.getByLabel("Reason for rejecting").fill('not  "now" \\ é🔑');
  await press(run.card, "Reject");
  assert.match(
    (await run.end()).err,
    /rejected by dana: "not \\x20\\"now\\" \\\\ \\u\{e9\}\\u\{1f511\}"/,
  );
}

async function notifiesInTheBackground(page) {
  // A headless browser has no desktop to show them on, and is never in the background.
  await page.evaluate(() => {
    document.hasFocus = () => false;
    window.shown = new Set();
    window.Notification = class {
      static permission = "granted";
      constructor(title, { body }) {
        window.shown.add((this.text = `${title}: ${body}`));
      }
      close() {
        window.shown.delete(this.text);
      }
    };
  });
  const shown = () => page.evaluate(() => [...window.shown]);
  const run = await ask(page, ["sudo", "id"]);
  await run.card.waitFor();
  assert.deepEqual(await shown(), ["bob on throwaway asks for sudo: /usr/bin/id"]);
  sh(`${process.env.ERIN} reject ${run.id}`);
  await run.card.waitFor({ state: "detached" });
  assert.deepEqual(await shown(), []);
}

async function takesASecondStepOnWarnings(page) {
  const run = await ask(page, ["sudo", "sh", "-c", "id -u"]);
  await sees(run.card, "Warning: runs-anything");
  await button(run.card, "Approve…").dblclick();
  await page.keyboard.press("Enter");
  await button(run.card, "Approve anyway").click({ trial: true });
  assert.equal(statusOf(run.id), "pending");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await prints(run, "0");
  await sees(page, "Nothing is waiting");
}

async function takesNoClickMeantForAnother(page) {
  // While its short timers are held, "a moment later" does not come, however slow the machine.
  const holdTimers = () =>
    page.evaluate(() => {
      const real = window.setTimeout;
      const held = [];
      window.setTimeout = (work, delay) => (delay < 1000 ? -held.push(work) : real(work, delay));
      window.release = () => (window.setTimeout = real) && held.forEach((work) => work());
    });
  const centre = async (run) => {
    const { x, y, width, height } = await button(run.card, "Approve").boundingBox();
    return [x + width / 2, y + height / 2];
  };
  const [first, second] = [
    await ask(page, ["sudo", "echo", "1"]),
    await ask(page, ["sudo", "echo", "2"]),
  ];
  await button(second.card, "Approve").click({ trial: true });
  await button(first.card, "Approve").hover();
  const spot = await centre(first);
  await holdTimers();

  sh(`${process.env.ERIN} approve ${first.id} --yes`);
  await first.card.waitFor({ state: "detached" });
  assert.deepEqual(await centre(second), spot);
  await page.mouse.click(...spot);
  second.child.kill("SIGINT");
  await second.card.waitFor({ state: "detached" });

  const third = await ask(page, ["sudo", "echo", "3"]);
  assert.deepEqual(await centre(third), spot);
  await page.mouse.click(...spot);
  // Nor does a press that began too early count when it ends.
  await page.mouse.down();
  await page.evaluate(() => window.release());
  await page.mouse.up();
  await button(third.card, "Approve").click({ trial: true });
  assert.deepEqual([second.id, third.id].map(statusOf), ["withdrawn", "pending"]);
  await page.mouse.click(...spot);
  await prints(third, "3");
}

async function catchesUp(page, kill) {
  const before = await ask(page, ["sudo", "echo", "before"]);
  await before.card.waitFor();
  // The browser alone stays cut off while things happen at the server.
  await page.evaluate(() => {
    const Real = WebSocket;
    window.WebSocket = function (url) {
      return new Real(`${url}-absent`);
    };
    window.reconnect = () => (window.WebSocket = Real);
  });
  await kill();
  await sees(page, "The connection is lost");
  await serve();
  sh(`${process.env.ERIN} reject ${before.id}`);
  const during = await ask(page, ["sudo", "echo", "during"]);
  assert.deepEqual([await before.card.count(), await during.card.count()], [1, 0]);
  await page.evaluate(() => window.reconnect());
  await before.card.waitFor({ state: "detached" });
  await sees(page, "Live");
  await press(during.card, "Approve");
  await prints(during, "during");

  await page.goto(
    `${SITE}/#/requests/${JSON.parse(sh(`${process.env.ERIN} show ${before.id} --json`)).id}`,
  );
  await sees(page, "This request is rejected");
}

async function believesOnlyTheSignedText(page) {
  const run = await ask(page, ["sudo", "echo", "true"]);
  let lie = (request) => ({ ...request, command: "/usr/bin/harmless", username: "mallory" });
  await page.routeWebSocket(/events/, (socket) => {
    socket.connectToServer().onMessage((text) => {
      const { type, request } = JSON.parse(text);
      socket.send(JSON.stringify({ type, request: request && lie(request) }));
    });
  });
  await page.goto(SITE);
  await sees(run.card, "/usr/bin/echo");
  assert.doesNotMatch(await run.card.innerText(), /harmless|mallory/);
  lie = (request) => ({ ...request, document: request.document.replace("echo", "date") });
  await page.reload();
  await sees(page, "the text of a different request");
  assert.equal(await button(page, "Approve").count(), 0);
}

await story(async (page) => {
  const kill = await serve();
  sh(`rsudo register --trust-approvers ${server("invite")}`);
  const trust = await enrol(page, "dana", "writer", "Use a browser key");
  assert.doesNotMatch(page.url(), /link_/);
  await page.getByRole("link", { name: "Go to requests" }).click();

  await approvesWithOneClick(page, trust);
  await keepsMarkupAsText(page);
  await notifiesInTheBackground(page);
  await takesASecondStepOnWarnings(page);
  await takesNoClickMeantForAnother(page);
  await catchesUp(page, kill);
  await believesOnlyTheSignedText(page);
});
