//! The token in /run/rsudo, its key, and the folders they live in.

use std::fs;

use rsudo_tests::*;

use crate::support::*;

const EVERY_OPTION: &str =
    "30 --user bob --command '/usr/bin/id -u' --run-as root:nogroup --uses 500 --reason testing";
const COVERED: &str = "sudo -u root -g nogroup id -u";

#[apply(classic_sudo)]
fn a_token_records_the_grant_under_a_key_of_its_own(host: &Host) {
    host.enrolled("bob");
    let line = format!("umask 077; sudo -S rsudo-grant {EVERY_OPTION} --json");
    let created = host.alice.run_with_password(&line).json();
    let grant = host.find_grant(created["id"].as_str().unwrap());

    for (name, value) in [
        ("Granted-By", "alice"),
        ("User", "bob"),
        ("Command", "/usr/bin/id -u"),
        ("Run-As", "root"),
        ("Uses", "500"),
        ("Reason", "testing"),
        ("Boot-ID", host.read("/proc/sys/kernel/random/boot_id").trim()),
    ] {
        assert_eq!(field(host, &grant, name), value);
    }
    let seconds = |name| format!("$(date -d {} +%s)", field(host, &grant, name));
    host.sh(&format!("echo $(({} - {}))", seconds("Expires"), seconds("Issued"))).prints("1800");
    host.sh(&format!("stat -c '%U %a' {} {}", grant.token, grant.key)).prints("root 644\nroot 600");
    host.sh(&format!("stat -c %s {}", grant.key)).prints("32");

    // An independent HMAC-SHA256 over everything before the last line gives the same token.
    let token = host.read(&grant.token);
    remint(host, &grant, "User", "bob");
    assert_eq!(host.read(&grant.token), token);

    let other = host.grant(&format!("{EVERY_OPTION} --add"));
    assert_ne!(fs::read(&other.key).unwrap(), fs::read(&grant.key).unwrap());
    assert_ne!(field(host, &other, "Nonce"), field(host, &grant, "Nonce"));
}

#[apply(each_sudo)]
fn changing_removing_or_repeating_any_field_voids_a_token(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant(EVERY_OPTION);
    let token = host.read(&grant.token);
    let lines: Vec<_> = token.split_inclusive('\n').collect();
    assert!(lines.len() >= 16, "{token}");

    for (index, line) in lines.iter().enumerate() {
        // The last letter or digit changes to one that keeps the value well formed.
        let at = line.trim_end_matches(['Z', '\n']).len() - 1;
        let other = if line[at..].starts_with('1') { "2" } else { "1" };
        let changed = [&line[..at], other, &line[at + 1..]].concat();
        for replacement in [changed, String::new(), line.repeat(2)] {
            let mut tampered = lines.clone();
            tampered[index] = &replacement;
            host.write(&grant.token, tampered.concat());
            bob.run(COVERED).refused(&grant.token);
        }
    }
    for damaged in ["", &token[..token.len() / 2], &format!("{token}Command: *\n")] {
        host.write(&grant.token, damaged);
        bob.run(COVERED).refused(&grant.token);
    }
    host.write(&grant.token, &token);
    bob.run(COVERED).prints("0");
}

#[apply(each_sudo)]
fn a_token_needs_its_own_key(host: &Host) {
    let bob = host.enrolled("bob");
    let grant = host.grant("30 --user bob");
    let key = fs::read(&grant.key).unwrap();

    for wrong in [&[0; 32][..], &key[..31], &[]] {
        host.write(&grant.key, wrong);
        bob.run("sudo id -u").refused(&grant.token);
    }
    host.write(&grant.key, &key);
    bob.run("sudo id -u").prints("0");

    fs::remove_file(&grant.key).unwrap();
    bob.run("sudo id -u").refused("key is missing").says("rsudo-grant check");
}

#[apply(each_sudo)]
fn a_saved_copy_of_a_revoked_token_is_worthless(host: &Host) {
    let bob = host.enrolled("bob");
    let Grant { id, token, key, .. } = host.grant("30 --user bob");
    bob.run(&format!("cp {token} saved && sudo id -u")).prints("0");
    bob.run(&format!("cat {key}")).fails().says("Permission denied");

    host.sh(&format!("rsudo-grant revoke {id}"));
    assert!(!host.exists(&token) && !host.exists(&key));
    host.write(&token, host.read("/home/bob/saved"));
    bob.run("sudo id -u").refused("has no key");
}

#[apply(each_sudo)]
fn a_token_serves_only_the_user_it_names(host: &Host) {
    let (bob, carol) = (host.enrolled("bob"), host.enrolled("carol"));
    let folder = host.grant("30 --user bob").folder;
    for slot in [carol.uid.to_string(), "all".into()] {
        host.sh(&format!("cp -a {folder} /run/rsudo/grants/{slot}"));
        carol.run("sudo id -u").refused("was moved");
        host.sh(&format!("rm -r /run/rsudo/grants/{slot}"));
    }
    bob.run("sudo id -u").prints("0");

    // Nor whoever has the uid next.
    host.sh("usermod --login robert bob");
    User::named("robert").run("sudo id -u").refused("no grant");
}

#[apply(each_sudo)]
fn a_wrong_owner_or_mode_or_a_link_is_refused(host: &Host) {
    let bob = host.enrolled("bob");
    let Grant { token, key, uses, folder, .. } = host.grant("30 --user bob --uses 500");
    let link = "mv $it /run/moved && ln -s /run/moved $it";
    let for_files = ["chown bob $it", "chmod o+w $it", "chmod g+w $it", link, "ln $it /run/moved"];
    let for_folders = &for_files[..4];

    let mut cases = vec![(key.as_str(), "chmod o+r $it"), (&token, "rm $it && mkfifo -m 644 $it")];
    for path in [&token, &key, &uses] {
        cases.extend(for_files.map(|fault| (path.as_str(), fault)));
    }
    for path in [folder.as_str(), "/run/rsudo/grants", "/run/rsudo"] {
        cases.extend(for_folders.iter().map(|fault| (path, *fault)));
    }

    host.sh("cp -a /run/rsudo /tmp/sound");
    for (path, fault) in cases {
        host.sh(&format!("it={path}; {fault}"));
        bob.run("sudo id -u").refused(&format!("{path} ")).says("rsudo-grant check");
        host.sh("rm -rf /run/rsudo /run/moved && cp -a /tmp/sound /run/rsudo");
        bob.run("sudo id -u").prints("0");
    }
}
