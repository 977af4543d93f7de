// Calls to the server. openapi.json describes every field.

/** @typedef {{name: string, role: string, scope: string, token: string}} Identity */
/** @typedef {{url: string, identity: Identity | null, csrf: string | null, may_add_device: boolean, provider?: string, by_provider?: boolean}} Session */
/** @typedef {{id: string, name: string, key: string, fingerprint: string, authority: boolean, role: string, scope: string}} Approver */
/** @typedef {{id: string, status: string, revision: number, project: string, deadline: string, quorum: number, approvals: number, document: string, waiting_for?: string[], warnings?: {code: string, text: string}[]}} RequestInfo */

/** @type {Session} */
export const session = { url: "", identity: null, csrf: null, may_add_device: false };

/** The half of the session's secret that the cookie lacks. */
export const csrf = () => localStorage.getItem("csrf") ?? "none";

const ROLES = ["reader", "writer", "admin"];

/** @param {string} role */
export const may = (role) => ROLES.indexOf(session.identity?.role ?? "") >= ROLES.indexOf(role);

/** A session from the provider can give nobody else a way in. */
export const mayAdmit = () => may("admin") && !session.by_provider;

/** @returns {[string, string][]} */
export const rolesWithin = () => ROLES.filter(may).map((role) => [role, role]);

/** Relative, so that the dashboard works under a proxy's path. @param {string} route */
export const address = (route) => new URL(`api/v1/${route}`, location.href);

/** @param {string} method @param {string} route @param {object} [body] @returns {Promise<any>} */
export async function call(method, route, body) {
  const response = await fetch(address(route), {
    method,
    headers: { "Content-Type": "application/json", "X-Rsudo-CSRF": csrf() },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(60_000),
  }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  const reply = await response.json().catch(() => null);
  if (response.ok && reply) return reply;
  if (response.status === 401 && session.identity) location.reload();
  const { message = `the server answered ${response.status}`, remedy } = reply ?? {};
  throw new Error(`${message[0].toUpperCase()}${message.slice(1)}.${remedy ? ` ${remedy}.` : ""}`);
}

/** @param {string} route */
export const get = (route) => call("GET", route);

/** @param {string} collection @param {string} id */
export const remove = (collection, id) => call("DELETE", `${collection}/${encodeURIComponent(id)}`);

/** @param {{secret: string} | {ticket: string, answer: string}} proof a token or a link's code, or a provider's answer */
export async function openSession(proof, route = "session") {
  Object.assign(session, { by_provider: false }, await call("POST", route, proof));
  localStorage.setItem("csrf", session.csrf ?? "");
}

export async function loadSession() {
  Object.assign(session, await get("session"));
}
