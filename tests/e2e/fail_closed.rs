//! Losing any one of rsudo's files gives nobody more than they would have without rsudo.

use rsudo_tests::*;

use crate::support::*;

const STOCK_PAM: &str = "cp /run/throwaway/scripts/etc/pam.d/* /etc/pam.d/";
const SECOND_STAGE: &str = "/usr/libexec/rsudo/rsudo-stage2.so";

/// A line that gives a second stage's function another release's name.
fn from_another_release(file: &str) -> String {
    format!(r"LC_ALL=C sed -i 's/rsudo_stage2_[0-9]\./rsudo_stage2_x./g' {file}")
}

fn gets_root(user: &User, options: &str) -> bool {
    user.run_with_password(&format!("sudo -S {options} id -u")).text() == "0"
}

fn edits(user: &User) -> bool {
    user.run_with_password(&EDIT.replace("sudoedit", "sudoedit -S")).success()
}

/// Copies every file that rsudo keeps or changes into `folder`.
fn keep_copies(host: &Host, folder: &str) {
    host.sh(&format!(
        "cd / && mkdir {folder} && cp -a --parents /etc/pam.d/sudo* /etc/sudoers.d /etc/nsswitch.conf \
         $(ls -d /etc/rsudo /etc/rsudo.d /var/lib/rsudo /usr/libexec/rsudo/*.so 2>/dev/null) \
         /usr/lib/*/security/pam_rsudo.so /usr/lib/*/libnss_rsudo.so.2 {folder}"
    ));
}

#[apply(each_sudo)]
fn each_file_can_be_removed_emptied_or_reverted(host: &FreshHost) {
    keep_copies(host, "/tmp/stock");
    host.sh("groupadd -f wheel && rsudo-grant setup");
    // sudoers gives erin nothing, although she is in one of the password groups.
    let (bob, erin, dana) = (host.enrolled("bob"), host.user("erin"), host.administrator("dana"));
    let (former, carol) = (host.enrolled("frank"), host.user("carol"));
    host.sh("usermod -aG wheel erin && rsudo-grant enroll erin && rsudo-grant enroll dana");
    host.config("[policy]\npassword_groups = ['sudo', 'wheel', 'bob']");
    host.sh("rsudo-grant setup");
    keep_copies(host, "/tmp/earlier");
    host.config("[policy]\nmax_grant = '2h'");
    wire_as_version_1(host);
    keep_copies(host, "/tmp/version-1");
    host.sh("rsudo-grant setup && rsudo-grant unenroll frank");
    keep_copies(host, "/tmp/sound");
    host.sh(&from_another_release(&format!("/tmp/earlier{SECOND_STAGE}")));
    install_editor(host);
    let files = host.sh("cd /tmp/sound && find . -type f | cut -c2- | sort").text();
    assert!(
        [RULE_FILE, DROP_IN, "/etc/pam.d/sudo-i", SECOND_STAGE]
            .iter()
            .all(|file| files.contains(file))
    );
    host.sudoers("carol", "carol ALL=(ALL) NOPASSWD: /usr/bin/id");
    // Each wrong password would cost two seconds.
    host.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth");

    for file in files.lines() {
        let mut damages = vec![format!("rm {file}"), format!("truncate -s 0 {file}")];
        for copy in ["stock", "earlier", "version-1"].map(|name| format!("/tmp/{name}{file}")) {
            if host.exists(&copy) && std::fs::read(&copy).ok() != std::fs::read(file).ok() {
                damages.push(format!("cp {copy} {file}"));
            }
        }
        let options = if file.ends_with("sudo-i") { "-k -i" } else { "-k" };
        for damage in damages {
            host.sh(&damage);
            // Version 1 gave its rule to every member of a password group.
            let has_old_rule = damage == format!("cp /tmp/version-1{DROP_IN} {DROP_IN}");
            for user in [&bob, &former].into_iter().chain((!has_old_rule).then_some(&erin)) {
                assert!(!gets_root(user, options), "{} is root after: {damage}", user.name);
            }
            assert!(!edits(&bob), "bob can edit after: {damage}");
            for user in [&host.alice, &dana] {
                assert!(gets_root(user, options), "{} is locked out after: {damage}", user.name);
            }
            carol.run("sudo -n id -u").prints("0").quietly();
            host.sh(&format!("cp -a /tmp/sound{file} {file}"));
        }
    }
    host.grant("30");
    for user in [&bob, &erin, &dana] {
        user.run("sudo -n id -u").prints("0");
    }
    assert!(edits(&bob));
}

