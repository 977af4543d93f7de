//! The dashboard's files. They are part of the program, and hold no secret.

use crate::app::App;
use axum::Router;
use axum::routing::get;
use std::sync::Arc;

/// The browser itself refuses to turn a string into markup or code. The one trusted type is the
/// service worker's fixed address.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types worker";

macro_rules! files {
    ($($name:literal)+) => {
        [$(($name, include_bytes!(concat!("../../dashboard/src/", $name))),)+]
    };
}

const FILES: &[(&str, &[u8])] = &files![
    "index.html" "icon.svg" "base.css" "content.css" "phone.css" "requests.css" "surfaces.css"
    "api.js" "card.js" "content.js" "decide.js" "device.js" "diff.js" "document.js" "dom.js"
    "facts.js" "feed.js" "listing.js" "login.js" "main.js" "notify.js" "p256.js" "parts.js"
    "passkey.js" "push.js" "ssh.js" "steady.js" "time.js" "worker.js" "icon.png" "manifest.json"
    "paging.js" "provider.js" "review.js" "roster.js" "stewards.js" "verify.js"
    "pages/approvers.js" "pages/device.js" "pages/history.js" "pages/hosts.js" "pages/offline.js"
    "pages/queue.js" "pages/roster.js" "pages/rosters.js" "pages/sign-in.js" "pages/tokens.js"
    "pages/windows.js"
];

pub fn router() -> Router<Arc<App>> {
    FILES.iter().fold(Router::new(), |router, &(name, bytes)| {
        let media = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            Some("png") => "image/png",
            Some("json") => "application/manifest+json",
            _ => "text/javascript; charset=utf-8",
        };
        let headers = [
            ("content-type", media),
            ("content-security-policy", POLICY),
            ("cross-origin-opener-policy", "same-origin"),
            ("cross-origin-resource-policy", "same-origin"),
            ("referrer-policy", "same-origin"),
        ];
        let path = format!("/{}", name.trim_end_matches("index.html"));
        router.route(&path, get(async move || (headers, bytes)))
    })
}
