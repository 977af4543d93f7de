//! Every route against every kind of caller, with each body checked against the OpenAPI document.

use crate::Database;
use crate::http::{Reply, bearer, signed_by};
use crate::login::proof_for;
use crate::push::PushService;
use crate::site::{Approver, Machine, Site, new_key, random};
use crate::windows::{event, window};
use rsudo_client::api::{Submission, Verdict};
use rsudo_client::now;
use rsudo_core::document::{Answer, Decision};
use rsudo_core::text::hex;
use serde_json::{Value, json};

on_both_databases!(every_route_admits_just_the_callers_that_it_should);

const CALLERS: [&str; 9] =
    ["nobody", "bad token", "stranger", "user", "host", "reader", "writer", "admin", "local admin"];

/// What each caller gets, in the order above: `+` success, `1` 401, `3` 403, `4` 404.
const TABLE: [(&str, &str, &str, &str); 53] = [
    ("GET", "/health", "anyone", "+++++++++"),
    ("GET", "/metrics", "reader", "11111++++"),
    ("GET", "health", "anyone", "+++++++++"),
    ("GET", "metrics", "reader", "11111++++"),
    ("GET", "openapi.json", "reader", "11111++++"),
    ("POST", "register", "key", "11+++1111"),
    ("POST", "login", "body", "+++++++++"),
    ("POST", "login/find", "body", "+++++++++"),
    ("GET", "client", "client", "111++1111"),
    ("GET", "client/approvers", "client", "111++1111"),
    ("POST", "requests", "body", "111++1111"),
    ("GET", "requests/{id}/wait", "client", "1114+1111"),
    ("POST", "requests/{id}/withdraw", "client", "1114+1111"),
    ("GET", "client/requests", "client", "111++1111"),
    ("POST", "host/events", "host", "1113+1111"),
    ("GET", "me", "reader", "11111++++"),
    ("GET", "events", "reader", "11111++++"),
    ("GET", "requests", "reader", "11111++++"),
    ("GET", "requests/{id}", "reader", "11111++++"),
    ("POST", "approve", "writer", "111113+++"),
    ("GET", "windows", "reader", "11111++++"),
    ("POST", "revoke", "writer", "111113+++"),
    ("GET", "host/revocations", "host", "1113+1111"),
    ("GET", "history", "reader", "11111++++"),
    ("GET", "session", "anyone", "+++++++++"),
    ("POST", "session", "body", "+++++++++"),
    ("DELETE", "session", "reader", "11111++++"),
    // This server has no provider. The tests in `oidc` have one.
    ("POST", "session/oidc", "anyone", "444444444"),
    ("POST", "session/oidc/finish", "body", "444444444"),
    ("POST", "session/device", "link", "111113333"),
    ("POST", "session/trial", "reader", "11111++++"),
    ("GET", "session/push", "writer", "111113++3"),
    ("POST", "session/push", "writer", "111113++3"),
    ("DELETE", "session/push", "writer", "111113++3"),
    ("POST", "links", "admin", "1111133++"),
    ("GET", "tokens", "reader", "11111++++"),
    ("POST", "tokens", "reader", "11111++++"),
    ("PATCH", "tokens/{id}", "reader", "11111+44+"),
    ("DELETE", "tokens/{id}", "reader", "11111+44+"),
    ("GET", "approvers", "reader", "11111++++"),
    ("POST", "approvers", "admin", "1111133++"),
    ("DELETE", "approvers/{id}", "admin", "1111133++"),
    ("GET", "clients", "reader", "11111++++"),
    ("POST", "clients/{id}/accept", "admin", "1111133++"),
    ("DELETE", "clients/{id}", "admin", "1111133++"),
    ("POST", "invites", "admin", "1111133++"),
    ("GET", "invites", "admin", "1111133++"),
    ("DELETE", "invites/{id}", "admin", "1111133++"),
    ("POST", "rosters", "admin", "1111133++"),
    ("GET", "rosters", "reader", "11111++++"),
    ("GET", "host/roster", "host", "1113+1111"),
    ("GET", "rosters/hosts", "reader", "11111++++"),
    ("DELETE", "rosters", "admin", "1111133++"),
];

