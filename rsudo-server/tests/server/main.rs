//! The built server, called through `rsudo-client` and through plain HTTPS.

/// Makes two tests of each function that takes a [`Database`].
macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test]
            async fn sqlite() {
                super::$test(crate::Database(None)).await;
            }

            #[tokio::test]
            async fn postgres() {
                super::$test(crate::Database::postgres().await).await;
            }
        }
    )+};
}

mod abandoning;
mod access;
mod acme;
mod backup;
mod browser;
mod content;
mod database;
mod deciding;
mod deliveries;
mod deployments;
mod fixtures;
mod floods;
mod flushing;
mod fuzzed;
mod history;
mod http;
mod indexes;
mod joining;
mod limits;
mod login;
mod network;
mod oidc;
mod openapi;
mod operating;
mod paging;
mod panels;
mod patience;
mod postgres;
mod proxied;
mod push;
mod replies;
mod requests;
mod restarts;
mod retention;
mod rosters;
mod site;
mod sizes;
mod socket;
mod tokens;
mod transports;
mod upgrading;
mod webhooks;
mod windows;

use database::Database;
use rsudo_client::api::RequestInfo;
use rsudo_client::{Event, Subscription};
use rsudo_core::Kind;
use site::PATIENCE;

#[track_caller]
fn assert_refused<T>(outcome: rsudo_core::Result<T>, kind: Kind, words: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("expected a refusal with {words:?}"));
    assert!(error.kind == kind && error.to_string().contains(words), "{:?}: {error}", error.kind);
}

async fn next_event(subscription: &mut Subscription) -> Event {
    tokio::time::timeout(PATIENCE, subscription.next()).await.expect("no push came").unwrap()
}

async fn next_request(subscription: &mut Subscription) -> RequestInfo {
    match next_event(subscription).await {
        Event::Request(request) => *request,
        other => panic!("expected a request, not {other:?}"),
    }
}

/// The ids of the pending requests, once connected.
async fn connected(subscription: &mut Subscription) -> Vec<String> {
    match next_event(subscription).await {
        Event::Connected(pending) => pending.into_iter().map(|request| request.id).collect(),
        other => panic!("expected to be connected, not {other:?}"),
    }
}
