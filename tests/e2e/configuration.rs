//! Layered configuration, and the policy that it sets.

use rsudo_tests::*;

const CONFIG: &str = "/etc/rsudo/config.toml";

#[apply(each_sudo)]
fn no_file_at_all_is_a_working_configuration(host: &Host) {
    host.sh("rm -rf /etc/rsudo/config.toml /etc/rsudo.d");
    let bob = host.enrolled("bob");
    bob.run("sudo id -u").refused("no grant");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn later_files_win_key_by_key(host: &Host) {
    let bob = host.enrolled("bob");
    let approve = |word| format!("[policy]\nauto_approve = ['/usr/bin/echo {word}']");
    let only = |winner| {
        for word in ["main", "early", "late", "ignored"] {
            assert_eq!(bob.run(&format!("sudo echo {word}")).success(), word == winner);
        }
    };
    host.config(&approve("main"));
    only("main");
    host.write("/etc/rsudo.d/20-late.toml", approve("late"));
    host.write("/etc/rsudo.d/10-early.toml", approve("early"));
    only("late");
    host.write("/etc/rsudo.d/30-other.toml", "[policy]\nmax_grant = '1h'");
    host.write("/etc/rsudo.d/40-ignored.toml.bak", approve("ignored"));
    host.write("/home/bob/.config/rsudo/config.toml", approve("ignored"));
    only("late");
}

#[apply(each_sudo)]
fn allowed_commands_limits_every_grant_and_rule(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    bob.run("sudo whoami").prints("root");

    host.config("[policy]\nallowed_commands = ['/usr/bin/id ...']\nauto_approve = ['whoami']");
    bob.run("sudo id -u").prints("0");
    for line in ["sudo whoami", "sudo -s id -u", "sudoedit /etc/hosts"] {
        bob.run(line).refused("policy.allowed_commands");
    }
    host.root.run("rsudo-grant 30 --user bob --command whoami").fails().says("allowed_commands");
    host.grant("30 --user bob --command 'id -u'");
}

#[apply(each_sudo)]
fn auto_approve_admits_enrolled_users_with_no_grant(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.user("carol"));
    host.config("[policy]\nauto_approve = ['/usr/bin/id -u']");

    bob.run("sudo -n id -u").prints("0");
    host.audit()
        .iter()
        .rfind(|record| record["event"] == "admission")
        .unwrap()
        .has("allowed_by", "/usr/bin/id -u");
    bob.run("sudo id").refused("no grant");
    bob.run("sudo -v").refused("no grant");

    host.sudoers("site", "carol ALL=(ALL) ALL");
    carol.run("sudo -n id -u").refused_by_sudo();
}

#[apply(each_sudo)]
fn require_tty_refuses_a_sudo_with_no_terminal(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.config("[policy]\nrequire_tty = true");
    bob.run("sudo id -u").refused("require_tty");
    bob.terminal().run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_bom_or_crlf_reads_like_a_clean_file(host: &Host) {
    let bob = host.enrolled("bob");
    for (start, end) in [("", "\n"), ("\u{feff}", "\n"), ("", "\r\n"), ("\u{feff}", "\r\n")] {
        let file = |text: &str| host.write(CONFIG, start.to_owned() + &text.replace('\n', end));
        file("[policy]\n# A comment.\nauto_approve = [\n'/usr/bin/id -u',\n]\n");
        bob.run("sudo id -u").prints("0");
        file("[policy]\n\nquorum = 0\n");
        bob.run("sudo id -u").refused("config.toml:3");
    }
}

#[apply(each_sudo)]
fn a_mistake_names_the_file_the_line_and_the_nearest_key(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    let path = "/etc/rsudo.d/site.toml";
    for (text, key) in [
        ("[policy]\nrequire_ty = true", "policy.require_tty"),
        ("[polcy]\nmax_grant = '1h'", "policy.max_grant"),
        ("[policy]\nlog_file = '/var/log/x'", "audit.log_file"),
        ("[policy]\nmax_grant = 'soon'", "policy.max_grant"),
        ("[policy]\nauto_approve = '*'", "policy.auto_approve"),
    ] {
        host.write(path, text);
        let place = format!("{path}:2");
        bob.run("sudo id -u").refused(&place).says(key);
        host.root.run("rsudo-grant 30 --user bob").fails().says(&place).says(key);
        host.root.run("rsudo-grant check").fails().says(&place).says(key);
    }
    host.write(path, "[policy]\nmax_grant = '1h'");
    bob.run("sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_grant_can_be_revoked_while_the_configuration_is_broken(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
    host.config("[policy");
    host.sh("rsudo-grant revoke --all");
    host.config("");
    bob.run("sudo id -u").refused("no grant");
}

#[apply(each_sudo)]
fn a_file_that_others_can_write_is_not_believed(host: &Host) {
    let bob = host.enrolled("bob");
    host.config("[policy]\nauto_approve = ['*']");
    for (fault, mend) in [("chown bob", "chown root"), ("chmod o+w", "chmod o-w")] {
        for path in [CONFIG, "/etc/rsudo"] {
            host.sh(&format!("{fault} {path}"));
            bob.run("sudo id -u").refused(path);
            host.sh(&format!("{mend} {path}"));
            bob.run("sudo id -u").prints("0");
        }
    }
}

#[apply(classic_sudo)]
fn the_shipped_samples_are_valid_with_or_without_their_comment_marks(host: &Host) {
    let sample = "/usr/share/doc/rsudo/examples/config.toml";
    host.sh(&format!("cp {sample} {CONFIG} && rsudo-grant check"));
    host.sh(&format!("sed -E 's/^#([[a-z])/\\1/' {sample} >{CONFIG}"));
    host.sh("cp /usr/share/doc/rsudo/examples/agent.toml /etc/rsudo.d/");
    assert!(host.read(CONFIG).contains("\nurl = "));
    host.sh("rsudo-grant 30");
}
