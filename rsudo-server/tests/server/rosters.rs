//! Carrying rosters, and keeping the server's approvers in step with them.

use crate::http::signed_by;
use crate::login::{self, ssh_keygen};
use crate::site::{Machine, Site, new_key};
use crate::windows::{event, ids, until_one_waits};
use crate::{Database, assert_refused};
use rsudo_client::api::{ApproverInfo, HeldRoster, RosterHost, Search, Submission};
use rsudo_client::{Session, now};
use rsudo_core::Kind;
use rsudo_core::document::{Answer, Decision};
use rsudo_core::roster::{MAX_SERIAL, Roster, SignedRoster};
use rsudo_core::signature::{APPROVAL_NAMESPACE, fingerprint};
use rsudo_core::ssh_key::{HashAlg, PrivateKey};
use rsudo_core::time::Timestamp;

on_both_databases!(
    a_roster_needs_a_true_signature_its_scope_and_a_higher_serial,
    a_roster_wakes_its_hosts_on_every_replica,
    hosts_that_lag_are_listed_and_a_renewal_writes_nothing,
    a_mistaken_roster_is_withdrawn,
    a_roster_adds_and_removes_the_servers_approvers,
    a_roster_does_no_more_than_its_admin_could,
    a_revocation_leaves_other_scopes_alone,
    a_revoked_certificate_counts_no_more,
);

const HERE: &str = "default/default";

fn unsigned(scope: &str, serial: u64, people: &[(&str, &PrivateKey)]) -> Roster {
    let line = |(name, key): &(&str, &PrivateKey)| {
        format!("{name} {}", key.public_key().to_openssh().unwrap().trim())
    };
    let approvers = people.iter().map(line).collect();
    Roster { scope: scope.into(), serial, issued: now(), expires: None, approvers, revoked: vec![] }
}

fn signed(roster: Roster) -> String {
    SignedRoster::sign(roster, &new_key()).unwrap().armored()
}

pub fn roster(
    scope: &str,
    serial: u64,
    people: &[(&str, &PrivateKey)],
    revoked: &[&PrivateKey],
) -> String {
    let revoked = revoked.iter().map(|key| fingerprint(key.public_key().key_data())).collect();
    signed(Roster { revoked, ..unsigned(scope, serial, people) })
}

fn names(approvers: &[ApproverInfo]) -> Vec<&str> {
    approvers.iter().map(|approver| &*approver.name).collect()
}

fn admin_of(site: &Site, scope: &str) -> Session {
    site.session(&site.token(&["--role", "admin", "--scope", scope]))
}

async fn log_in(site: &Site, key: &PrivateKey) -> rsudo_core::Result<Session> {
    let sign = |space: &str, text: &[u8]| Ok(key.sign(space, HashAlg::Sha512, text).unwrap());
    Ok(Session::login(site.server(), sign).await?.0)
}

async fn report(host: &Machine, scope: &str, serial: u64) -> Option<String> {
    host.client.roster(&HeldRoster::new(scope, serial)).await.unwrap()
}

