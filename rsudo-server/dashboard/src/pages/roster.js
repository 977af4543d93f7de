// One scope's roster: its people, its hosts and its stewards.

import { call, get, may } from "../api.js";
import { device, pinnedKey } from "../device.js";
import {
  attempt,
  button,
  carefulButton,
  code,
  copyable,
  download,
  empty,
  field,
  fill,
  form,
  h,
  heading,
  panel,
  printable,
  select,
  tag,
  toast,
} from "../dom.js";
import { fromList, fromServer, pagedTable } from "../paging.js";
import { review } from "../review.js";
import { blank, lifetimeOf, linesOfPerson, renewed, withMember, without } from "../roster.js";
import {
  confirmSteward,
  footing,
  forgetRoster,
  forgetSteward,
  isThisDevice,
  judge,
  recall,
} from "../stewards.js";
import { duration, localTime, secondsUntil } from "../time.js";

/** @typedef {import("../roster.js").Roster} Roster */
/** @typedef {import("../roster.js").SignedRoster} SignedRoster */
/** @typedef {import("../roster.js").Steward} Steward */
/** @typedef {import("../stewards.js").Standing} Standing */
/** @typedef {(change: (base: Roster) => Roster | Promise<Roster>) => Promise<void>} Propose */
/** @typedef {{hostname: string, project: string, scope: string | null, serial: number, seen: string | null, lagging: boolean}} Follower */

/** Reads are limited, and a host with `watch` has caught up by the first. */
const HOSTS_MS = 3000;
const LIFETIMES = [30, 90, 365].map((days) => days * 86_400);

/** @param {Standing} standing */
const stateOf = ({ verdict, held, offered }) => `${verdict} ${held?.serial} ${offered?.serial}`;

/** @param {Steward} steward */
const signer = ({ fingerprint, origin }) =>
  h("span", "", code(fingerprint), origin && ` at ${origin}`);

/** Why the server's roster is not built on, and what can be done. @param {string} scope @param {Standing} standing @param {(reply?: {notes: string[]}) => Promise<void>} load */
function trouble(scope, standing, load) {
  const { held, offered } = standing;
  const withdraw =
    may("admin") &&
    carefulButton(
      "Withdraw the server's",
      "Take it back? Hosts that have accepted it keep it.",
      () => call("DELETE", `rosters?${new URLSearchParams({ scope })}`).then(load),
    );
  const forget = carefulButton(
    "Forget this browser's",
    "Forget it? An older roster could then bring back someone who was removed.",
    () => {
      forgetRoster(scope);
      return load();
    },
  );
  /** @param {string} title @param {string} text @param {import("../dom.js").Child[]} rest */
  const told = (title, text, ...rest) => panel(title, h("p", "warning", text), ...rest);
  switch (standing.verdict) {
    case "current":
      return null;
    case "damaged":
      return told(
        "The server's roster is not sound",
        `${standing.fault} Nothing is built on it.`,
        withdraw,
      );
    case "forked":
      return told(
        `Two rosters have serial ${held?.serial}`,
        "The server's is not the one below, which this browser accepted. Hosts may hold either, so compare notes with the other stewards before you drop one.",
        h("details", "", h("summary", "", "The server's"), h("pre", "", standing.offered.text)),
        h("div", "row", withdraw, forget),
      );
    case "behind": {
      const send = () => call("POST", "rosters", { document: held?.document }).then(load);
      return told(
        "The server is behind",
        `It has ${offered ? `serial ${offered.serial}` : "no roster"}, and this browser has seen serial ${held?.serial}. Changes build on that one, which is below.`,
        h("div", "row", may("admin") && button("Send it to the server", send, "small"), forget),
      );
    }
    case "unconfirmed": {
      const { serial, steward } = standing.offered;
      const pasted = h("textarea", { required: true, rows: 2, spellcheck: false });
      const accept = () => {
        confirmSteward(standing.offered, pasted.value);
        return load();
      };
      return told(
        `Confirm who signed serial ${serial}`,
        `This browser does not know the key${steward.origin && `, a passkey at ${steward.origin}`}. The server could have made it, and whatever you sign next would vouch for everyone below.`,
        h(
          "p",
          "",
          "Get the fingerprint from the steward, or from ",
          code("rsudo-grant steward list"),
          " on a host. Check there too that ",
          code("rsudo-grant roster show"),
          " has no higher serial.",
        ),
        form("Confirm steward", accept, field("The steward's fingerprint", pasted)),
        withdraw,
      );
    }
  }
}

