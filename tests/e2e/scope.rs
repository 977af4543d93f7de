//! A scoped grant admits what it names and nothing else.

use rsudo_tests::*;

use crate::support::*;

const NOT_COVERED: &str = "does not cover";

#[apply(each_sudo)]
fn a_command_is_matched_argument_by_argument(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/echo restart *' --command 'printf %s ...'");

    bob.run("sudo echo restart nginx").prints("restart nginx");
    bob.run("sudo /bin/echo restart 'two words'").prints("restart two words");
    bob.run("cd /usr/bin && sudo ./echo restart nginx").prints("restart nginx");
    bob.run("sudo printf %s a b c").prints("abc");
    for line in [
        "sudo echo restart",
        "sudo echo restart nginx sshd",
        "sudo echo 'restart nginx'",
        "sudo echo stop nginx",
        "sudo printf %d 1",
        "sudo id",
    ] {
        bob.run(line).refused(NOT_COVERED).says("rsudo-grant status");
    }
}

#[apply(each_sudo)]
fn a_wildcard_does_not_climb_out_of_a_folder(host: &Host) {
    let bob = host.enrolled("bob");
    host.write("/var/log/app/today", "fine");
    host.grant("30 --user bob --command '/usr/bin/cat /var/log/app/*'");
    bob.run("sudo cat /var/log/app/today").prints("fine");
    bob.run("sudo cat /var/log/app/../../../etc/shadow").refused(NOT_COVERED);
    bob.run("sudo cat /var/log/app/today /etc/shadow").refused(NOT_COVERED);
}

#[apply(each_sudo)]
fn run_as_binds_the_user_and_the_group(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --run-as alice");
    bob.run("sudo -u alice id -un").prints("alice");
    bob.run(&format!("sudo -u '#{}' id -un", host.alice.uid)).prints("alice");
    for line in ["sudo id", "sudo -u root id", "sudo -u alice -g root id", "sudo -g alice id"] {
        bob.run(line).refused(NOT_COVERED);
    }
}

#[apply(classic_sudo)]
fn a_different_default_target_does_not_slip_past_run_as(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --run-as root");
    host.sudoers("site", "Defaults runas_default=alice");
    bob.run("sudo id -un").refused("target user");
    bob.run("sudo -u root id -un").prints("root");
}

#[apply(each_sudo)]
fn a_shell_mode_or_a_variable_is_not_the_command_that_was_granted(host: &Host) {
    host.config("[policy]\nsudoers_rule = 'ALL=(ALL:ALL) SETENV: ALL'");
    host.sh("rsudo-grant setup");
    let bob = host.enrolled("bob");
    let lines = ["sudo -s id -u", "sudo -i id -u", "sudo COLOUR=red id -u"];

    host.grant("30 --user bob --command '/usr/bin/id -u'");
    bob.run("sudo id -u").prints("0");
    for line in lines {
        bob.run(line).refused(NOT_COVERED);
    }
    host.grant("30 --user bob");
    for line in lines {
        bob.run(line).prints("0");
    }
}

#[apply(each_sudo)]
fn a_command_line_that_is_not_fully_understood_needs_an_unscoped_grant(host: &Host) {
    host.config("[policy]\nsudoers_rule = 'ALL=(ALL:ALL) CWD=* SETENV: ALL'");
    host.sh("rsudo-grant setup");
    let bob = host.enrolled("bob");
    let lines = [
        "sudo -D /tmp id -u",
        "sudo -E id -u",
        "sudo --preserve-env=TERM id -u",
        "EDITOR=/usr/bin/true sudo -e /etc/hosts",
        "EDITOR=/usr/bin/true sudoedit /etc/hosts",
        "EDITOR=/usr/bin/true exec -a sudoedit sudo /etc/hosts",
    ];
    for scope in ["--command '/usr/bin/id ...'", "--run-as root", "--uses 100"] {
        host.grant(&format!("30 --user bob {scope}"));
        bob.run("sudo id -u").prints("0");
        for line in lines {
            bob.run(line).refused("cannot tell exactly");
        }
    }
    host.grant("30 --user bob");
    for line in lines {
        bob.run(line).succeeds();
    }
}