struct World {
    site: Site,
    alice: Approver,
    host: Machine,
    user: Machine,
    tokens: [String; 3],
    spec: Value,
    push: PushService,
}

impl World {
    /// Makes something for a call to work on: the id for its path, and its body.
    async fn prepare(&self, method: &str, route: &str, machine: &Machine) -> (String, Value) {
        let Self { site, alice, host, .. } = self;
        let made = async |route, body| {
            let reply = site.post(route, &site.admin_header(), &body).await.json();
            reply["id"].as_str().unwrap().to_owned()
        };
        let approver = || json!({"key": new_key().public_key().to_openssh().unwrap(), "name": "x"});
        let body = match (method, route) {
            (_, "register") => {
                let known = machine.client.registration().await.ok();
                let (user, Machine { host, .. }) = (known.and_then(|c| c.username), machine);
                json!({"hostname": host.name, "host_id": hex(&host.id), "username": user})
            }
            (_, "login" | "login/find") => json!(proof_for(&alice.key, &site.url(), "", now())),
            ("POST", "requests") => {
                json!(Submission::new(&machine.request(|_| {}), 1, None).unwrap())
            }
            (_, "host/events") => json!({"events": [event("admission", &[])]}),
            (_, "approve" | "revoke") => {
                let document = host.submit(window).await.unwrap();
                let (id, decision) =
                    (document.request().id(), Decision::new("a", Answer::Approve, now()));
                if route == "approve" {
                    json!(Verdict::new(&id, &decision, &alice.sign(&document, &decision)).unwrap())
                } else {
                    json!({"id": alice.approve(&document).await.unwrap().id})
                }
            }
            ("POST", "session") => json!({"secret": self.tokens[0]}),
            (_, "session/oidc/finish") => json!({"ticket": "", "answer": ""}),
            (_, "session/device") => json!({"key": approver()["key"]}),
            (_, "session/trial") => {
                let signed = new_key().sign("rsudo-trial", Default::default(), b"Version: 1\n");
                json!({"signature": rsudo_core::signature::encode(&signed.unwrap()).unwrap()})
            }
            ("POST", "session/push") => self.push.subscription("x"),
            (_, "links") => json!({"name": "x"}),
            ("POST", "rosters") => {
                let serial = site.admin().roster("*").await.unwrap().map_or(1, |it| it.serial + 1);
                json!({"document": crate::rosters::roster("*", serial, &[("x", &new_key())], &[])})
            }
            ("POST", "approvers") => approver(),
            ("POST", "tokens" | "invites" | "clients/{id}/accept") => json!({}),
            ("PATCH", _) => json!({"disabled": true}),
            _ => Value::Null,
        };
        let id = match route.split_once("/{id}").map(|(collection, _)| collection) {
            Some("requests") => host.submit(|_| {}).await.unwrap().request().id(),
            Some("tokens") => made("tokens", json!({"owner": "reader"})).await,
            Some("approvers") => made("approvers", approver()).await,
            Some("invites") => made("invites", json!({})).await,
            Some(_) => {
                let machine = site.stranger(&hex(&random::<4>()));
                machine.client.register(&machine.host, None, None).await.unwrap().id
            }
            None => String::new(),
        };
        (id, body)
    }

    async fn call(&self, caller: &str, method: &str, route: &str, path: &str) -> Reply {
        let stranger = self.site.stranger("elsewhere");
        let machine = match caller {
            "user" => &self.user,
            "host" => &self.host,
            _ => &stranger,
        };
        let (id, body) = self.prepare(method, route, machine).await;
        let asked = &self.spec["paths"][path][method.to_lowercase()]["requestBody"];
        let schema = &asked["content"]["application/json"]["schema"];
        assert!(
            body.is_null() == asked.is_null() && (body.is_null() || self.fits(&body, schema)),
            "{path}"
        );
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let query = match (method, route) {
            ("DELETE", "rosters") | (_, "host/roster") => "?scope=*",
            (_, "tokens") => "?limit=1",
            _ => "",
        };
        let target = path.replace("{id}", &id) + query;
        let headers = match caller {
            "nobody" => String::new(),
            "bad token" => bearer(&(self.tokens[2].clone() + "x")),
            "reader" => bearer(&self.tokens[0]),
            "writer" => bearer(&self.tokens[1]),
            "admin" => bearer(&self.tokens[2]),
            "local admin" => self.site.admin_header(),
            _ => signed_by(machine, method, &target, &body),
        };
        self.site.http(method, &target, &headers, &body).await
    }

