import { card } from "../card.js";
import { device } from "../device.js";
import { parsePasted, signedDocument } from "../document.js";
import {
  attempt,
  button,
  copyable,
  download,
  field,
  fill,
  form,
  h,
  heading,
  panel,
  readFile,
} from "../dom.js";
import { noteMoves } from "../steady.js";
import { secondsUntil } from "../time.js";

/** @type {import("../main.js").Page} */
export async function offline(root, signal) {
  const pasted = h("textarea", { required: true, rows: 6, spellcheck: false });
  pasted.placeholder = "-----BEGIN RSUDO REQUEST-----";
  const file = h("input", { type: "file" });
  const result = h("div", "");
  let refresh = () => {};

  async function review() {
    fill(result);
    const request = await parsePasted(pasted.value);
    const checkTime = () => {
      if (!secondsUntil(request.one("Expires"))) throw new Error("This request has expired.");
    };
    checkTime();
    const shown = card(request, async (decision, { signature }) => {
      checkTime();
      const text = signedDocument(request, decision, signature);
      const save = button("Save as a file", () =>
        download(`rsudo-${request.id.slice(0, 8)}.txt`, text),
      );
      fill(result, panel("Signed", copyable("Send this back, for rsudo --signed", text), save));
      save.focus();
    });
    refresh = shown.refresh;
    fill(result, shown.element);
    noteMoves();
  }

  pasted.oninput = () => fill(result);
  file.onchange = () =>
    attempt(async () => {
      if (!file.files?.length) return;
      pasted.value = await readFile(file.files[0]);
      await review();
    });
  const ticking = setInterval(() => refresh(), 1000);
  signal.onabort = () => clearInterval(ticking);
  fill(
    root,
    heading("Sign offline", "For a request from rsudo --ssr. Nothing here is sent to the server."),
    !device && h("p", "notice", h("a", { href: "#/device" }, "Add this device"), " to sign."),
    h("div", "panel", form("Review", review, field("Request", pasted), field("Or a file", file))),
    result,
  );
}
