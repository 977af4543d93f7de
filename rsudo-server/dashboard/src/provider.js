// Signing in at an OpenID Connect provider. The server does the protocol, and this tab keeps the
// ticket that makes the provider's answer good here alone.

import { call, openSession } from "./api.js";

export async function leaveForProvider() {
  const { url, ticket } = await call("POST", "session/oidc");
  sessionStorage.setItem("oidc", JSON.stringify({ ticket, hash: location.hash }));
  location.assign(url);
}

export const isBackFromProvider = () => new URLSearchParams(location.search).has("state");

export async function finishWithProvider() {
  const answer = location.search;
  const { ticket = "", hash = "" } = JSON.parse(sessionStorage.getItem("oidc") ?? "{}");
  sessionStorage.removeItem("oidc");
  // The code must not stay in the address bar or the browser's history.
  history.replaceState(null, "", location.pathname + hash);
  await openSession({ ticket, answer }, "session/oidc/finish");
}
