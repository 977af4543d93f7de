// A request's own text, as docs/protocol.md defines it. All that is shown or signed comes from here,
// and nothing from the server's summary.

import { readFacts } from "./facts.js";
import { digest, hex, utf8 } from "./ssh.js";
import { duration } from "./time.js";
import { signerOf } from "./verify.js";

/**
 * @typedef {object} Request
 * @property {string} id
 * @property {string} text the lines that the requester signed
 * @property {string} head those with their signature, as an approver signs them
 * @property {string} attachments their lines, unchecked, if this copy has them
 * @property {import("./facts.js").Facts} facts
 * @property {string} tail the decisions so far
 * @property {(name: string) => string[]} all a field's values, still quoted
 * @property {(name: string) => string} one the first, or the empty text
 */

/**
 * @typedef {object} Decision
 * @property {string} approver
 * @property {"approve" | "reject"} decision
 * @property {string} timestamp
 * @property {number} [duration]
 * @property {string[]} commands
 * @property {string} [comment]
 */

const LATEST_VERSION = 2;
const ORDER = new RegExp(
  "^Version (Command Run-As (Run-As-Group )?Directory Mode (Variable )*" +
    "(Input (File (Pinned-As )?)*(Write )*(Preserved )*(Environment )?)?" +
    "|Window (Scope )+(Run-As (Run-As-Group )?)?(Script )?)" +
    "Hostname Host-ID User (Reason )?(Warning )*Created Expires Nonce Signature " +
    "(Approver Decision Decided (For )?(Only )*(Comment )?ApproverSig )*$",
);

/** @param {string} edge @param {boolean} isSigned */
const marker = (edge, isSigned) => `-----${edge} RSUDO ${isSigned ? "SIGNED " : ""}REQUEST-----`;

/** Reads a clean document. @param {string} armored @returns {Promise<Request>} */
export async function parse(armored) {
  const isSigned = armored.startsWith(marker("BEGIN", true));
  const [begin, ...lines] = armored.trimEnd().split("\n");
  const isWhole = begin === marker("BEGIN", isSigned) && lines.pop() === marker("END", isSigned);
  const version = Number(/^Version: ([1-9]\d{0,8})$/.exec(lines[0])?.[1]);
  if (version > LATEST_VERSION) {
    throw new Error(
      `This request is of version ${version}, and this dashboard reads up to ${LATEST_VERSION}. ` +
        "Upgrade rsudo-server, then load this page again.",
    );
  }
  const first = lines.findIndex((line) => line.startsWith("Signature: ")) + 1;
  let last = first;
  while (/^(Attachment|Digest|Data): [ -~]+$/.test(lines[last])) last++;
  const attachments = lines
    .splice(first, last - first)
    .map((line) => `${line}\n`)
    .join("");
  const fields = lines.map((line) => /^([A-Za-z-]+): ([ -~]+)$/.exec(line)?.slice(1) ?? ["?", ""]);
  const names = fields.map(([name]) => name);
  const between = (/** @type {number} */ start, /** @type {number} */ end) =>
    lines.slice(start, end).reduce((text, line) => `${text}${line}\n`, "");
  if (between(0, lines.length).length > 1 << 20) {
    throw new Error("The request is larger than 1 MiB without its content.");
  }
  const needs = names.includes("Input") || names.includes("Script") ? 2 : 1;
  if (!isWhole || !(version >= needs) || !ORDER.test(`${names.join(" ")} `)) {
    throw new Error("This is not a whole rsudo request.");
  }
  const signatureAt = names.indexOf("Signature");
  const text = between(0, signatureAt);
  const all = (/** @type {string} */ wanted) =>
    fields.filter(([name]) => name === wanted).map(([, value]) => value);
  return {
    id: hex(await digest("SHA-256", utf8(text))).slice(0, 32),
    text,
    head: between(0, signatureAt + 1),
    attachments,
    facts: readFacts(fields),
    tail: between(signatureAt + 1, lines.length),
    all,
    one: (name) => all(name)[0] ?? "",
  };
}

