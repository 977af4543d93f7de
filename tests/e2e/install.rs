//! `make install` and `make uninstall`, run inside a host from the files that are already built.

use rsudo_tests::launch::{checkout, target_dir};
use rsudo_tests::*;

use crate::support::*;

/// The checkout is read-only here and there is no cargo, so any attempt to build fails.
#[track_caller]
fn make(host: &Host, arguments: &str) {
    let [checkout, target] = [checkout(), &target_dir()].map(|path| quote(path.to_str().unwrap()));
    // Whichever programs this host was given.
    let programs = "$(ls /run/throwaway/stage/root/usr/bin | xargs)";
    host.sh(&format!(
        "make -s -C {checkout} CARGO=false CARGO_TARGET_DIR={target} PROFILE=dev \
         PROGRAMS=\"{programs}\" {arguments}"
    ));
}

fn wiring(host: &Host) -> String {
    host.sh("cat /etc/pam.d/* /etc/sudoers /etc/nsswitch.conf | md5sum; ls -A /etc/sudoers.d")
        .text()
}

#[apply(classic_sudo)]
fn install_honours_destdir_and_prefix_and_uninstall_leaves_no_file(host: &Host) {
    let before = wiring(host);
    host.sh("mkdir '/tmp/package root'");
    let place = "DESTDIR='/tmp/package root' PREFIX=/opt/rsudo";
    make(host, &format!("install {place}"));

    let files = host.sh("cd '/tmp/package root' && find . -type f -printf '%m /%P\\n'");
    for file in [
        "755 /opt/rsudo/bin/rsudo-grant",
        "/security/pam_rsudo.so",
        "/libnss_rsudo.so.2",
        "644 /opt/rsudo/share/man/man8/rsudo-grant.8",
        "644 /opt/rsudo/share/bash-completion/completions/rsudo-grant",
        "644 /opt/rsudo/share/zsh/site-functions/_rsudo-grant",
        "644 /opt/rsudo/share/fish/vendor_completions.d/rsudo-grant.fish",
        "644 /opt/rsudo/share/doc/rsudo/examples/config.toml",
        "644 /opt/rsudo/lib/tmpfiles.d/rsudo.conf",
    ] {
        files.says(file);
    }
    host.sh("cat '/tmp/package root/opt/rsudo/lib/systemd/system/rsudo-watch.service'")
        .says("ExecStart=/opt/rsudo/bin/rsudo-grant watch");
    let elsewhere: Vec<_> = files
        .text()
        .lines()
        .filter(|line| !line.contains(" /opt/rsudo/"))
        .map(String::from)
        .collect();
    assert_eq!(elsewhere, ["644 /etc/logrotate.d/rsudo"]);

    make(host, &format!("uninstall {place}"));
    host.sh("find '/tmp/package root' -type f").prints("");
    assert_eq!(wiring(host), before);
}

#[apply(classic_sudo)]
fn each_side_installs_and_uninstalls_only_its_own_files(host: &Host) {
    let files = || host.sh("find /tmp/root -type f | sort");
    make(host, "install DESTDIR=/tmp/root PROGRAMS='rsudo-approve rsudo-server'");
    let others = files().says("sysusers.d/rsudo-server.conf").never_says("pam_rsudo").text();

    let host_side = "DESTDIR=/tmp/root PROGRAMS='rsudo-grant rsudo'";
    make(host, &format!("install {host_side}"));
    files().says("pam_rsudo.so").says("man1/rsudo-register.1");
    make(host, &format!("uninstall {host_side}"));
    assert_eq!(files().text(), others);
}

#[apply(each_sudo)]
fn install_changes_no_wiring_and_uninstall_undoes_the_setup_first(host: &FreshHost) {
    let before = wiring(host);
    make(host, "install");
    assert_eq!(wiring(host), before);

    host.sh("rsudo-grant setup");
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");

    make(host, "uninstall");
    assert_eq!(wiring(host), before);
    host.sh("cd /run/throwaway/stage/root && find . -type f -exec test -e /{} ';' -print")
        .prints("");
    bob.run_with_password("sudo -S id -u").refused_by_sudo();
    host.alice.run_with_password("sudo -S id -u").prints("0");
}

#[apply(classic_sudo)]
fn installing_over_version_1_brings_its_wiring_up_to_date(host: &Host) {
    let current = wiring(host);
    wire_as_version_1(host);
    make(host, "install");
    assert_eq!(wiring(host), current);
    host.sh("rsudo-grant check");
}

#[apply(each_sudo)]
fn rsudo_works_from_another_prefix(host: &FreshHost) {
    make(host, "uninstall");
    make(host, "install PREFIX=/usr/local");
    host.sh("rsudo-grant setup && rsudo-grant check");
    let bob = host.enrolled("bob");
    bob.run("sudo id -u").refused("no grant");
    host.grant("30 --user bob");
    bob.run("sudo id -u").prints("0");
    host.sh("getent netgroup rsudo-granted").says("bob");
}

#[apply(classic_sudo)]
fn an_rsudo_from_cargo_says_what_the_host_still_needs(host: &FreshHost) {
    let bob = host.user("bob");
    host.sh("install -D /usr/bin/rsudo /opt/cargo/bin/rsudo");
    let rsudo = |arguments| bob.run(&format!("/opt/cargo/bin/rsudo {arguments}"));
    rsudo("status").succeeds().says("not set up").never_says("cargo");

    make(host, "uninstall");
    rsudo("status").succeeds().says("still needs rsudo's PAM module").says("make install");
    host.sh("mv /usr/bin/sudo /tmp");
    rsudo("status").says("still needs sudo and rsudo's PAM module");

    host.sh("mv /tmp/sudo /usr/bin");
    make(host, "install");
    host.sh("rsudo-grant setup");
    rsudo("status").succeeds().never_says("needs").never_says("not set up");
}

#[apply(each_sudo)]
fn reinstalling_does_not_disturb_a_sudo_that_has_the_module_loaded(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    let inodes = "stat -c %i /usr/lib/*/security/pam_rsudo.so /usr/lib/*/libnss_rsudo.so.2";
    let before = host.sh(inodes).text();

    let (hold, held) = (Hold::before(host, "account"), bob.spawn("sudo id -u"));
    hold.wait();
    make(host, "install");
    let after = host.sh(inodes).text();
    assert!(before.lines().zip(after.lines()).all(|(old, new)| old != new));
    hold.release();
    held.wait().prints("0");
    bob.run("sudo id -u").prints("0");
}

#[apply(classic_sudo)]
fn the_man_pages_and_completions_cover_the_commands(host: &FreshHost) {
    let man = |page: &str| {
        host.sh(&format!("MANWIDTH=200 man --warnings -l /usr/share/man/man8/{page}.8"))
    };
    man("rsudo-grant").quietly().says("--run-as").says("--allow-root-ops").says("enroll");
    man("rsudo-grant-setup").quietly().says("--dry-run");

    let complete = ". /usr/share/bash-completion/completions/rsudo-grant; \
                    COMP_WORDS=(rsudo-grant setup --u); COMP_CWORD=2; \
                    $(complete -p rsudo-grant | sed 's/.*-F //; s/ .*//') rsudo-grant --u setup; \
                    echo ${COMPREPLY[*]}";
    host.sh(complete).prints("--undo");
}

#[apply(each_sudo)]
fn the_demo_goes_as_it_says(host: &FreshHost) {
    host.sh("userdel --remove alice; /run/throwaway/scripts/demo")
        .says("rsudo: bob has no grant")
        .says("uid=0(root)");
}