async fn a_roster_needs_a_true_signature_its_scope_and_a_higher_serial(db: Database) {
    let site = db.site().await;
    let (admin, seven) = (admin_of(&site, "acme/*"), roster("acme/web", 7, &[], &[]));
    let altered = admin.publish_roster(&seven.replace("Serial: 7", "Serial: 8")).await;
    assert_refused(altered, Kind::Signature, "not as its steward signed it");
    for scope in ["*", "other/web"] {
        let beyond = admin.publish_roster(&roster(scope, 1, &[], &[])).await;
        assert_refused(beyond, Kind::Signature, "outside your scope");
    }
    let over =
        Roster { issued: Timestamp(1), expires: Some(now()), ..unsigned("acme/web", 1, &[]) };
    assert_refused(admin.publish_roster(&signed(over)).await, Kind::Expired, "expired");
    assert!(admin.rosters().await.unwrap().is_empty());

    assert!(admin.publish_roster(&seven).await.unwrap().changed);
    assert!(!admin.publish_roster(&seven.replace('\n', "\r\n")).await.unwrap().changed);
    for serial in [6, 7] {
        let stale = admin.publish_roster(&roster("acme/web", serial, &[], &[])).await;
        assert_refused(stale, Kind::Usage, "acme/web is at serial 7");
    }
    let rivals = [8, 8].map(|serial| roster("acme/web", serial, &[], &[]));
    let (one, two) =
        tokio::join!(admin.publish_roster(&rivals[0]), admin.publish_roster(&rivals[1]));
    assert_ne!(one.is_ok(), two.is_ok());
    assert_eq!(admin.roster("acme/web").await.unwrap(), Some(one.or(two).unwrap().roster));
    let search = Search { event: Some("roster_publish".into()), ..Search::default() };
    let recorded = admin.history(&search).await.unwrap().items;
    assert_eq!(Vec::from_iter(recorded.iter().map(|entry| &entry.details["serial"])), ["8", "7"]);

    for scope in ["*", "other/*", "acme/db"] {
        site.admin().publish_roster(&roster(scope, 1, &[], &[])).await.unwrap();
    }
    let seen = site.session(&site.token(&["--scope", "acme/web"])).rosters().await.unwrap();
    assert_eq!(Vec::from_iter(seen.iter().map(|roster| &roster.scope)), ["*", "acme/web"]);
}

async fn a_roster_wakes_its_hosts_on_every_replica(db: Database) {
    let site = db.site().await;
    let other = if db.0.is_some() { Some(db.site().await) } else { None };
    let (host, admin) = (site.host("web-1").await, other.as_ref().unwrap_or(&site).admin());
    let (mut held, first) = (HeldRoster::new(HERE, 0), roster(HERE, 1, &[], &[]));
    let publish = async |text: &str| {
        until_one_waits(&site).await;
        admin.publish_roster(text).await.unwrap();
    };
    // One call, which would end with nothing if it were not woken.
    let (news, ()) = tokio::join!(host.client.news(0, Some(&held)), publish(&first));
    assert_eq!(news.unwrap().roster.as_ref(), Some(&first));
    assert_eq!(host.client.news(0, Some(&held)).await.unwrap().roster.as_ref(), Some(&first));
    assert_eq!(report(&host, HERE, 1).await, None);

    // A host that will not apply it waits for the next, and is not offered this one for ever.
    held.refuse(&first);
    assert_eq!(host.client.roster(&held).await.unwrap(), None);
    let second = roster(HERE, 2, &[], &[]);
    let (news, ()) = tokio::join!(host.client.news(0, Some(&held)), publish(&second));
    assert_eq!(news.unwrap().roster, Some(second));

    // Another project's roster is not for it, and revocations come whatever it says of rosters.
    admin.publish_roster(&roster("acme/web", 1, &[], &[])).await.unwrap();
    let foreign = HeldRoster::new("acme/web", 0);
    assert_refused(host.client.roster(&foreign).await, Kind::Signature, "registered in default/");
    assert_refused(host.client.roster(&HeldRoster::new("a", 0)).await, Kind::Usage, "malformed");
    host.client.ship(&[event("grant", &[("id", "ab")])]).await.unwrap();
    admin.revoke("ab").await.unwrap();
    for held in [foreign, HeldRoster::new("a", 0), HeldRoster::new(HERE, MAX_SERIAL + 1)] {
        let news = host.client.news(0, Some(&held)).await.unwrap();
        assert_eq!((ids(&news.revocations), &news.roster), (vec!["ab"], &None));
    }
}

