//! Where `make fuzz-api` found the server and its OpenAPI document to disagree. Each test covers the
//! kind of fault on every route that takes a body without a signature.

use crate::http::signed_by;
use crate::site::{NO_LIMITS, Site};
use serde_json::{Value, json};

struct Operation {
    path: String,
    is_required: bool,
    schema: Value,
}

fn document() -> Value {
    serde_json::from_str(include_str!("../../openapi.json")).unwrap()
}

/// The routes to which an administrator can post a body.
async fn operations(site: &Site) -> Vec<Operation> {
    let (document, waiting) = (document(), site.stranger("web-1"));
    let client = waiting.client.register(&waiting.host, None, None).await.unwrap().id;
    let found = document["paths"].as_object().unwrap().iter().filter_map(|(path, methods)| {
        let body = methods["post"].get("requestBody")?;
        let name = body["content"]["application/json"]["schema"]["$ref"].as_str()?;
        let is_by_role =
            ["reader", "writer", "admin"].contains(&methods["post"]["x-caller"].as_str()?);
        is_by_role.then(|| Operation {
            path: path.replace("{id}", &client),
            is_required: body["required"] == true,
            schema: document.pointer(&name[1..]).unwrap().clone(),
        })
    });
    let found: Vec<_> = found.collect();
    assert!(found.len() >= 7);
    found
}

#[tokio::test]
async fn a_body_may_be_left_out_just_where_the_document_says_so() {
    let site = Site::running(NO_LIMITS).await;
    for Operation { path, is_required, .. } in operations(&site).await {
        let reply = site.http("POST", &path, &site.admin_header(), "").await;
        assert_eq!(reply.status, if is_required { 400 } else { 200 }, "{path}");
    }
}

#[tokio::test]
async fn an_array_does_not_pass_for_an_object() {
    let site = Site::running(NO_LIMITS).await;
    for Operation { path, schema, .. } in operations(&site).await {
        let nulls = vec![Value::Null; schema["properties"].as_object().unwrap().len()];
        let reply = site.http("POST", &path, &site.admin_header(), &json!(nulls).to_string()).await;
        assert!(reply.status == 400 && reply.text.contains("expected a JSON object"), "{reply:?}");
    }
}

#[tokio::test]
async fn an_unknown_field_is_refused_just_where_the_document_says_so() {
    let site = Site::running(NO_LIMITS).await;
    for Operation { path, schema, .. } in operations(&site).await {
        let reply = site.http("POST", &path, &site.admin_header(), r#"{"x": 1}"#).await;
        let is_closed = schema["additionalProperties"] == false;
        assert_eq!(reply.text.contains("unknown field"), is_closed, "{path}: {reply:?}");
    }
}

#[tokio::test]
async fn a_batch_may_hold_anything_and_the_document_says_so() {
    let site = Site::running(NO_LIMITS).await;
    let host = site.host("web-1").await;
    let body = json!({"events": [{}, [null, null], "", 1.5, true, null]});
    let header = signed_by(&host, "POST", "/api/v1/host/events", &body.to_string());
    let reply = site.post("host/events", &header, &body).await.json();
    assert_eq!((&reply["stored"], reply["refused"].as_array().unwrap().len()), (&json!(0), 6));
    assert_eq!(
        document()["components"]["schemas"]["Batch"]["properties"]["events"]["items"]["type"],
        json!(["object", "array", "string", "number", "boolean", "null"])
    );
}