#[apply(each_sudo)]
fn a_scoped_grant_never_matches_a_program_that_the_user_can_replace(host: &Host) {
    let bob = host.enrolled("bob");
    let sound =
        "rm -rf /opt/app /home/bob/real && mkdir -p /opt/app/bin && cp /usr/bin/id /opt/app/bin";
    host.sh(sound);
    host.grant("30 --user bob --command '/opt/app/bin/id -u'");
    host.grant("30 --user bob --add --uses 100");

    for weakness in [
        "chown bob /opt/app/bin/id",
        "chmod o+w /opt/app/bin/id",
        "chgrp bob /opt/app/bin/id && chmod g+w /opt/app/bin/id",
        "setfacl -m u:bob:rwx /opt/app/bin/id",
        "chown bob /opt/app/bin",
        "chmod o+w /opt/app",
        "mv /opt/app/bin/id /home/bob/real && ln -s /home/bob/real /opt/app/bin/id",
    ] {
        bob.run("sudo /opt/app/bin/id -u").prints("0");
        host.sh(weakness);
        bob.run("sudo /opt/app/bin/id -u").refused("you could replace");
        host.sh(sound);
    }
    bob.run("ln -s /opt/app/bin link && sudo link/id -u").refused("you could replace");
}

#[apply(each_sudo)]
fn the_callers_path_and_shell_do_not_choose_the_program(host: &Host) {
    let bob = host.enrolled("bob");
    host.script("/home/bob/bin/id", "echo mine");
    host.grant("30 --user bob --command '/usr/bin/id -u'");
    host.grant("30 --user bob --add --run-as root");

    bob.run("PATH=~/bin:$PATH sudo id -u").prints("0");
    bob.run("SHELL=~/bin/id sudo -s").refused("you could replace");
    host.sh("sed -i /secure_path/d /etc/sudoers");
    bob.run("PATH=~/bin:$PATH sudo id -u").refused("does not fix the path");
    host.sh("rsudo-grant setup");
    bob.run("PATH=~/bin:$PATH sudo id -u").prints("0");

    host.sudoers("zzz-site", "Defaults !secure_path");
    bob.run("PATH=~/bin:$PATH sudo id -u").refused("does not fix the path");
    bob.run("PATH=~/bin:$PATH sudo /usr/bin/id -u").prints("0");
}

#[apply(each_sudo)]
fn a_grant_has_exactly_its_number_of_uses(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob --command '/usr/bin/id -u' --uses 3");
    bob.run("sudo whoami").refused(NOT_COVERED);
    for _ in 0..3 {
        bob.run("sudo id -u").prints("0");
    }
    bob.run("sudo id -u").refused("used up");
}

#[apply(each_sudo)]
fn of_fifty_racing_sudos_exactly_as_many_get_in_as_there_are_uses(host: &Host) {
    let bob = host.enrolled("bob");
    for uses in [1, 7] {
        host.grant(&format!("30 --user bob --uses {uses}"));
        // All fifty wait on this lock, and are let go together.
        let gate = std::fs::File::create("/tmp/gate").unwrap();
        gate.lock().unwrap();
        let racer = "exec 9</tmp/gate; echo ready >&2; flock --shared 9; exec sudo id -u 9<&-";
        let racers: Vec<_> = (0..50).map(|_| bob.spawn(racer)).collect();
        racers.iter().for_each(|racer| _ = racer.expect("ready"));
        drop(gate);

        let (admitted, refused): (Vec<_>, Vec<_>) =
            racers.into_iter().map(Process::wait).partition(Outcome::success);
        assert_eq!(admitted.len(), uses);
        admitted.iter().for_each(|outcome| _ = outcome.prints("0"));
        refused.iter().for_each(|outcome| _ = outcome.refused("used up"));
    }
    let admissions = host.audit().iter().filter(|record| record["event"] == "admission").count();
    assert_eq!(admissions, 8);
}

#[apply(each_sudo)]
fn a_scope_holds_under_nopasswd_too(host: &Host) {
    let bob = host.enrolled("bob");
    give_nopasswd(host, &bob);
    host.grant("30 --user bob --command '/usr/bin/id -u' --uses 1");
    bob.run("sudo whoami").refused(NOT_COVERED);
    bob.run("sudo id -u").prints("0");
    bob.run("sudo id -u").refused("used up");
}
