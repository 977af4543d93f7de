"""Gives schemathesis real credentials, and real signatures and ids where it could never guess one.

It runs in the server's data folder.
"""

import hashlib
import json
import os
import random
import secrets
import subprocess
import time
import urllib.request
from ssl import create_default_context
from typing import Any

import schemathesis

Json = dict[str, Any]
URL = os.environ["RSUDO_FUZZ_URL"]
HOST_ID = "0" * 32


def run(*command: str, text: str = "") -> str:
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def manage(*args: str) -> Any:
    return json.loads(run(os.environ["RSUDO_FUZZ_SERVER"], "--data-dir", ".", "--json", *args))


def new_key(name: str) -> str:
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", name)
    with open(f"{name}.pub", encoding="ascii") as public:
        return public.read()


def sign(key: str, namespace: str, text: str) -> str:
    block = run("ssh-keygen", "-q", "-Y", "sign", "-f", key, "-n", namespace, text=text)
    return "".join(block.splitlines()[1:-1])


def stamp(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def signed_call(key: str, method: str, target: str, body: bytes) -> str:
    now, digest = int(time.time()), hashlib.sha256(body).hexdigest()
    text = f"Version: 1\nCall: {method} {target}\nBody: {digest}\nTime: {stamp(now)}\n"
    return f"Rsudo {now}.{sign(key, 'rsudo-call', text)}"


def post(route: str, value: Json, key: str = "") -> Any:
    target, body = f"/api/v1/{route}", json.dumps(value).encode()
    proof = signed_call(key, "POST", target, body) if key else f"Bearer {TOKEN}"
    call = urllib.request.Request(URL + target, body, {"Authorization": proof})
    with urllib.request.urlopen(call, context=create_default_context(cafile="server.crt")) as reply:
        return json.load(reply)


def submission() -> Json:
    """A request for a window, so that it can be revoked too."""
    now, nonce = time.time(), secrets.token_hex(16)
    text = (
        f"Version: 1\nWindow: 30m\nScope: *\nHostname: web-1\nHost-ID: {HOST_ID}\nUser: bob\n"
        f"Created: {stamp(now)}\nExpires: {stamp(now + 600)}\nNonce: {nonce}\n"
    )
    signature = sign("host", "rsudo-request", text)
    head = f"{text}Signature: {signature}\n"
    return {
        "request_id": hashlib.sha256(text.encode()).hexdigest()[:32],
        "command": None,
        "arguments": [],
        "hostname": "web-1",
        "username": "bob",
        "timestamp": stamp(now),
        "expires_at": stamp(now + 600),
        "nonce": nonce,
        "client_signature": signature,
        "document": f"-----BEGIN RSUDO REQUEST-----\n{head}-----END RSUDO REQUEST-----\n",
    }


def verdict() -> Json:
    request, now = submission(), stamp(time.time())
    post("requests", request)
    head = "".join(request["document"].splitlines(keepends=True)[1:-1])
    text = f"{head}Approver: alice\nDecision: approve\nDecided: {now}\n"
    return {
        "request_id": request["request_id"],
        "decision": "approve",
        "approver_pubkey": ALICE,
        "approver_signature": sign("alice", "rsudo-approval", text),
        "timestamp": now,
        "approver": "alice",
    }


def login() -> Json:
    now, nonce = stamp(time.time()), secrets.token_hex(16)
    text = f"Version: 1\nLogin: {URL}\nCertificate: 00\nTime: {now}\nNonce: {nonce}\n"
    proof = sign("alice", "rsudo-login", text)
    return {"url": URL, "certificate": "00", "timestamp": now, "nonce": nonce, "signature": proof}


def roster() -> Json:
    text = (
        f"Version: 1\nScope: default/default\nSerial: {time.time_ns() // 1000}\n"
        f"Issued: {stamp(time.time())}\nApprover: dana {new_key(secrets.token_hex(8)).strip()}\n"
    )
    body = f"{text}Signature: {sign('alice', 'rsudo-roster', text)}\n"
    return {"document": f"-----BEGIN RSUDO ROSTER-----\n{body}-----END RSUDO ROSTER-----\n"}


def fresh_key() -> str:
    name = secrets.token_hex(8)
    new_key(name)
    return name


def waiting_client() -> str:
    key = fresh_key()
    return str(post("register", {"hostname": key, "host_id": HOST_ID}, key)["id"])


def with_events(body: Json) -> Json:
    """Makes records of whatever objects were generated."""
    events = body.get("events")
    for event in events if isinstance(events, list) else []:
        if isinstance(event, dict):
            event.update(record=secrets.token_hex(16), event=random.choice(["grant", "revoke"]))
            for name in ("id", "user", "command", "request", "expires", "time"):
                event[name] = random.choice([*event.keys(), *event.values()])
    return {}


def true_fields(route: str, body: Json) -> Json:
    match route:
        case "POST /api/v1/requests":
            return submission()
        case "POST /api/v1/approve":
            return verdict()
        case "POST /api/v1/login":
            return login()
        case "POST /api/v1/rosters":
            return roster()
        case "POST /api/v1/revoke":
            return {"id": post("approve", verdict())["id"]}
        case "POST /api/v1/session":
            return {"secret": TOKEN}
        case "POST /api/v1/approvers" | "POST /api/v1/session/device":
            return {"key": new_key(secrets.token_hex(8))}
        case "POST /api/v1/register":
            return {"host_id": HOST_ID, "invite": None}
        case "POST /api/v1/host/events":
            return with_events(body)
    return {}


class Credentials:
    """Called by `requests` once the call's bytes are final."""

    def __init__(self, caller: str) -> None:
        self.caller = caller

    def __call__(self, call: Any) -> Any:
        if self.caller in ("key", "client", "host"):
            body = call.body.encode() if isinstance(call.body, str) else call.body or b""
            key = fresh_key() if self.caller == "key" else "host"
            call.headers["Authorization"] = signed_call(key, call.method, call.path_url, body)
        elif self.caller == "link":
            code = post("links", {"name": "dana"})["link"].rsplit("/", 1)[1]
            call.headers.update(browser(code))
        elif self.caller not in ("anyone", "body"):
            call.headers["Authorization"] = f"Bearer {TOKEN}"
        return call


def browser(secret: str) -> dict[str, str]:
    call = urllib.request.Request(f"{URL}/api/v1/session", json.dumps({"secret": secret}).encode())
    with urllib.request.urlopen(call, context=create_default_context(cafile="server.crt")) as reply:
        cookie = reply.headers["Set-Cookie"].split(";")[0]
        return {"Cookie": cookie, "X-Rsudo-CSRF": json.load(reply)["csrf"]}


def before_call(_context: Any, case: Any, options: Json) -> None:
    options["auth"] = Credentials(case.operation.definition.raw["x-caller"])
    # A true wait would hold the run for a minute each time.
    if isinstance(case.query, dict) and "wait" in case.query:
        if str(case.query["wait"]).isdecimal():
            case.query["wait"] = 0
    if "{id}" in case.path and (case.path_parameters or {}).get("id") in KEPT:
        case.path_parameters["id"] = "0"
    if case.meta is None or not case.meta.generation.mode.is_positive or random.random() < 0.3:
        return
    if isinstance(case.body, dict):
        case.body = case.body | true_fields(case.operation.label, case.body)
    if case.path.startswith("/api/v1/requests/{id}"):
        case.path_parameters["id"] = post("requests", submission())["id"]
    elif case.path.startswith("/api/v1/clients/{id}"):
        case.path_parameters["id"] = waiting_client()


MADE = manage("token", "create", "--role", "admin")
TOKEN: str = MADE["token"]
ALICE = new_key("alice")
new_key("host")
CLIENT = post("register", {"hostname": "web-1", "host_id": HOST_ID}, "host")["id"]
manage("client", "accept", CLIENT)
# Schemathesis finds ids in lists, and would delete the credentials that it needs.
KEPT = [MADE["id"], CLIENT, manage("approver", "add", "alice.pub")["id"]]
schemathesis.hook(before_call)
