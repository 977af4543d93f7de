//! Rules that allow and deny, through plain sudo.

use super::{FILE, place, rules};
use crate::support::{EDIT, install_editor};
use rsudo_tests::*;

#[apply(each_sudo)]
fn what_one_user_may_do_unasked_another_may_not(host: &Host) {
    let [agent, runner, intern] = ["agent", "runner", "intern"].map(|name| host.enrolled(name));
    host.sh("groupadd ci && usermod -aG ci runner");
    rules(
        host,
        &["users = ['agent', '%ci']; commands = ['id -u']; run_as = ['root']; action = 'allow'"],
    );

    agent.run("sudo -n id -u").prints("0");
    host.audit()
        .iter()
        .rfind(|it| it["event"] == "admission")
        .unwrap()
        .has("via", "rule")
        .has("allowed_by", place(0));
    runner.run("sudo id -u").prints("0");
    agent.run("rsudo id -u").prints("0");
    intern.run("sudo id -u").refused("no grant");
    for other in ["id -g", "-u intern id -u", "-u root -g ci id -u", "LANG=C id -u", "-s id -u"] {
        agent.run(&format!("sudo {other}")).refused("no grant");
    }
}

#[apply(each_sudo)]
fn the_first_rule_decides_across_files_and_within_the_ceiling(host: &Host) {
    let bob = host.enrolled("bob");
    let policy =
        "[policy]\nallowed_commands = ['id ...', 'true']\nauto_approve = ['id -g', 'id -un']";
    host.config(&format!("[[rule]]\ncommands = ['id -u']\naction = 'allow'\n{policy}"));
    rules(
        host,
        &[
            "commands = ['id -un']; action = 'approve'",
            "commands = ['id -u*']; action = 'deny'",
            "commands = ['whoami', 'true']; action = 'allow'",
        ],
    );

    bob.run("sudo id -u").prints("0");
    bob.run("sudo id -ur").refused(&format!("the rule at {} denies", place(1)));
    // A rule comes before auto_approve, which still decides where there is none.
    bob.run("sudo id -un").refused("no grant");
    bob.run("sudo id -g").prints("0");
    bob.run("sudo true").succeeds();
    bob.run("sudo whoami").refused("allowed_commands");
}

#[apply(each_sudo)]
fn a_denial_holds_under_an_unscoped_grant_however_the_command_is_put(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    host.grant("30");
    host.sh("ln -s /usr/bin/whoami /usr/local/bin/me && useradd -o -u 0 toor");
    for user in [&bob, &carol] {
        user.run("ln -s /usr/bin/whoami link && cp /usr/bin/whoami copy").succeeds();
    }
    rules(
        host,
        &[
            "users = ['bob']; commands = ['/bin/whoami', 'cat /etc/*']; run_as = ['root']; action = 'deny'",
        ],
    );

    for line in [
        "whoami",
        "/usr/bin/../bin/whoami",
        "me",
        "./link",
        "./copy",
        "LANG=C whoami",
        "--preserve-env=LANG whoami",
        "-u toor whoami",
        "-u '#0' -g bob whoami",
        "-s whoami",
        "-i whoami",
        "cat /etc/../etc/hostname",
    ] {
        bob.run(&format!("sudo {line}")).refused(&format!("the rule at {} denies", place(0)));
        host.last_audit().has("event", "refusal").mentions("cause", &place(0));
        carol.run(&format!("sudo {line}")).succeeds();
    }
    bob.run("rsudo whoami").exits(7).refused("denies");
    for line in ["id -u", "LANG=C id -u", "--preserve-env=LANG id -u", "-u carol whoami", "-v"] {
        bob.run(&format!("sudo {line}")).succeeds();
    }
}

