//! `serve --socket`. The API through it is tested in `transports`.

use crate::assert_refused;
use crate::login::proof_for;
use crate::site::{Site, eventually};
use nix::sys::signal::Signal;
use rsudo_client::api::{TokenInfo, socket};
use rsudo_client::invite::AnyInvite;
use rsudo_client::{Credential, Server, Session, Trust, now};
use rsudo_core::Kind;
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Child, Stdio};

pub fn at(url: &str) -> Server {
    // A proxy that the host has for other addresses plays no part.
    Server::new(url, Trust::System, Some("http://proxy.invalid")).unwrap()
}

impl Site {
    pub fn socket_url(&self) -> String {
        socket::url_of(&self.path("api.sock"))
    }
}

/// A server with no port.
struct Alone(Child);

impl Alone {
    async fn start(site: &Site) -> Self {
        let mut command = site.command(&["serve", "--socket", "api.sock"]);
        command.current_dir(&site.dir).stdout(Stdio::null());
        let alone =
            Self(command.stderr(fs::File::create(site.path("log")).unwrap()).spawn().unwrap());
        eventually("the socket", async || site.read("log").contains("started").then_some(())).await;
        alone
    }
}

impl Drop for Alone {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[tokio::test]
async fn a_socket_alone_needs_no_port_or_certificate_and_is_taken_again_after_a_crash() {
    let site = Site::new("");
    drop(Alone::start(&site).await);
    assert_refused(at(&site.socket_url()).health().await, Kind::Network, "Connection refused");
    let _server = Alone::start(&site).await;
    assert!(!site.path("server.crt").exists() && !site.read("log").contains("https://"));

    let invite: AnyInvite = site.json(&["invite"])["invite"].as_str().unwrap().parse().unwrap();
    let (server, certificate) = Server::from_any_invite(&invite, None).await.unwrap();
    assert!(server.url() == site.socket_url() && certificate.is_none());
    assert!(site.refusal(&["link", "dana"]).contains("a browser cannot"));

    let (other, file) = (Site::new(""), site.path("config.toml"));
    for (path, cause) in [
        (site.path("api.sock"), "another server is listening"),
        (file.clone(), "is no socket"),
        (site.path("absent/api.sock"), "No such file"),
        (site.path(&"long".repeat(30)), "shorter"),
    ] {
        let refusal = other.refusal(&["serve", "--socket", path.to_str().unwrap()]);
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert!(other.refusal(&["serve", "--no-auth", "--socket", "/absent/x"]).contains("--no-auth"));
    assert!(file.is_file() && server.health().await.is_ok());
}

#[tokio::test]
async fn a_login_counts_only_at_the_socket_that_it_was_made_for() {
    let config = "[server]\nsocket = 'api.sock'";
    let (mut site, other) = (Site::running(config).await, Site::running(config).await);
    let alice = site.approver("alice", &[]).await;
    let [ours, theirs] =
        [&site, &other].map(|site| socket::identity(&site.path("api.sock")).unwrap());
    let nobody = Session::new(at(&site.socket_url()), Credential::None);
    let log_in = async |url: &str, identity: &str| {
        nobody
            .write::<TokenInfo>("POST", "login", &proof_for(&alice.key, url, identity, now()))
            .await
    };
    log_in(&site.socket_url(), &ours).await.unwrap();
    // The same path on another machine, and another server's link to this socket.
    for (url, identity) in [(site.socket_url(), theirs), (other.socket_url(), ours)] {
        assert_refused(log_in(&url, &identity).await, Kind::Signature, "another server");
    }
    site.stop(Signal::SIGTERM);
    assert!(!site.path("api.sock").exists());
}

#[tokio::test]
async fn a_client_refuses_a_socket_that_anyone_could_have_made() {
    let (site, elsewhere) = (Site::running("[server]\nsocket = 'api.sock'").await, Site::new(""));
    symlink(site.path("api.sock"), elsewhere.path("api.sock")).unwrap();
    for (mode, is_safe) in [(0o755, true), (0o1777, true), (0o777, false)] {
        fs::set_permissions(&site.dir, Permissions::from_mode(mode)).unwrap();
        for url in [site.socket_url(), elsewhere.socket_url()] {
            match at(&url).health().await {
                health if is_safe => drop(health.unwrap()),
                refusal => assert_refused(refusal, Kind::Network, "anyone can write"),
            }
        }
    }
    assert_refused(Server::new("unix:api.sock", Trust::System, None), Kind::Usage, "unix:/");
}
