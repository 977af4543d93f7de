//! Every route. A handler reads the call, passes it to the service and writes the answer.

mod admin;
mod approving;
mod asking;
mod auth;
mod browser;
mod cookie;
mod dashboard;
mod events;
mod guard;
mod input;
mod joining;
mod oidc;
mod reply;
mod rosters;
mod status;

use crate::app::App;
use crate::problem::Problem;
use axum::Router;
use axum::http::StatusCode;
use axum::routing::{self, MethodRouter};
use std::sync::Arc;

macro_rules! table {
    ($($method:ident $path:literal $handler:path,)+) => {
        vec![$((stringify!($method), $path, routing::$method($handler)),)+]
    };
}

fn table() -> Vec<(&'static str, &'static str, MethodRouter<Arc<App>>)> {
    table![
        get "/health" status::health,
        get "/metrics" status::metrics,
        get "/api/v1/health" status::health,
        get "/api/v1/metrics" status::metrics,
        get "/api/v1/openapi.json" status::openapi,

        post "/api/v1/register" joining::register,
        post "/api/v1/login" joining::login,
        post "/api/v1/login/find" joining::find_login,
        get "/api/v1/client" joining::registration,
        get "/api/v1/client/approvers" joining::approvers,

        post "/api/v1/requests" asking::submit,
        get "/api/v1/requests/{id}/wait" asking::wait,
        post "/api/v1/requests/{id}/withdraw" asking::withdraw,
        get "/api/v1/client/requests" asking::pending,
        post "/api/v1/host/events" asking::ship,
        get "/api/v1/host/revocations" asking::revocations,
        get "/api/v1/host/roster" rosters::offer,

        get "/api/v1/me" approving::me,
        get "/api/v1/events" events::subscribe,
        get "/api/v1/requests" approving::requests,
        get "/api/v1/requests/{id}" approving::request,
        post "/api/v1/approve" approving::decide,
        get "/api/v1/windows" approving::windows,
        post "/api/v1/revoke" approving::revoke,
        get "/api/v1/history" approving::history,

        get "/api/v1/session" browser::session,
        post "/api/v1/session" browser::sign_in,
        delete "/api/v1/session" browser::sign_out,
        post "/api/v1/session/oidc" oidc::begin,
        post "/api/v1/session/oidc/finish" oidc::finish,
        post "/api/v1/session/device" browser::add_device,
        post "/api/v1/session/trial" browser::try_key,
        get "/api/v1/session/push" browser::push_state,
        post "/api/v1/session/push" browser::subscribe,
        delete "/api/v1/session/push" browser::unsubscribe,
        post "/api/v1/links" browser::create_link,

        get "/api/v1/tokens" admin::tokens,
        post "/api/v1/tokens" admin::create_token,
        patch "/api/v1/tokens/{id}" admin::change_token,
        delete "/api/v1/tokens/{id}" admin::revoke_token,
        get "/api/v1/approvers" admin::approvers,
        post "/api/v1/approvers" admin::add_approver,
        delete "/api/v1/approvers/{id}" admin::remove_approver,
        get "/api/v1/clients" admin::clients,
        post "/api/v1/clients/{id}/accept" admin::accept_client,
        delete "/api/v1/clients/{id}" admin::remove_client,
        get "/api/v1/invites" admin::invites,
        post "/api/v1/invites" admin::create_invite,
        delete "/api/v1/invites/{id}" admin::revoke_invite,

        get "/api/v1/rosters" rosters::rosters,
        post "/api/v1/rosters" rosters::publish,
        delete "/api/v1/rosters" rosters::withdraw,
        get "/api/v1/rosters/hosts" rosters::hosts,
    ]
}

pub fn router(app: Arc<App>) -> Router {
    let routes = table().into_iter();
    routes
        .fold(dashboard::router(), |router, (_, path, handler)| router.route(path, handler))
        .fallback(async || Problem::no_such("route"))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "invalid", "the route has no such method")
        })
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::guard))
        .with_state(app)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;
    use std::collections::BTreeSet;

    #[test]
    fn the_openapi_document_and_the_manual_have_exactly_these_routes() {
        let served: BTreeSet<_> =
            super::table().into_iter().map(|(m, path, _)| (m, path)).collect();
        let document: Value = serde_json::from_str(super::status::OPENAPI).unwrap();
        let paths = document["paths"].as_object().unwrap().iter();
        let described = paths.flat_map(|(path, methods)| {
            methods.as_object().unwrap().keys().map(move |method| (&**method, &**path))
        });
        assert_eq!(served, described.collect());
        let manual = include_str!("../../../docs/reference/api.md");
        for (method, path) in served {
            let route = format!("`{} {}`", method.to_uppercase(), path.replace("/api/v1/", ""));
            assert!(manual.contains(&route), "docs/reference/api.md lacks {route}");
        }
    }
}
