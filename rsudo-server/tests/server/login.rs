//! Logging in with an SSH key, as OpenSSH's own tools make and use them.

use crate::site::{Site, new_key, random};
use crate::{Database, assert_refused};
use rsudo_client::api::{Login, Status, Time, TokenInfo};
use rsudo_client::proof::{LOGIN_NAMESPACE, login_message};
use rsudo_client::{Session, now};
use rsudo_core::document::{Answer, Decision};
use rsudo_core::signature::{self, APPROVAL_NAMESPACE};
use rsudo_core::ssh_key::public::{KeyData, SkEd25519};
use rsudo_core::ssh_key::sha2::{Digest, Sha256};
use rsudo_core::ssh_key::{HashAlg, PrivateKey, PublicKey, Signature, SigningKey, SshSig};
use rsudo_core::time::Timestamp;
use rsudo_core::{Kind, Result};
use serde_json::json;
use std::process::Command;

on_both_databases!(
    a_login_is_good_once_and_for_this_server,
    ecdsa_and_rsa_keys_and_certificates_log_in_and_approve,
    a_security_key_logs_in_when_touched,
    only_its_holder_learns_whether_a_key_is_known,
    removing_an_approver_ends_their_tokens,
);

pub fn proof_for(key: &PrivateKey, url: &str, certificate: &str, time: Timestamp) -> Login {
    let mut login = Login {
        url: url.into(),
        certificate: certificate.into(),
        timestamp: Time(time),
        nonce: rsudo_core::text::hex(&random::<16>()),
        signature: String::new(),
    };
    let signed = key.sign(LOGIN_NAMESPACE, HashAlg::Sha512, login_message(&login).as_bytes());
    login.signature = signature::encode(&signed.unwrap()).unwrap();
    login
}

async fn only_its_holder_learns_whether_a_key_is_known(db: Database) {
    let site = db.site().await;
    let (key, url) = (site.approver("alice", &[]).await.key, site.url());
    let find = async |login: &Login| site.post("login/find", "", &json!(login)).await;
    let login = proof_for(&key, &url, "", now());
    assert_eq!(find(&login).await.json(), json!({"known": true, "certificate": null}));
    assert_eq!(find(&proof_for(&new_key(), &url, "", now())).await.json()["known"], false);
    assert_eq!(find(&Login { nonce: "0".repeat(32), ..login.clone() }).await.status, 401);
    assert_eq!(find(&proof_for(&key, "https://other.example", "", now())).await.status, 401);
    assert_eq!(site.post("login", "", &json!(login)).await.status, 200);
}

async fn a_login_is_good_once_and_for_this_server(db: Database) {
    let site = db.site().await;
    let (key, url) = (site.approver("alice", &[]).await.key, site.url());
    let certificate = site.json(&["init"])["fingerprint"].as_str().unwrap().to_owned();
    let for_another = proof_for(&key, "https://other.example", "00", now());
    let by_url = proof_for(&key, &url, "00", now());
    for (login, status) in [
        (proof_for(&key, "https://alias.example", &certificate, now()), 200),
        (by_url.clone(), 200),
        (by_url, 401),
        (for_another.clone(), 401),
        (Login { url: url.clone(), ..for_another }, 401),
        (proof_for(&new_key(), &url, &certificate, now()), 401),
        (proof_for(&key, &url, &certificate, Timestamp(now().0 - 301)), 400),
    ] {
        assert_eq!(site.post("login", "", &login).await.status, status, "{login:?}");
    }
    let as_approval =
        |_: &str, text: &[u8]| Ok(key.sign(APPROVAL_NAMESPACE, HashAlg::Sha512, text).unwrap());
    assert_refused(Session::login(site.server(), as_approval).await, Kind::Signature, "namespace");
}