async fn hosts_that_lag_are_listed_and_a_renewal_writes_nothing(db: Database) {
    let site = db.site().await;
    let (admin, mut hosts) = (site.admin(), Vec::new());
    for (project, name) in [("acme/web", "a"), ("acme/web", "b"), ("acme/db", "c"), ("x/y", "d")] {
        hosts.push(site.host_in(project, name).await);
    }
    let user = site.stranger("e");
    user.client.register(&user.host, Some("bob"), Some(&site.invite(&[]))).await.unwrap();
    let listed = async |session: &Session, scope, lagging| -> String {
        let found = session.roster_hosts(scope, lagging).await.unwrap();
        found.into_iter().map(|host| host.hostname).collect()
    };
    assert_eq!([listed(&admin, None, false).await, listed(&admin, None, true).await], ["abcd", ""]);
    admin.publish_roster(&roster("acme/*", 2, &[], &[])).await.unwrap();
    assert!(report(&hosts[0], "acme/*", 1).await.is_some());
    report(&hosts[1], "acme/*", 2).await;
    assert_eq!(listed(&admin, None, true).await, "ac");
    assert_eq!(listed(&admin, Some("acme/*"), false).await, "abc");
    assert_eq!(listed(&admin_of(&site, "acme/db"), None, true).await, "c");
    let all = admin.roster_hosts(None, false).await.unwrap();
    let facts =
        |host: &RosterHost| (host.scope.is_some(), host.serial, host.seen.is_some(), host.lagging);
    assert_eq!(
        Vec::from_iter(all[..3].iter().map(facts)),
        [(true, 1, true, true), (true, 2, true, false), (false, 0, false, true)]
    );

    db.execute(&site, "UPDATE clients SET roster_seen = 1 WHERE roster_seen > 0").await;
    for host in &hosts[..2] {
        let target = "/api/v1/host/revocations?roster_scope=acme/*&roster_serial=2";
        assert_eq!(
            site.http("GET", target, &signed_by(host, "GET", target, ""), "").await.status,
            200
        );
    }
    let all = admin.roster_hosts(None, false).await.unwrap();
    assert_eq!([0, 1].map(|index| all[index].seen.unwrap().0 == Timestamp(1)), [false, true]);
    assert_eq!(listed(&admin, None, true).await, "c");

    // A host that names another tenant's scope lags, whatever it claims and whatever is there.
    for (scope, serial) in [("acme/*", 2), ("none/*", 0)] {
        assert!(hosts[3].client.roster(&HeldRoster::new(scope, serial)).await.is_err());
        assert_eq!(
            facts(&admin.roster_hosts(None, false).await.unwrap()[3]),
            (true, 0, false, true)
        );
    }
}

async fn a_mistaken_roster_is_withdrawn(db: Database) {
    let site = db.site().await;
    let (host, admin, alice) = (site.host("web-1").await, site.admin(), new_key());
    let good = roster(HERE, 1, &[("alice", &alice)], &[]);
    admin.publish_roster(&good).await.unwrap();
    let (by_hand, oops) = (site.approver("hana", &["--scope", HERE]).await, new_key());
    let mistake = roster(HERE, MAX_SERIAL, &[("oops", &oops), ("hana", &by_hand.key)], &[&alice]);
    admin.publish_roster(&mistake).await.unwrap();
    let next = roster(HERE, 2, &[("alice", &alice)], &[]);
    assert_refused(admin.publish_roster(&next).await, Kind::Usage, "withdraw it first");
    let outsider = admin_of(&site, "acme/*").withdraw_roster(HERE).await;
    assert_refused(outsider, Kind::Signature, "outside your scope");

    let undone = admin.withdraw_roster(HERE).await.unwrap();
    assert_eq!(undone.withdrawn.serial, MAX_SERIAL);
    assert_eq!((undone.approvers.added.len(), names(&undone.approvers.removed)), (0, vec!["oops"]));
    assert!(matches!(&undone.approvers.notes[..], [note] if note.starts_with("alice")));
    assert_eq!(names(&admin.approvers().await.unwrap()), ["hana"]);
    assert_eq!(report(&host, HERE, 0).await, Some(good));
    assert_eq!(names(&admin.publish_roster(&next).await.unwrap().approvers.added), ["alice"]);

    report(&host, HERE, 2).await;
    let notes = admin.withdraw_roster(HERE).await.unwrap().approvers.notes;
    assert!(notes[0].contains("holds serial 2 already"), "{notes:?}");
    assert_eq!(admin.roster_hosts(None, true).await.unwrap()[0].serial, 2);
    admin.withdraw_roster(HERE).await.unwrap();
    assert_refused(admin.withdraw_roster(HERE).await, Kind::Usage, "no such roster");
    assert_eq!(site.read("audit.log").matches("roster_withdraw").count(), 3);
}

