//! Site settings and caller's limits that would otherwise open a way around the module.

use rsudo_tests::*;

use crate::support::DROP_IN;

#[apply(each_sudo)]
fn the_path_that_rsudo_pins_counts_only_where_sudo_applies_it(host: &Host) {
    host.sh("sed -i /secure_path/d /etc/sudoers && rsudo-grant setup");
    assert!(host.read(DROP_IN).contains("secure_path"));
    let bob = host.user("bob");
    host.sudoers("bob", "bob ALL=(ALL) ALL");
    host.script("/home/bob/bin/id", "echo mine");
    host.grant("30 --command '/usr/bin/id -u'");
    // In the group by the process alone, so that not every sudo takes bob for gated.
    let as_bob = "cd /tmp; PATH=/home/bob/bin:$PATH setpriv --reuid bob --regid bob --groups rsudo";
    let outcome = host.root.run(&format!("{as_bob} sudo id -u"));
    match host.sudo {
        Sudo::Classic => outcome.prints("0"),
        _ => outcome.refused("your own PATH"),
    };
    host.sh(&format!("{as_bob} sudo /usr/bin/id -u")).prints("0");
    host.sh("gpasswd --add bob rsudo");
    bob.run("PATH=~/bin:$PATH sudo id -u").prints("0");
}

#[apply(each_sudo)]
fn a_narrowed_rule_leaves_no_unchecked_sudoedit(host: &Host) {
    let bob = host.user("bob");
    host.sudoers("bob", "bob ALL=(ALL:ALL) NOPASSWD: ALL");
    host.script("/usr/local/bin/scribble", "for last; do :; done; echo edited >>\"$last\"");
    host.write("/etc/probe", "");
    let edit = "EDITOR=/usr/local/bin/scribble sudo -e /etc/probe";
    bob.run(edit).succeeds();
    host.config("[policy]\nsudoers_rule = 'ALL=(root) /usr/bin/id'");
    host.sh("rsudo-grant setup && rsudo-grant enroll bob");
    bob.run(edit).fails();
    assert_eq!(host.read("/etc/probe"), "edited\n");
}

#[apply(each_sudo)]
fn a_link_to_a_missing_configuration_is_no_licence(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    host.write("/etc/site/rsudo.toml", "[policy]\nallowed_commands = ['/usr/bin/id -u']\n");
    host.sh("ln -s /etc/site/rsudo.toml /etc/rsudo/config.toml");
    bob.run("sudo id -u").prints("0");
    host.sh("chmod 777 /etc/site");
    bob.run("sudo id -u").refused("writable by others");
    host.sh("rm -r /etc/site");
    bob.run("sudo whoami").refused("leads nowhere");
}

#[apply(each_sudo)]
fn a_caller_cannot_choose_to_stay_out_of_the_records(host: &Host) {
    let bob = host.enrolled("bob");
    let padding = "$(for _ in 1 2 3 4 5; do printf '%0100000d ' 0 | tr 0 '\"'; done)";
    let longest = || host.read("/var/log/rsudo/audit.log").lines().map(str::len).max().unwrap();
    bob.run(&format!("sudo true {padding}")).refused("no grant");
    assert!(longest() < 40_000);
    host.grant("30 --user bob");
    // SUDO_COMMAND may be too long for the command to start. It is the record that matters.
    bob.run(&format!("sudo true {padding}"));
    assert!((700_000..1 << 20).contains(&longest()));

    let capped =
        "cd /tmp; setpriv --bounding-set -sys_resource --reuid bob --regid bob --init-groups";
    host.sh(&format!("{capped} sudo id -u")).prints("0");
    host.root.run(&format!("ulimit -f 1; {capped} sudo id -u")).refused("limit on file sizes");
}

#[apply(classic_sudo)]
fn a_file_that_the_requester_could_still_make_draws_a_warning(host: &Host) {
    let bob = host.enrolled("bob");
    for command in ["tee out.log", "id logs/new"] {
        assert!(bob.request(command).contains("changeable-path"), "{command}");
    }
    for command in ["id nginx.service", "id https://example.com/a", "tee /etc/motd"] {
        assert!(!bob.request(command).contains("Warning"), "{command}");
    }
}