    /// Checks as much of JSON Schema as the document uses, and allows no field that it lacks.
    fn fits(&self, value: &Value, schema: &Value) -> bool {
        let any = |list: &Value, test: &dyn Fn(&Value) -> bool| {
            list.as_array().map_or_else(|| test(list), |list| list.iter().any(test))
        };
        if let Some(pointer) = schema["$ref"].as_str() {
            return self.fits(value, self.spec.pointer(&pointer[1..]).unwrap());
        }
        if let Some(choices) = schema.get("anyOf") {
            return any(choices, &|choice| self.fits(value, choice));
        }
        let (kind, inner_fits) = match value {
            Value::Null => ("null", true),
            Value::Bool(_) => ("boolean", true),
            Value::Number(_) => ("integer", true),
            Value::String(_) => {
                ("string", schema.get("enum").is_none_or(|e| any(e, &|w| w == value)))
            }
            Value::Array(items) => ("array", items.iter().all(|i| self.fits(i, &schema["items"]))),
            Value::Object(_) if schema.get("properties").is_none() => ("object", true),
            Value::Object(fields) => {
                let lacks =
                    any(&schema["required"], &|name| !fields.contains_key(name.as_str().unwrap()));
                let declared =
                    fields.iter().all(|(name, v)| self.fits(v, &schema["properties"][name]));
                ("object", declared && !lacks)
            }
        };
        inner_fits && any(&schema["type"], &|name| name == kind)
    }
}

async fn every_route_admits_just_the_callers_that_it_should(db: Database) {
    let push = PushService::new().await;
    let site = db.site_with(&push.config()).await;
    let (alice, host, user) =
        (site.approver("alice", &[]).await, site.host("a").await, site.stranger("b"));
    user.client.register(&user.host, Some("bob"), Some(&site.invite(&[]))).await.unwrap();
    let tokens =
        ["reader", "writer", "admin"].map(|role| site.token(&["--role", role, "--owner", role]));
    let spec = site.get("openapi.json", &site.admin_header()).await.json();
    let described =
        spec["paths"].as_object().unwrap().values().map(|p| p.as_object().unwrap().len());
    assert_eq!(described.sum::<usize>(), TABLE.len());
    let world = World { site, alice, host, user, tokens, spec, push };
    for (method, route, described_as, expected) in TABLE {
        let path = if route.starts_with('/') { route.into() } else { format!("/api/v1/{route}") };
        let operation = &world.spec["paths"][&path][method.to_lowercase()];
        assert_eq!(operation["x-caller"], described_as, "{path}");
        for (caller, expected) in CALLERS.into_iter().zip(expected.chars()) {
            let reply = world.call(caller, method, route, &path).await;
            let got = match reply.status {
                200 | 201 => '+',
                // It has let the caller in, and finds that this is no WebSocket.
                400 if route == "events" => '+',
                401 => '1',
                403 => '3',
                404 => '4',
                _ => '?',
            };
            assert_eq!(got, expected, "{method} {path} as {caller}: {reply:?}");
            let refusal = &world.spec["components"]["responses"]["Refusal"];
            let described = operation["responses"].get(reply.status.to_string()).unwrap_or(refusal);
            let media = reply.header("content-type").unwrap().split(';').next().unwrap();
            let value =
                if media == "text/plain" { reply.text.as_str().into() } else { reply.json() };
            assert!(
                world.fits(&value, &described["content"][media]["schema"]),
                "{path}: {reply:?}"
            );
        }
    }
}