async fn a_roster_adds_and_removes_the_servers_approvers(db: Database) {
    let site = db.site().await;
    let (admin, [alice, bo, ca]) = (site.admin(), [(); 3].map(|()| new_key()));
    let (by_hand, other) = (site.approver("hana", &[]).await, site.approver("olga", &[]).await);
    assert_refused(log_in(&site, &alice).await, Kind::Signature, "not an approver");
    let people = [
        ("alice,al", &alice),
        ("bo", &bo),
        ("*@ops cert-authority", &ca),
        ("gone valid-before=\"20200101Z\"", &new_key()),
        ("no/name", &new_key()),
    ];
    let first = admin.publish_roster(&roster(HERE, 1, &people, &[])).await.unwrap().approvers;
    assert_eq!(names(&first.added), ["*@ops", "alice", "bo"]);
    assert!(
        first.added[0].authority && first.notes.len() == 1 && first.notes[0].contains("no/name")
    );
    let (stays, goes) = (log_in(&site, &alice).await.unwrap(), log_in(&site, &bo).await.unwrap());
    let identity = goes.identity().await.unwrap();
    assert_eq!([identity.role.as_str(), &identity.scope], ["writer", HERE]);

    let second = roster(HERE, 2, &people[..1], &[&by_hand.key]);
    let second = admin.publish_roster(&second).await.unwrap().approvers;
    assert_eq!((names(&second.removed), second.added.len()), (vec!["*@ops", "bo", "hana"], 0));
    for session in [&goes, &by_hand.session] {
        assert_refused(session.identity().await, Kind::Signature, "not known");
    }
    assert_refused(log_in(&site, &bo).await, Kind::Signature, "not an approver");
    tokio::try_join!(stays.identity(), other.session.identity()).unwrap();
    assert_eq!(site.read("audit.log").matches("approver_remove").count(), 3);
}

async fn a_roster_does_no_more_than_its_admin_could(db: Database) {
    let site = db.site().await;
    let (wide, foreign) =
        (site.approver("wide", &[]).await, site.approver("far", &["--scope", "x/*"]).await);
    let reader = site.approver("rita", &["--role", "reader", "--scope", "acme/web"]).await;
    let (admin, people) = (admin_of(&site, "acme/web"), [("w", &wide.key), ("r", &reader.key)]);
    let first = admin.publish_roster(&roster("acme/web", 1, &people, &[])).await.unwrap().approvers;
    assert!(first.added.is_empty() && first.notes.len() == 1, "{first:?}");
    assert!(first.notes[0].contains("cannot decide in all of acme/web"));
    let second = roster("acme/web", 2, &people[1..], &[&wide.key, &foreign.key]);
    let second = admin.publish_roster(&second).await.unwrap().approvers;
    assert!(second.removed.is_empty() && second.notes[1].contains("scope beyond yours"));
    assert!(!second.notes.concat().contains("far "), "{second:?}");
    tokio::try_join!(wide.session.identity(), foreign.session.identity()).unwrap();

    // Someone on two rosters goes with the last of them.
    let (top, both) = (site.admin(), [("w", &wide.key)]);
    for scope in ["a/one", "a/two"] {
        top.publish_roster(&roster(scope, 1, &both, &[])).await.unwrap();
    }
    let kept = top.publish_roster(&roster("a/one", 2, &[], &[])).await.unwrap().approvers;
    assert!(kept.removed.is_empty() && kept.notes[0].contains("roster of a/two"), "{kept:?}");
    let last = top.publish_roster(&roster("a/two", 2, &[], &[])).await.unwrap().approvers;
    assert_eq!(names(&last.removed), ["wide"]);
}