/** @param {SignedRoster} shown @param {boolean} isAccepted @param {Propose} [propose] */
async function people(shown, isAccepted, propose) {
  const { serial, issued, expires, steward, members, revoked } = shown;
  /** @param {import("../roster.js").Member} member */
  function row(member) {
    const all = linesOfPerson(shown, member);
    const actions =
      propose &&
      h(
        "div",
        "row",
        button("Remove", () => propose((base) => without(base, all)), "danger small"),
        all.length > 1 &&
          button("Only this key", () => propose((base) => without(base, [member])), "small"),
      );
    return [
      h("span", "", member.name, " ", member.isAuthority && tag("authority")),
      code(member.fingerprint),
      actions,
    ];
  }
  const list = pagedTable(["Name", "Key", "Action"], row);
  await list.show(
    fromList(members),
    empty("Nobody is on it", "Only a host's own keys can approve."),
  );
  const by = !isAccepted
    ? tag("not confirmed", "warn")
    : (await isThisDevice(steward))
      ? "this device"
      : signer(steward);
  /** @type {[string, import("../dom.js").Child][]} */
  const facts = [
    ["Serial", `${serial}`],
    ["Issued", localTime(issued)],
    [
      "Expires",
      !expires ? "never" : secondsUntil(expires) ? localTime(expires) : tag("expired", "bad"),
    ],
    ["Revoked keys", `${revoked.length}`],
    ["Signed by", by],
  ];
  const pairs = facts.map(([name, value]) => h("div", "", h("dt", "", name), h("dd", "", value)));
  return h(
    "section",
    { className: "stack", ariaLabel: "People" },
    h("dl", "facts", ...pairs),
    list.element,
  );
}

/** @param {Roster} base @param {Propose} propose */
function editing(base, propose) {
  const name = h("input", { required: true, autocapitalize: "none" });
  const key = h("textarea", { required: true, rows: 2, spellcheck: false });
  const add = () => propose((last) => withMember(last, name.value.trim(), key.value));
  const own = device;
  const fillIn =
    own &&
    button(
      "Fill in this device",
      () => ([name.value, key.value] = [own.name, pinnedKey(own)]),
      "quiet",
    );
  const lifetimes = new Set([lifetimeOf(base), ...LIFETIMES, 0]);
  const lifetime = select(
    [...lifetimes].map((seconds) => [seconds, seconds ? `In ${duration(seconds)}` : "Never"]),
  );
  const renew = () => propose((last) => renewed(last, Number(lifetime.value)));
  return [
    panel(
      "Add a person",
      h(
        "p",
        "muted",
        "Get their key from them, and not from this server. A browser's is under This device.",
      ),
      form("Add…", add, field("Public key", key), field("Name", name), fillIn),
    ),
    base.serial > 0 && panel("Renew", form("Renew…", renew, field("Expires", lifetime))),
  ];
}

/** @param {string} scope @param {() => Promise<void>} load */
function stewards(scope, load) {
  const { serial, stewards: confirmed } = recall(scope);
  const least = serial ? ` --min-serial ${serial}` : "";
  const question =
    "Stop accepting new rosters from this key here? Hosts trust it until: rsudo-grant steward remove";
  return panel(
    "Stewards",
    h(
      "p",
      "muted",
      "A host takes a roster only from a steward, and only its root can name one. Ansible's variable is rsudo_stewards.",
    ),
    device
      ? copyable(
          "To make this device a steward, run as root on each host",
          `echo '${pinnedKey(device)}' | rsudo-grant steward add ${device.name} - --scope '${scope}'${least}`,
        )
      : h(
          "p",
          "notice",
          h("a", { href: "#/device" }, "Add this device"),
          " to sign a roster here.",
        ),
    confirmed.length > 0 && h("h3", "", "Confirmed in this browser"),
    ...confirmed.map((steward) =>
      h(
        "div",
        "row",
        signer(steward),
        carefulButton("Forget", question, () => {
          forgetSteward(scope, steward);
          return load();
        }),
      ),
    ),
  );
}

