//! The credentials in a call's headers, which are the same in HTTP and in gRPC.

use crate::problem::{Problem, Result};
use crate::service::callers::{Credential, Signer, no_credential};
use hyper::{HeaderMap, header};
use rsudo_api::ADMIN_TOKEN_HEADER;
use rsudo_api::proof::{self, Call};

/// What follows `scheme` in the `Authorization` header.
fn after<'a>(scheme: &str, headers: &'a HeaderMap) -> Option<&'a str> {
    let (given, rest) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then_some(rest.trim())
}

pub fn count(headers: &HeaderMap) -> usize {
    [ADMIN_TOKEN_HEADER, "authorization"].iter().flat_map(|name| headers.get_all(*name)).count()
}

pub fn credential(headers: &HeaderMap) -> Result<Credential<'_>> {
    Ok(match (count(headers), headers.get(ADMIN_TOKEN_HEADER)) {
        // A web page must not be able to use an open server through its visitor's browser.
        (0, _) if headers.contains_key(header::ORIGIN) => return Err(no_credential()),
        (0, _) => Credential::Nothing,
        (1, Some(token)) => Credential::AdminToken(token.to_str().unwrap_or_default().trim()),
        (1, None) => Credential::Token(after("Bearer", headers).unwrap_or_default()),
        _ => return Err(Problem::unauthorized("send one credential, not several")),
    })
}

pub fn signer(headers: &HeaderMap, call: &Call) -> Result<Signer> {
    let given = after(proof::SCHEME, headers)
        .ok_or_else(|| Problem::unauthorized("this call must be signed with a client's key"))?;
    Signer::of(call, given)
}