async fn a_revocation_leaves_other_scopes_alone(db: Database) {
    let site = db.site().await;
    let (admin, bob) = (site.admin(), site.approver("bob", &["--scope", "acme/db"]).await);
    let wide = site.approver("wide", &[]).await;
    let removed = async |serial| {
        let roster = roster("acme/web", serial, &[], &[&bob.key, &wide.key]);
        names(&admin.publish_roster(&roster).await.unwrap().approvers.removed).join(" ")
    };
    assert_eq!(removed(1).await, "wide");
    let again =
        serde_json::json!({"key": wide.key.public_key().to_openssh().unwrap(), "name": "wide"});
    admin.write::<ApproverInfo>("POST", "approvers", &again).await.unwrap();
    assert_eq!(removed(2).await, "");
}

async fn a_revoked_certificate_counts_no_more(db: Database) {
    let site = db.site().await;
    let (host, admin) = (site.host("web-1").await, site.admin());
    ssh_keygen(&site, "-t ed25519 -N '' -f ca");
    let key = |name| PrivateKey::from_openssh(site.read(name)).unwrap();
    let (ca, mut sessions) = (key("ca"), Vec::new());
    admin.publish_roster(&roster(HERE, 1, &[("* cert-authority", &ca)], &[])).await.unwrap();
    for name in ["cy", "di"] {
        ssh_keygen(&site, &format!("-t ed25519 -N '' -f {name}"));
        ssh_keygen(&site, &format!("-s ca -I id -n {name} {name}.pub"));
        sessions.push(login::log_in(&site, &format!("{name}-cert.pub")).await.unwrap().0);
    }
    let second = roster(HERE, 2, &[("* cert-authority", &ca)], &[&key("cy")]);
    admin.publish_roster(&second).await.unwrap();
    assert_refused(sessions[0].identity().await, Kind::Signature, "not known");
    assert_refused(login::log_in(&site, "cy-cert.pub").await, Kind::Signature, "not an approver");

    let document = host.request(|_| {});
    host.client.submit(&Submission::new(&document, 2, None).unwrap()).await.unwrap();
    let approve = async |name: &str| {
        let decision = Decision::new(name, Answer::Approve, now());
        let (file, text) = (format!("{name}-cert.pub"), document.message(&decision));
        let signed = login::sign(&site, &file, APPROVAL_NAMESPACE, text.as_bytes());
        sessions[1].decide(&document.request().id(), &decision, &signed).await
    };
    assert_eq!(approve("di").await.unwrap().approvals, 1);
    assert_refused(approve("cy").await, Kind::Signature, "may not decide");
}

#[tokio::test]
async fn only_news_of_rosters_costs_a_read_and_revocations_come_regardless() {
    let site = Site::running("[limits]\nreads_per_minute = 2\n").await;
    let host = site.host("web-1").await;
    site.admin().publish_roster(&roster(HERE, 1, &[], &[])).await.unwrap();
    assert!(report(&host, HERE, 0).await.is_some());
    for _ in 0..5 {
        assert_eq!(report(&host, HERE, 1).await, None);
    }
    let again = HeldRoster::new(HERE, 0);
    assert_refused(host.client.roster(&again).await, Kind::Rejected, "2 reads a minute");
    host.client.ship(&[event("grant", &[("id", "ab")])]).await.unwrap();
    site.admin().revoke("ab").await.unwrap();
    let news = host.client.news(0, Some(&again)).await.unwrap();
    assert_eq!((ids(&news.revocations), &news.roster), (vec!["ab"], &None));
}