/** @param {string} scope @param {AbortSignal} signal */
function followers(scope, signal) {
  /** @param {Follower} host */
  const row = ({ hostname, project, scope: followed, serial, seen, lagging }) => [
    h("span", "", printable(hostname), " ", lagging && tag("lags", "warn")),
    project,
    followed === null ? "has no steward, or has not called" : serial ? `${serial}` : "none yet",
    seen && localTime(seen),
  ];
  const list = pagedTable(["Host", "Project", "Serial", "Since"], row);
  const which = select([
    ["true", "Those that lag"],
    ["", "All"],
  ]);
  const show = () =>
    list.show(
      fromServer("rosters/hosts", { scope, lagging: which.value }),
      h(
        "p",
        "notice",
        which.value ? "No host lags, as far as the server knows." : "No host follows this roster.",
      ),
    );
  which.ariaLabel = "Which hosts";
  which.onchange = () => attempt(show);
  // The frame's banner tells of a server that is lost.
  const watching = setInterval(
    () => document.hidden || list.isBusy() || list.reload().catch(() => {}),
    HOSTS_MS,
  );
  signal.onabort = () => clearInterval(watching);
  const head = h("header", "heading", h("div", "", h("h2", "", "Hosts")), which);
  return {
    element: h("section", { className: "stack", ariaLabel: "Hosts" }, head, list.element),
    show,
  };
}

/** @param {HTMLElement} root @param {AbortSignal} signal @param {string} scope */
export async function roster(root, signal, scope) {
  const [said, top, bottom, tools] = [
    h("div", "stack"),
    h("div", "stack"),
    h("div", "stack"),
    h("span"),
  ];
  const hosts = followers(scope, signal);
  let drawn = "";

  /** @param {string[]} notes */
  const tell = (notes = []) =>
    fill(said, ...notes.map((note) => h("p", "warning", `The server says: ${printable(note)}`)));

  /** @param {number | false} revoking its serial, if it revokes a key @param {string[]} [notes] */
  async function reviewed(revoking, notes) {
    if (notes) toast("Published");
    tell(notes);
    const advice = `Give new hosts a least serial of ${revoking} from now on, so that none takes an older roster.`;
    if (notes && revoking) said.append(h("p", "notice", advice));
    await hasMoved();
  }

  /** Draws the page again only if it must, so that what has been typed stays. */
  async function hasMoved() {
    const standing = await look();
    if (stateOf(standing) === drawn) return false;
    await draw(standing);
    return true;
  }

  async function look() {
    /** @type {{scope: string, document: string}[]} */
    const listed = await get(`rosters?${new URLSearchParams({ scope })}`);
    return judge(scope, listed.find((one) => one.scope === scope)?.document);
  }

  /** @param {{notes: string[]}} [reply] to a change that was just made */
  async function load(reply) {
    tell(reply?.notes);
    await draw(await look());
  }

  /** @param {Standing} standing @returns {Promise<void>} */
  async function draw(standing) {
    const { verdict, held, offered } = standing;
    drawn = stateOf(standing);
    const [base, own] = [held ?? blank(scope), device];
    const isSound = verdict === "current" || verdict === "behind";
    /** @type {Propose | undefined} */
    const propose =
      own && isSound && may("admin")
        ? async (change) => {
            if (await hasMoved())
              throw new Error("The roster has changed. Look at it, and try again.");
            const next = await change(footing(base));
            await review(root, base, next, own, (notes) =>
              attempt(() =>
                reviewed(next.revoked.length > base.revoked.length && next.serial, notes),
              ),
            );
          }
        : undefined;
    const [adding, renewing] = propose ? editing(base, propose) : [];
    const shown = verdict === "unconfirmed" ? offered : held;
    fill(
      top,
      trouble(scope, standing, load),
      shown && (await people(shown, shown === held, propose)),
      !shown &&
        isSound &&
        empty(
          "There is no roster yet",
          "Make this device a steward on the hosts, and add the first person.",
        ),
      adding,
    );
    fill(bottom, renewing, stewards(scope, load));
    const name = `rsudo-roster-${scope.replace("*", "all").replace("/", "-")}-${base.serial}.txt`;
    fill(tools, held && held === shown && button("Download", () => download(name, held.document)));
    hosts.element.hidden = !shown;
    await hosts.show();
  }

  fill(
    root,
    heading(
      `Roster of ${scope}`,
      "Its signature is checked in this browser.",
      h("a", { href: "#/rosters" }, "All rosters"),
      tools,
    ),
    said,
    top,
    hosts.element,
    bottom,
  );
  await load();
}