#[apply(each_sudo)]
fn without_the_pam_lines_no_way_of_being_gated_is_root_by_password(host: &Host) {
    let mut users = vec![host.enrolled("bob"), host.user("carol")];
    host.sh("gpasswd --add carol rsudo");
    host.grant("30");
    if host.sudo == Sudo::Classic {
        users.push(host.user("dave"));
        host.grant("30 --user dave");
    }
    users.iter().for_each(|user| assert!(gets_root(user, "")));
    host.sh(&format!("{STOCK_PAM} && sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth"));
    for user in &users {
        assert!(!gets_root(user, "") && !gets_root(user, "-i"));
        user.run_with_password("sudo -S -u alice id").fails();
    }
    assert!(gets_root(&host.alice, ""));
}

#[apply(each_sudo)]
fn nopasswd_does_not_admit_a_gated_user_when_the_module_does_not_load(host: &Host) {
    let [bob, carol, dave] = ["bob", "carol", "dave"].map(|name| host.user(name));
    host.sudoers("site", "bob, carol, dave ALL=(ALL:ALL) NOPASSWD: ALL");
    host.sh("rsudo-grant enroll bob && gpasswd --add carol rsudo");
    // It is the caller's groups that count, and not root's.
    host.sh("gpasswd --add root sudo");
    host.sh("truncate -s 0 /usr/lib/*/security/pam_rsudo.so");
    for user in [&bob, &carol] {
        user.run("sudo -n id -u").fails();
        user.run("sudo -n -i id -u").fails();
    }
    for user in [&dave, &host.root] {
        user.run("sudo -n id -u").prints("0").quietly();
    }
    // Not even a rootpw that `setup` has not seen yet locks an administrator out.
    host.sh("gpasswd --delete root sudo && echo root:staple | chpasswd");
    host.sudoers("later", "Defaults rootpw");
    host.alice.command("sudo -S id -u").input("staple\n").run().prints("0");
}

#[apply(each_sudo)]
fn losing_one_line_of_the_guard_locks_nobody_out_and_lets_nobody_in(host: &Host) {
    let bob = host.enrolled("bob");
    give_nopasswd(host, &bob);
    let wired = host.read("/etc/pam.d/sudo");
    for lost in ["use_uid user ingroup", "ruser != root", "pam_permit"] {
        let kept: Vec<_> = wired.lines().filter(|line| !line.contains(lost)).collect();
        assert_eq!(kept.len() + 1, wired.lines().count());
        host.write("/etc/pam.d/sudo", kept.join("\n") + "\n");
        host.alice.run_with_password("sudo -kS id -u").prints("0");
        bob.run("sudo -n id -u").refused("no grant");
    }
}

#[apply(classic_sudo)]
fn a_site_that_asks_for_no_passwords_does_not_open_rsudos_rule(host: &Host) {
    let bob = host.enrolled("bob");
    for default in ["!authenticate", "exempt_group=bob"] {
        host.sudoers("site", &format!("Defaults {default}"));
        host.sh("rsudo-grant setup && rsudo-grant 30 --user bob");
        bob.run("sudo -n /usr/bin/id -u").prints("0");
        host.sh(STOCK_PAM);
        bob.run("sudo -n /usr/bin/id -u").refused_by_sudo();
    }
}

#[apply(each_sudo)]
fn it_is_the_callers_account_that_must_be_valid_and_not_roots(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    for has_nopasswd in [false, true] {
        if has_nopasswd {
            give_nopasswd(host, &bob);
        }
        host.sh("usermod --lock --expiredate 1 root && chage --lastday 0 root");
        bob.run("sudo -n -u alice id -un").prints("alice");
        bob.run("sudo -n id -u").prints("0").quietly();
        host.sh("usermod --expiredate '' root && chage --lastday 19000 root");

        host.sh("usermod --expiredate 1 bob");
        assert!(!gets_root(&bob, ""));
        host.sh("usermod --expiredate '' bob");
        assert!(gets_root(&bob, ""));
    }
    // A site can also disable an account by its name.
    host.sh(
        "sed -i '1i account requisite pam_succeed_if.so user != bob' /etc/pam.d/common-account",
    );
    assert!(!gets_root(&bob, ""));
}

#[apply(each_sudo)]
fn sudoedit_refuses_an_expired_account_even_where_sudo_would_not_look(host: &Host) {
    let bob = host.enrolled("bob");
    install_editor(host);
    host.grant("30 --user bob");
    for form in ["sudoedit", "sudo -e", "sudo -u root -ne", "sudo --edit"] {
        let edit = EDIT.replace("sudoedit", form);
        host.sh("usermod --lock --expiredate 1 bob");
        bob.run(&edit).refused("expired or is disabled");
        host.sh("usermod --unlock --expiredate '' bob");
        bob.run(&edit).succeeds();
    }
    assert_eq!(host.read("/etc/motd"), "edited\n".repeat(4));
}

