// One request, as an approver reads it.

import { may } from "./api.js";
import { openContent } from "./content.js";
import { controls } from "./decide.js";
import { device } from "./device.js";
import { words } from "./document.js";
import { button, code, fill, h, messageOf, printable, tag } from "./dom.js";
import { attached } from "./facts.js";
import { showParts } from "./parts.js";
import { disarmAll, noteMoves } from "./steady.js";
import { secondsUntil, timeLeft } from "./time.js";

/** @typedef {import("./document.js").Request} Request */
/** @typedef {import("./api.js").RequestInfo} RequestInfo */
/**
 * Where a request that can still be decided gets its attachments, and sends its decision.
 * @typedef {{fetchContent?: () => Promise<string>, deliver: import("./decide.js").Deliver}} Route
 */

/** More would let one request freeze the page. The quotes still show each boundary. */
const MAX_BOXES = 300;

/** @type {Record<string, string>} */
const MODES = { shell: "Shell (sudo -s)", login: "Login shell (sudo -i)", edit: "Edit (sudoedit)" };

/** Each word in a box of its own. @param {string} line */
function commandLine(line) {
  const element = h("p", "command");
  const all = words(line);
  for (const word of all.length > MAX_BOXES ? [line] : all) element.append(code(word), " ");
  return element;
}

/** @param {Request} request @param {boolean} isOffline */
function facts({ one, all }, isOffline) {
  const group = one("Run-As-Group") && `, group ${one("Run-As-Group")}`;
  const rows = [
    ["Run as", (one("Run-As") || "any user") + group],
    ["Directory", one("Directory")],
    ["Mode", one("Mode") === "direct" ? "" : (MODES[one("Mode")] ?? one("Mode"))],
    ...all("Variable").map((variable) => ["Variable", variable]),
    ["Input", one("Input") === "none" ? "none" : ""],
    // Online, a warning says so where it matters.
    [
      "Input",
      isOffline && one("Command") && !one("Input") ? "not stated, so it may be anything" : "",
    ],
  ];
  const list = h("dl", "facts");
  for (const [name, value] of rows) {
    if (value) list.append(h("div", "", h("dt", "", name), h("dd", "", value)));
  }
  return list;
}

/** @param {string} line */
function warning(line) {
  const [, name = line, meaning = ""] = /^(\S+) \((.*)\)$/.exec(line) ?? [];
  return h("p", "warning", h("strong", "", `Warning: ${name}`), " ", meaning);
}

/** The signed warnings, and any more that the server reads from the text. @param {Request} request @param {RequestInfo} [info] */
function warningsOf({ all }, info) {
  const signed = all("Warning");
  const more = (info?.warnings ?? []).map(({ code, text }) => printable(`${code} (${text})`));
  return [...signed, ...more.filter((line) => !signed.includes(line))];
}

/** What an approval lets through unseen, beyond its input and files. @param {Request} request */
function blindSpots({ one }) {
  const blind = (/** @type {import("./dom.js").Child[]} */ ...text) => h("p", "blind", ...text);
  return [
    one("Script") && blind("What the script will run is not shown."),
    one("Mode") === "edit" &&
      blind("They can save anything in these files. The edit is not shown."),
    one("Environment") &&
      blind("These variables are passed with their values unseen: ", code(one("Environment"))),
  ];
}

/**
 * Fills `root` with the content, once that has matched its seals.
 * @param {HTMLElement} root @param {Request} request @param {Route | null} route
 * @param {(isWhole: boolean) => void} allow called only then, and again as more is drawn
 */
async function present(root, request, route, allow) {
  const { facts } = request;
  const hasContent = attached(facts).length > 0;
  const unavailable = async (/** @type {import("./dom.js").Child[]} */ ...why) => {
    await showParts(root, facts, null, noteMoves);
    root.append(h("div", "row", ...why));
    noteMoves();
  };
  if (hasContent && !route) {
    return unavailable(h("p", "muted", "Content is not kept once a request has ended."));
  }
  if (hasContent && !route?.fetchContent) {
    return unavailable(h("p", "muted", "Content is shown only to those who may approve."));
  }
  fill(root, hasContent && h("p", "muted", "Checking the content…"));
  try {
    const content = await openContent(facts, (hasContent && (await route?.fetchContent?.())) || "");
    const update = () => {
      allow(isWhole());
      noteMoves();
    };
    const isWhole = await showParts(root, facts, content, update);
    update();
  } catch (error) {
    const fault = `${messageOf(error)} It cannot be approved without its content.`;
    const retry = button("Try again", () => present(root, request, route, allow), "small");
    await unavailable(h("p", { className: "fault", role: "alert" }, fault), retry);
  }
}

/** @param {Request} request @param {Route | null} route null once it has ended @param {RequestInfo} [info] */
export function card(request, route, info) {
  const { one, all } = request;
  const title = h("h2", "", h("b", "", one("User")), " on ", h("b", "", one("Hostname")));
  const [clock, quorum] = [h("span", { role: "timer" }), h("span", "")];
  const decide =
    route && device && (!info || may("writer")) ? controls(request, route.deliver) : null;
  const warnings = warningsOf(request, info);
  const [parts, waits] = [h("div", "parts"), h("p", "waits")];
  const text = h("details", "", h("summary", "", `Signed text · ${request.id.slice(0, 8)}`));
  text.append(h("pre", "", request.head + request.tail));
  text.ontoggle = disarmAll;
  const element = h(
    "article",
    { className: warnings.length ? "card warned" : "card", id: `request-${request.id}` },
    h(
      "header",
      "",
      title,
      info && info.project !== "default/default" && tag(info.project),
      quorum,
      route && clock,
    ),
    // First, so that no length of command or content can push them out of sight.
    ...warnings.map(warning),
    one("Window") && h("p", "asks", `Asks for a window of ${one("Window")}, for:`),
    ...[...all("Command"), ...all("Scope")].map(commandLine),
    all("Scope").includes("*") && h("p", "asks", "* stands for any command."),
    one("Script") && h("p", "asks", "Only for this script and what it starts, until it exits:"),
    ...all("Script").map(commandLine),
    facts(request, !info),
    one("Reason") && h("p", "claim", h("span", "", "Reason (their claim)"), one("Reason")),
    parts,
    ...blindSpots(request),
    waits,
    decide?.element,
    text,
  );
  element.ariaLabel = title.textContent;

  /** @param {boolean} isWhole */
  function allow(isWhole) {
    const doubts = [
      warnings.length && "This request has a warning. It may give away full root.",
      !isWhole && "Part of the content has not been shown.",
    ];
    decide?.allow(doubts.filter(Boolean).join(" "));
  }
  if (request.facts.bindings.length) present(parts, request, route, allow);
  else allow(true);

  /** @param {RequestInfo} [latest] */
  function refresh(latest) {
    const left = Math.min(
      ...[one("Expires"), latest?.deadline ?? one("Expires")].map(secondsUntil),
    );
    clock.className = left < 60 ? "clock soon" : "clock";
    clock.textContent = timeLeft(left);
    const signed = all("Approver").join(", ");
    const count = latest
      ? latest.quorum > 1 && `${latest.approvals} of ${latest.quorum} approvals`
      : signed && `Signed as ${signed}`;
    fill(quorum, count && tag(count, "good"));
    const whom = printable(latest?.waiting_for?.join("; and for ") ?? "");
    if (whom !== (waits.lastChild?.textContent ?? ""))
      fill(waits, whom && h("span", "muted", "Waits for "), whom);
  }
  refresh(info);
  return { element, refresh };
}