#[apply(each_sudo)]
fn a_rule_can_deny_editing_one_file(host: &Host) {
    let bob = host.enrolled("bob");
    install_editor(host);
    host.sh("touch /etc/kept");
    host.grant("30 --user bob");
    rules(host, &["commands = ['sudoedit /etc/kept']; action = 'deny'"]);
    for files in [
        "/etc/kept",
        "/etc//kept",
        "/usr/../etc/kept",
        "/proc/self/cwd/kept",
        "kept",
        "/etc/motd /etc/kept",
    ] {
        bob.run(&format!("cd /etc; {}", EDIT.replace("/etc/motd", files))).refused("denies");
    }
    host.sh("rsudo-grant explain --user bob sudoedit /etc/./kept").says("deny: the rule at");
    bob.run(EDIT).succeeds();
}

#[apply(each_sudo)]
fn a_denial_leaves_an_administrator_their_password_and_others_alone(host: &Host) {
    let carol = host.user("carol");
    host.sudoers("carol", "carol ALL=(ALL:ALL) NOPASSWD: ALL");
    host.sh("rsudo-grant enroll --force alice");
    rules(host, &["action = 'deny'"]);
    host.sh("rsudo-grant 30 --user alice").says("denies all");

    host.alice.run("sudo -n id -u").fails().says("denies");
    host.alice.run_with_password("sudo -S id -u").prints("0");
    carol.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_mistake_in_a_rule_refuses_and_a_users_file_holds_none(host: &Host) {
    let bob = host.enrolled("bob");
    host.write("/home/bob/.config/rsudo/config.toml", "[[rule]]\naction = 'allow'\n");
    bob.run("rsudo id -u").exits(7).says("rule is protected");

    rules(host, &["action = 'allow'", "user = ['carol']; action = 'deny'"]);
    bob.run("sudo id -u").refused(&format!("{FILE}:12: rule.user: unknown key"));
    rules(host, &["action = 'allow'", "users = ['carol']; action = 'deny'"]);
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_digest_of_many_rules_never_outlives_its_file(host: &Host) {
    const DIGEST: &str = "/run/rsudo/config-v1/-etc-rsudo.d-10-rules.toml";
    let bob = host.enrolled("bob");
    let others: Vec<_> =
        (0..999).map(|n| format!("commands = ['/usr/bin/tool{n} *']; action = 'deny'")).collect();
    let write = |last: &str| {
        rules(host, &others.iter().map(String::as_str).chain([last]).collect::<Vec<_>>());
        host.append(FILE, "[policy]\nauto_approve = [\n  'true', # either way\n]\n");
    };
    write("commands = ['id -u']; action = 'allow'");
    wait_for("a digest", || bob.run("sudo id -u").success() && host.exists(DIGEST));
    let allowing = host.read(DIGEST);
    bob.run("sudo id -u").prints("0");
    host.last_audit().has("allowed_by", place(999));
    bob.run("sudo true").succeeds();

    // The same size and inode, and the digest put back as it was.
    write("commands = ['id -u']; action = 'deny' ");
    for stale in [allowing.as_str(), ""] {
        host.write(DIGEST, stale);
        bob.run("sudo id -u").refused("denies");
    }
    wait_for("a new digest", || !bob.run("sudo id -u").success() && !host.read(DIGEST).is_empty());
    host.grant("30 --user bob");
    host.sh(&format!("truncate -s 20000 {DIGEST}"));
    bob.run("sudo id -u").refused("denies");

    // It is what the module reads, and only while root alone can have written it.
    let forged = host.read(DIGEST).replace("['id -u']", "['id -x']");
    host.write(DIGEST, &forged);
    bob.run("sudo id -u").prints("0");
    host.sh(&format!("chown bob {DIGEST}"));
    bob.run("sudo id -u").refused("denies");
}

#[apply(classic_sudo)]
fn sudoers_cannot_move_a_command_to_a_target_that_is_denied(host: &Host) {
    let bob = host.enrolled("bob");
    host.user("dbadmin");
    host.sudoers("target", "Defaults:bob runas_default=dbadmin");
    host.grant("30 --user bob");
    bob.run("sudo whoami").prints("dbadmin");
    rules(host, &["run_as = ['dbadmin']; action = 'deny'"]);
    bob.run("sudo whoami").refused("target user is not root");
    bob.run("sudo -u root whoami").prints("root");
}