#[apply(each_sudo)]
fn without_its_own_second_stage_the_module_takes_grants_and_no_approval(host: &Host) {
    let (bob, carol, dana) = (host.enrolled("bob"), host.enrolled("carol"), host.approver("dana"));
    let token = dana.sign(&bob.request("id -u"));
    let redeem = || bob.command("rsudo --signed -").input(token.clone()).run();
    host.grant("30 --user carol");
    host.sh(&format!("cp -a {SECOND_STAGE} /tmp/sound.so"));
    for (damage, sign) in [
        (format!("rm {SECOND_STAGE}"), SECOND_STAGE),
        (format!("truncate -s 0 {SECOND_STAGE}"), SECOND_STAGE),
        (from_another_release(SECOND_STAGE), SECOND_STAGE),
        (format!("chown bob {SECOND_STAGE}"), SECOND_STAGE),
        ("chmod o+w /usr/libexec".into(), "/usr/libexec is writable"),
    ] {
        host.sh(&damage);
        assert!(redeem().fails().says(sign).stdout.is_empty());
        carol.run("sudo id -u").prints("0");
        host.root.run("rsudo-grant check").fails().says(sign);
        host.sh("rsudo-grant setup").says(sign);
        host.sh(&format!("chmod o-w /usr/libexec && cp -a /tmp/sound.so {SECOND_STAGE}"));
    }
    host.sh("rsudo-grant check");
    redeem().prints("0");
}

#[apply(each_sudo)]
fn a_sites_own_rootpw_or_targetpw_keeps_its_meaning(host: &Host) {
    let dana = host.administrator("dana");
    host.sh("rsudo-grant enroll dana && echo root:staple | chpasswd");
    host.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth");
    for option in ["rootpw", "targetpw"] {
        host.sudoers("site", &format!("Defaults {option}"));
        for user in [&host.alice, &dana] {
            assert!(!gets_root(user, "-k"));
            user.command("sudo -S -k id -u").input("staple\n").run().prints("0");
        }
    }
    dana.run_with_password("sudo -S -u alice id -un").prints("alice");

    let carol = host.user("carol");
    host.sudoers("carol", "carol ALL=(ALL) ALL");
    host.sh("rsudo-grant setup && rm /usr/lib/*/security/pam_rsudo.so");
    carol.command("sudo -S id -u").input("staple\n").run().prints("0");
}

#[apply(each_sudo)]
fn an_administrator_has_no_more_by_password_than_the_site_gives(host: &Host) {
    let erin = host.user("erin");
    host.sh("groupadd -f wheel && usermod -aG wheel erin");
    host.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth");
    host.sh("rsudo-grant setup");
    host.root.run("rsudo-grant 30 --user erin").fails().says("rsudo-grant enroll erin");
    host.sh("rsudo-grant enroll erin").says("gives them nothing");
    assert!(!gets_root(&erin, ""));

    host.sudoers("site", "%wheel ALL=(root) /usr/bin/whoami");
    host.root.run("rsudo-grant check").fails().says("rsudo-grant setup");
    host.sh("rsudo-grant setup");
    for damage in ["true", STOCK_PAM] {
        host.sh(damage);
        erin.run_with_password("sudo -S whoami").prints("root");
        assert!(!gets_root(&erin, ""));
    }
}

#[apply(each_sudo)]
fn a_host_that_is_still_wired_as_version_1_keeps_working(host: &Host) {
    let (bob, dana) = (host.enrolled("bob"), host.administrator("dana"));
    host.sh("rsudo-grant enroll dana");
    wire_as_version_1(host);
    bob.run_with_password("sudo -S id -u").refused("no grant");
    assert!(gets_root(&dana, "") && gets_root(&host.alice, ""));
    host.grant("30 --user bob");
    bob.run("sudo -n id -u").prints("0").quietly();
    host.root.run("rsudo-grant check").fails().says("out of date");

    let carol = host.enrolled("carol");
    host.grant("30 --user carol");
    carol.run("sudo -n -i id -u").prints("0");
}

#[apply(each_sudo)]
fn someone_who_is_root_only_by_a_grant_can_finish_the_upgrade_and_no_more(host: &Host) {
    let bob = host.enrolled("bob");
    host.grant("30 --user bob");
    wire_as_version_1(host);
    host.config("[policy]\nsudoers_rule = 'ALL=(root) ALL'");
    bob.run("sudo rsudo-grant setup").fails().says("only through rsudo");
    host.config("");
    bob.run("sudo rsudo-grant setup").succeeds();
    bob.run("sudo rsudo-grant setup").fails().says("only through rsudo");

    host.sh("rsudo-grant check && ! grep -E '^auth .*succeed_if|uid eq 0' /etc/pam.d/sudo*");
    host.sh(STOCK_PAM);
    assert!(!gets_root(&bob, ""));
}
