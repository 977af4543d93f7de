//! What rsudo adds to `sudo true`, for a user with a grant and for one who is not gated.

use rsudo_core::grant::Holder;
use rsudo_host::grants::{Shelf, Slot, draft};
use rsudo_host::identity;
use rsudo_tests::{Host, User};

use crate::measure::{Snapshot, compare, report, time};

pub const SUDO_TRUE: [&str; 2] = ["/usr/bin/sudo", "true"];
/// Everything that `setup` changes and `sudo true` reads.
pub const WIRING: [&str; 4] =
    ["/etc/pam.d/sudo", "/etc/sudoers.d/0-rsudo", "/etc/sudoers.d/zz-rsudo", "/etc/nsswitch.conf"];
pub const UNWIRE: &str = "cp /run/throwaway/scripts/etc/pam.d/sudo /etc/pam.d/ && \
    cp /run/throwaway/scripts/etc/nsswitch.conf /etc/ && rm /etc/sudoers.d/*-rsudo";
const MANY: u32 = 10_000;

pub fn size(host: &Host) {
    let bytes = std::fs::metadata(host.pam_folder() + "/pam_rsudo.so").unwrap().len();
    let measured = format!("{} kB", bytes / 1000);
    report(host, "pam_rsudo.so, stripped", &measured, "<= 400 kB", bytes <= 400_000);
}

pub fn one_grant(host: &Host) {
    let (bob, carol) = people(host);
    under_a_grant(host, &bob, "1 grant");
    not_gated(host, &carol, "1 grant");
    loading_alone(host, &carol);
}

pub fn many_grants(host: &Host) {
    let (bob, carol) = people(host);
    // The others are enrolled through their primary group, and follow bob and carol in /etc/passwd
    // so that looking those two up costs what it did.
    let group = host.sh("getent group rsudo | cut -d: -f3").text();
    let uids = 20_001..20_000 + MANY;
    let entry = |uid| format!("user{uid}:x:{uid}:{group}::/:/bin/sh\n");
    host.append("/etc/passwd", &uids.clone().map(entry).collect::<String>());
    let now = identity::now().unwrap();
    for uid in uids {
        let holder = Holder::User { name: format!("user{uid}"), uid };
        let grant = draft(holder, "root".into(), "12h".parse().unwrap(), &now).unwrap();
        Shelf::ensure(Slot::User(uid)).unwrap().mint(&grant, || Ok(())).unwrap();
    }
    host.sh("rsudo-grant list --json | grep -o '\"id\"' | wc -l").prints(&MANY.to_string());

    under_a_grant(host, &bob, "10,000 grants");
    not_gated(host, &carol, "10,000 grants");
}

/// The last of 1,000 rules is about the call, and the others are about bob or about its program.
pub fn many_rules(host: &Host) {
    const FILE: &str = "/etc/rsudo.d/rules.toml";
    let (bob, _) = people(host);
    let rule = |n| match n % 3 {
        _ if n == 999 => "users = ['bob']\ncommands = ['/usr/bin/true']".to_owned(),
        0 => format!("users = ['user{n}']\ncommands = ['/usr/bin/true ...']"),
        1 => format!("users = ['bob']\ncommands = ['/usr/bin/tool{n} ...']"),
        _ => format!("users = ['%group{n}']\ncommands = ['/usr/bin/systemctl restart app{n}-*']"),
    };
    let keys =
        "run_as = ['root']\naction = 'approve'\napprovers = ['*@ops.example.com']\nquorum = 2";
    host.write(
        "/etc/rules",
        (0..1000).map(|n| format!("[[rule]]\n{}\n{keys}\n", rule(n))).collect::<String>(),
    );
    host.write("/etc/no-rules", "");
    // By a link, since moving the file would make its digest stale.
    let run = |target: &str| {
        let _ = std::fs::remove_file(FILE);
        std::os::unix::fs::symlink(target, FILE).unwrap();
        time(&bob, &SUDO_TRUE)
    };
    compare(|| run("/etc/rules"), || run("/etc/no-rules")).report(host, "1,000 rules / none", 1.03);
}

/// bob holds a grant. carol is not gated, and NOPASSWD makes hers the quickest sudo there is.
fn people(host: &Host) -> (User, User) {
    let people = (host.enrolled("bob"), host.user("carol"));
    host.grant("12h --user bob");
    host.sudoers("carol", "carol ALL=(ALL:ALL) NOPASSWD: ALL");
    people
}

fn under_a_grant(host: &Host, user: &User, grants: &str) {
    let what = format!("under a grant / pam_permit, {grants}");
    against(
        host,
        user,
        "sed -i 's,[^ \t]*pam_rsudo.so,pam_permit.so,' /etc/pam.d/sudo",
        &what,
        1.05,
    );
}

fn not_gated(host: &Host, user: &User, grants: &str) {
    let what = format!("not gated / without rsudo, {grants}");
    against(host, user, UNWIRE, &what, 1.03);
}

/// The floor under both targets: sudo never runs the password phase, but PAM loads its modules.
fn loading_alone(host: &Host, user: &User) {
    host.sh(UNWIRE);
    let plain = Snapshot::take(&WIRING);
    host.append(WIRING[0], "password optional pam_rsudo.so\n");
    let loaded = Snapshot::take(&WIRING);
    let run = |wiring: &Snapshot| {
        wiring.restore();
        time(user, &SUDO_TRUE)
    };
    compare(|| run(&loaded), || run(&plain)).tell(host, "loaded but never called / without rsudo");
}

/// Compares `sudo true` on the host as it is with the same after the shell line `change`.
fn against(host: &Host, user: &User, change: &str, what: &str, most: f64) {
    let subject = Snapshot::take(&WIRING);
    host.sh(change);
    let baseline = Snapshot::take(&WIRING);
    let run = |wiring: &Snapshot| {
        wiring.restore();
        time(user, &SUDO_TRUE)
    };
    compare(|| run(&subject), || run(&baseline)).report(host, what, most);
    subject.restore();
}
