import { openSession, session } from "../api.js";
import { device } from "../device.js";
import { button, code, field, fill, form, h, messageOf } from "../dom.js";
import { signInWithDevice, signInWithPasskey } from "../login.js";
import { canUsePasskey } from "../passkey.js";
import { finishWithProvider, isBackFromProvider, leaveForProvider } from "../provider.js";

/** Resolves once somebody is signed in. @param {HTMLElement} root */
export async function signIn(root) {
  session.identity = null;
  if (!isBackFromProvider()) return offer(root);
  await finishWithProvider().catch((error) => offer(root, messageOf(error)));
}

/** @param {HTMLElement} root @param {string} [fault] why the last try failed @returns {Promise<void>} */
const offer = (root, fault) =>
  new Promise((resolve) => {
    const link = /^#\/sign-in\/(.+)/.exec(location.hash)?.[1];
    // The code must not stay in the address bar or the browser's history.
    if (link) history.replaceState(null, "", "#/requests");

    /** @param {string} secret */
    async function open(secret) {
      await openSession({ secret });
      if (session.may_add_device) history.replaceState(null, "", "#/device");
      resolve();
    }

    const token = h("input", { type: "password", required: true, autocomplete: "off" });
    const ways = link
      ? [
          // It takes a click, so that a scanner that follows links does not spend this one.
          h("p", "muted", "This link signs in once, on this device."),
          button("Continue", () => open(link), "primary"),
        ]
      : [
          h("p", "muted", "Approve sudo from wherever you are."),
          fault && h("p", { className: "fault", role: "alert" }, fault),
          device &&
            button(`Sign in as ${device.name}`, () => signInWithDevice().then(resolve), "primary"),
          session.provider &&
            button(`Sign in with ${session.provider}`, leaveForProvider, device ? "" : "primary"),
          // A browser key would be lost if a passkey took its place.
          canUsePasskey() &&
            !device?.privateKey &&
            button(
              "Sign in with a passkey",
              () => signInWithPasskey().then(resolve),
              device || session.provider ? "" : "primary",
            ),
          // No link opens in an app on the Home Screen of iOS, so there it is pasted.
          form(
            "Sign in",
            () => open(token.value.replace(/.*#\/sign-in\//, "")),
            field("API token or link", token),
          ),
          h(
            "p",
            "muted",
            "No token? An administrator makes you a link with ",
            code("rsudo-server link NAME"),
          ),
        ];
    const logo = h("img", { src: "icon.svg", alt: "" });
    fill(root, h("div", "welcome panel", logo, h("h1", "", "Sign in to rsudo"), ...ways));
  });
