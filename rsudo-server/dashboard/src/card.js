// One request, and the controls that decide it.

import { may, session } from "./api.js";
import { device, sign } from "./device.js";
import { decisionText, words } from "./document.js";
import { button, code, field, fill, h, messageOf, select, tag } from "./dom.js";
import { utf8 } from "./ssh.js";
import { disarmAll, noteMoves, steadyButton } from "./steady.js";
import { duration, secondsIn, secondsUntil, timeLeft, timestamp } from "./time.js";

/** @typedef {import("./document.js").Request} Request */
/** @typedef {import("./document.js").Decision} Decision */
/** @typedef {(decision: Decision, signed: {key: string, signature: string}) => Promise<void>} Deliver */

const WHILES = [300, 900, 3600, 4 * 3600];
/** More would let one request freeze the page. The quotes still show each boundary. */
const MAX_BOXES = 300;
const MAX_COMMENT_BYTES = 1000;

/** @type {Record<string, string>} */
const MODES = { shell: "Shell (sudo -s)", login: "Login shell (sudo -i)" };

/** Each word in a box of its own. @param {string} line */
function commandLine(line) {
  const element = h("p", "command");
  const all = words(line);
  for (const word of all.length > MAX_BOXES ? [line] : all) element.append(code(word), " ");
  return element;
}

/** @param {Request} request */
function facts({ one, all }) {
  const group = one("Run-As-Group") && `, group ${one("Run-As-Group")}`;
  const rows = [
    ["Run as", (one("Run-As") || "any user") + group],
    ["Directory", one("Directory")],
    ["Mode", one("Mode") === "direct" ? "" : (MODES[one("Mode")] ?? one("Mode"))],
    ...all("Variable").map((variable) => ["Variable", variable]),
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

/** How long to approve for. The empty value is just what was asked. @param {Request} request */
function whiles({ one }) {
  const asked = one("Window");
  const canRepeat = one("Mode") === "direct" && !one("Variable") && one("Command").length < 4096;
  const offered = WHILES.filter((seconds) => (asked ? seconds < secondsIn(asked) : canRepeat));
  /** @type {[number, string][]} */
  const options = offered.map((seconds) => [seconds, `For ${duration(seconds)}`]);
  const control = select([["", asked ? `For ${asked}` : "Once"], ...options]);
  return Object.assign(control, { ariaLabel: "How long", hidden: !offered.length });
}

/** @param {Request} request @param {Deliver} deliver */
function controls(request, deliver) {
  const howLong = whiles(request);
  const comment = h("input", { maxLength: MAX_COMMENT_BYTES });
  const reason = Object.assign(field("Reason for rejecting", comment), { hidden: true });
  const effect = h("p", "muted");
  const fault = h("p", { className: "fault", role: "alert" });
  const second = h("div", { className: "second", hidden: true });
  const element = h("fieldset", { className: "decide", ariaLabel: "Your decision" });

  /** @param {Decision["decision"]} answer */
  async function decide(answer) {
    element.disabled = true;
    try {
      /** @type {Decision} */
      const decision = {
        approver: device?.name ?? session.identity?.name ?? "",
        decision: answer,
        timestamp: timestamp(),
        duration: (answer === "approve" && Number(howLong.value)) || undefined,
        commands: [],
        comment: (answer === "reject" && comment.value.trim().toWellFormed()) || undefined,
      };
      if (utf8(decision.comment ?? "").length > MAX_COMMENT_BYTES) {
        throw new Error("The reason is longer than 1,000 bytes.");
      }
      await deliver(decision, await sign("rsudo-approval", request.head + decisionText(decision)));
      fill(fault);
    } catch (error) {
      fill(fault, messageOf(error));
    }
    element.disabled = false;
    noteMoves();
  }

  /** @param {HTMLElement} part */
  function reveal(part, focus = part) {
    part.hidden = false;
    noteMoves();
    focus.focus();
  }

  howLong.onchange = () => {
    const isRepeat = howLong.value && request.one("Command");
    fill(effect, isRepeat && "They can repeat this exact command, in this directory, until then.");
  };
  const hasWarnings = Boolean(request.one("Warning"));
  // Focus goes to the text and not to the button, so that a held key cannot take both steps.
  const ask = h("p", { tabIndex: -1 }, "This request has a warning. It may give away full root.");
  fill(
    second,
    ask,
    steadyButton("Approve anyway", "risky", () => decide("approve")),
  );
  const approve = hasWarnings
    ? steadyButton("Approve…", "primary", () => reveal(second, ask))
    : steadyButton("Approve", "primary", () => decide("approve"));
  const reject = steadyButton("Reject", "danger", () => decide("reject"));
  const explain = button("Add a reason", () => reveal(reason, comment), "quiet");
  comment.onkeydown = ({ key, isComposing }) => {
    if (key === "Enter" && !isComposing) reject.click();
  };
  const row = h("div", "row", approve, howLong, h("span", "gap"), explain, reject);
  return fill(element, row, effect, reason, second, fault);
}

/** @param {Request} request @param {Deliver} deliver @param {import("./api.js").RequestInfo} [info] */
export function card(request, deliver, info) {
  const { one, all } = request;
  const title = h("h2", "", h("b", "", one("User")), " on ", h("b", "", one("Hostname")));
  const [clock, quorum] = [h("span", { role: "timer" }), h("span", "")];
  const canDecide = device && (!info || may("writer"));
  const decide = canDecide ? controls(request, deliver) : null;
  const text = h("details", "", h("summary", "", `Signed text · ${request.id.slice(0, 8)}`));
  text.append(h("pre", "", request.head + request.tail));
  text.ontoggle = disarmAll;
  const element = h(
    "article",
    { className: one("Warning") ? "card warned" : "card", id: `request-${request.id}` },
    h(
      "header",
      "",
      title,
      info && info.project !== "default/default" && tag(info.project),
      quorum,
      clock,
    ),
    one("Window") && h("p", "asks", `Asks for a window of ${one("Window")}, for:`),
    ...[...all("Command"), ...all("Scope")].map(commandLine),
    all("Scope").includes("*") && h("p", "asks", "* stands for any command."),
    facts(request),
    one("Reason") && h("p", "claim", h("span", "", "Reason (their claim)"), one("Reason")),
    ...all("Warning").map(warning),
    decide,
    text,
  );
  element.ariaLabel = title.textContent;

  /** @param {import("./api.js").RequestInfo} [latest] */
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
  }
  refresh(info);
  return { element, refresh };
}