pub fn ssh_keygen(site: &Site, args: &str) -> Vec<u8> {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ssh-keygen -q {args}")]).env_remove("SSH_AUTH_SOCK");
    let output = command.current_dir(site.dir.path()).output().unwrap();
    assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn sign(site: &Site, key: &str, namespace: &str, text: &[u8]) -> SshSig {
    std::fs::write(site.path("message"), text).unwrap();
    SshSig::from_pem(ssh_keygen(site, &format!("-Y sign -f {key} -n {namespace} <message")))
        .unwrap()
}

pub async fn log_in(site: &Site, key: &str) -> Result<(Session, TokenInfo)> {
    Session::login(site.server(), |namespace, text| Ok(sign(site, key, namespace, text))).await
}

async fn ecdsa_and_rsa_keys_and_certificates_log_in_and_approve(db: Database) {
    let site = db.site().await;
    let path = |name: &str| site.path(name).to_str().unwrap().to_owned();
    for (name, kind) in
        [("erin", "ecdsa"), ("rita", "rsa -b 2048"), ("ca", "rsa -b 2048"), ("old", "rsa -b 1024")]
    {
        ssh_keygen(&site, &format!("-t {kind} -N '' -C {name} -f {name}"));
    }
    for (name, options) in
        [("ops-cy", "-V +1h"), ("ops-late", "-V -2h:-1h"), ("ops-host", "-h"), ("dev", "")]
    {
        ssh_keygen(&site, &format!("-t ed25519 -N '' -f {name}"));
        ssh_keygen(&site, &format!("-s ca -I id -n {name} {options} {name}.pub"));
    }
    site.json(&["approver", "add", &path("erin.pub")]);
    site.json(&["approver", "add", &path("rita.pub")]);
    site.json(&["approver", "add", &path("ca.pub"), "--authority", "--name", "ops-*"]);
    for (file, words) in
        [("old.pub", "1024 bits"), ("erin", ".pub file"), ("dev-cert.pub", "certificate")]
    {
        let refusal = site.refusal(&["approver", "add", &path(file)]);
        assert!(refusal.contains(words), "{refusal}");
    }
    let host = site.host("web-1").await;
    for (key, name) in [("erin", "erin"), ("rita", "rita"), ("ops-cy-cert.pub", "ops-cy")] {
        let (session, token) = log_in(&site, key).await.unwrap();
        assert_eq!(token.owner, name);
        let (document, decision) =
            (host.submit(|_| {}).await.unwrap(), Decision::new(name, Answer::Approve, now()));
        let signed = sign(&site, key, APPROVAL_NAMESPACE, document.message(&decision).as_bytes());
        let decided = session.decide(&document.request().id(), &decision, &signed).await;
        assert_eq!(decided.unwrap().status, Status::Approved);
        // Nothing outlives a certificate.
        let made: TokenInfo = session.write("POST", "tokens", &json!({})).await.unwrap();
        assert_eq!(made.expires, token.expires.filter(|_| key.contains("cert")));
    }
    for key in ["ops-late-cert.pub", "ops-host-cert.pub", "dev-cert.pub", "ca"] {
        assert_refused(log_in(&site, key).await, Kind::Signature, "SHA256:");
    }
}

/// Signs as a FIDO2 token that holds `key` would. Bit 0 of `flags` says that it was touched.
fn sign_as_token(key: &impl SigningKey, flags: u8, namespace: &str, text: &[u8]) -> SshSig {
    let public = KeyData::from(SkEd25519::new(*key.public_key().ed25519().unwrap(), "ssh:"));
    let data = SshSig::signed_data(namespace, HashAlg::Sha512, text).unwrap();
    let trailer = [flags, 0, 0, 0, 1];
    let signed = key.sign(&[&Sha256::digest("ssh:")[..], &trailer, &Sha256::digest(data)].concat());
    let signature = Signature::new(public.algorithm(), [signed.as_bytes(), &trailer].concat());
    SshSig::new(public, namespace, HashAlg::Sha512, signature.unwrap()).unwrap()
}

async fn a_security_key_logs_in_when_touched(db: Database) {
    let (site, key) = (db.site().await, new_key());
    let public = PublicKey::new(sign_as_token(&key, 1, "x", b"").public_key().clone(), "sam");
    site.post("approvers", &site.admin_header(), &json!({"key": public.to_openssh().unwrap()}))
        .await;
    let log_in = async |flags| {
        Session::login(site.server(), |space, text| Ok(sign_as_token(&key, flags, space, text)))
            .await
    };
    assert_eq!(log_in(1).await.unwrap().1.owner, "sam");
    assert_refused(log_in(0).await, Kind::Signature, "without being touched");
}

async fn removing_an_approver_ends_their_tokens(db: Database) {
    let site = db.site().await;
    let (alice, carol) = (site.approver("alice", &[]).await, site.approver("carol", &[]).await);
    let made: TokenInfo = alice.session.write("POST", "tokens", &json!({})).await.unwrap();
    let child = site.session(&made.token.unwrap());
    assert_eq!(child.identity().await.unwrap().name, "alice");
    site.json(&["approver", "remove", "alice"]);
    carol.session.logout().await.unwrap();
    for session in [alice.session, child, carol.session] {
        assert_refused(session.pending().await, Kind::Signature, "not known");
    }
}