/** Reads the document that the server holds under an id. @param {import("./api.js").RequestInfo} info */
export async function verified(info) {
  const request = await parse(info.document);
  if (request.id !== info.id) throw new Error("The server sent the text of a different request.");
  return request;
}

/** Finds the document in text that has been through mail or chat. @param {string} pasted */
export async function parsePasted(pasted) {
  if (pasted.length > 12 << 20) throw new Error("The text is larger than 12 MiB.");
  const found = await Promise.all(blocksIn(pasted).map(parse));
  const [longest] = found.sort((a, b) => b.tail.length - a.tail.length);
  if (!longest) throw new Error("No request was found. Copy it from -----BEGIN to -----END.");
  if (found.some(({ head, tail }) => head !== longest.head || !longest.tail.startsWith(tail))) {
    throw new Error("The text holds several different requests. Give one at a time.");
  }
  if (!(await signerOf(longest.one("Signature"), "rsudo-request", longest.text))) {
    throw new Error("The request was changed after it was made. Have it sent again, as a file.");
  }
  return { ...longest, attachments: found.find((copy) => copy.attachments)?.attachments ?? "" };
}

/** @param {string} pasted */
function blocksIn(pasted) {
  const blocks = [];
  /** @type {string[] | null} */
  let block = null;
  for (const dressed of pasted.replaceAll("\u00a0", " ").split(/[\r\n]+/)) {
    const line = dressed.replace(/^[\s>\u200b]+/, "").trimEnd();
    const begin = /-----BEGIN RSUDO (SIGNED )?REQUEST-----$/.exec(line)?.[0];
    const end = /^-----END RSUDO (SIGNED )?REQUEST-----/.exec(line)?.[0];
    if (begin) block = [begin];
    else if (!block || !line) continue;
    else if (end) {
      blocks.push([...block, end].join("\n"));
      block = null;
    } else if (/^[A-Z][A-Za-z-]*:( |$)/.test(line)) block.push(line);
    else {
      const isOneWord = /^(Signature|ApproverSig|Attachment|Digest|Data): /.test(
        block[block.length - 1],
      );
      block[block.length - 1] += isOneWord ? line : ` ${line}`;
    }
  }
  return blocks;
}

/** Splits at the spaces between words, and leaves each word quoted. @param {string} line */
export const words = (line) => line.match(/(?:"(?:[^"\\]|\\.)*"|[^ ])+/g) ?? [];

/** @type {Record<string, string>} */
const ESCAPES = { '"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** A word in its one spelling. @param {string} word */
export function quote(word) {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  let text = "";
  for (const character of word.toWellFormed()) {
    const point = character.codePointAt(0) ?? 0;
    const isPlain = point < 0x7f && point >= (text.endsWith(" ") ? 0x21 : 0x20);
    const digits = point.toString(16);
    const escaped = point < 0x80 ? `\\x${digits.padStart(2, "0")}` : `\\u{${digits}}`;
    text += ESCAPES[character] ?? (isPlain ? character : escaped);
  }
  return `"${text}"`;
}

/** @param {Decision} decided */
export function decisionText(decided) {
  const lines = [
    `Approver: ${quote(decided.approver)}`,
    `Decision: ${decided.decision}`,
    `Decided: ${decided.timestamp}`,
    ...(decided.duration ? [`For: ${duration(decided.duration)}`] : []),
    ...decided.commands.map((pattern) => `Only: ${pattern}`),
    ...(decided.comment ? [`Comment: ${quote(decided.comment)}`] : []),
  ];
  return `${lines.join("\n")}\n`;
}

/** @param {Request} request @param {Decision} decided @param {string} signature */
export const signedDocument = ({ head, attachments, tail }, decided, signature) =>
  `${marker("BEGIN", true)}\n${head}${attachments}${tail}${decisionText(decided)}` +
  `ApproverSig: ${signature}\n${marker("END", true)}\n`;

/** @param {Request} request */
export const summary = ({ one, all }) =>
  one("Command") ||
  `a window of ${one("Window")} for ${all("Scope").join(", ")}` +
    (one("Script") && `, within ${one("Script")}`);
