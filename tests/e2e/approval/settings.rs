//! `rsudo init` and `rsudo config`.

use rsudo_tests::*;

const KEY: &str = "/home/bob/.config/rsudo/client.key";
const CONFIG: &str = "/home/bob/.config/rsudo/config.toml";

/// A key's value and origin, as `value origin`.
fn shown(user: &User, variables: &str, key: &str) -> String {
    let list = user.run(&format!("{variables} rsudo config show --json")).succeeds().json();
    let item = list.as_array().unwrap().iter().find(|item| item["id"] == key).unwrap();
    format!("{} {}", item["value"], item["origin"].as_str().unwrap())
}

#[apply(classic_sudo)]
fn init_makes_a_private_key_and_replaces_it_only_when_told(host: &Host) {
    let bob = host.enrolled("bob");
    let made = bob.run("umask 0; rsudo init --json").json();
    let id = made["id"].as_str().unwrap();
    bob.run("stat -c %a .config/rsudo .config/rsudo/client.key").prints("700\n600");
    bob.run(&format!("ssh-keygen -lf {KEY}")).says(id).says("ED25519");

    bob.run("rsudo init").prints(&format!("{id} {KEY}")).says("--force");
    bob.run("rsudo init --force").succeeds().never_says(id);
    bob.run(&format!("chmod 644 {KEY}; rsudo --ssr id")).succeeds().says("chmod 600");

    let racing = format!("rm {KEY}; for n in 1 2 3 4 5 6; do rsudo init & done | uniq | wc -l");
    bob.run(&racing).prints("1");
}

#[apply(classic_sudo)]
fn a_key_that_will_not_do_is_named_and_left_alone(host: &Host) {
    let bob = host.enrolled("bob");
    let kinds = [("-t ecdsa -N ''", "ecdsa-sha2"), ("-t ed25519 -a 1 -N secret", "passphrase")];
    for (options, cause) in kinds {
        bob.run(&format!("rm -f own*; ssh-keygen -q {options} -f own; cp own before")).succeeds();
        bob.run("RSUDO_KEY_FILE=own rsudo init").exits(4).refused(cause);
        bob.run("cmp own before").succeeds();
    }
    bob.run("RSUDO_KEY_FILE=own.pub rsudo --ssr id").exits(4).refused("not an OpenSSH private key");
    bob.run("HOME=/dev/null rsudo --ssr id").exits(4).refused("client.key");
    bob.run("HOME=/nowhere rsudo --ssr id").exits(4).refused("RSUDO_KEY_FILE");
    bob.run("HOME=/nowhere RSUDO_KEY_FILE=new rsudo --ssr id && test -s new").succeeds();
}

#[apply(classic_sudo)]
fn each_value_shows_where_it_came_from(host: &Host) {
    let (bob, timeout) = (host.enrolled("bob"), "request.default_timeout");
    assert_eq!(shown(&bob, "", timeout), "300 default");
    host.config("[request]\ndefault_timeout = 1");
    assert_eq!(shown(&bob, "", timeout), "1 /etc/rsudo/config.toml");
    host.write("/etc/rsudo.d/10.toml", "request.default_timeout = 2");
    assert_eq!(shown(&bob, "", timeout), "2 /etc/rsudo.d/10.toml");
    bob.run("rsudo config set request.default_timeout 3").succeeds();
    assert_eq!(shown(&bob, "", timeout), format!("3 {CONFIG}"));
    assert_eq!(shown(&bob, "RSUDO_TIMEOUT=4", timeout), "4 RSUDO_TIMEOUT");
    bob.run("RSUDO_TIMEOUT=soon rsudo config show").exits(4).refused("RSUDO_TIMEOUT");
    bob.run("rsudo config show | grep timeout").says("= 3").says(CONFIG);

    let own = "RSUDO_SERVER=https://own";
    assert_eq!(shown(&bob, own, "server.url"), "\"https://own\" RSUDO_SERVER");
    host.config("[server]\nurl = 'https://site'\nproxy = 'http://me:secret@proxy:3128'");
    assert_eq!(shown(&bob, own, "server.url"), "\"https://site\" /etc/rsudo/config.toml");
    bob.run("rsudo config show").says("@proxy:3128").never_says("secret");
}

#[apply(classic_sudo)]
fn set_keeps_comments_and_links_and_can_mend_a_value(host: &Host) {
    let bob = host.enrolled("bob");
    let text = "# mine\n[request]\n# short\ndefault_timeout = 'x'   # seconds\n";
    host.write("/tmp/dotfile", text);
    bob.run(&format!("mkdir -p .config/rsudo; cp /tmp/dotfile .; ln -s ~/dotfile {CONFIG}"));
    bob.run("rsudo config show").exits(4).refused("config.toml:4");

    bob.run("rsudo config set request.default_timeout 2m").succeeds();
    bob.run("rsudo config set client.key_file 'a \"key\"'").succeeds();
    let after = host.read("/home/bob/dotfile");
    assert!(after.starts_with(&text.replace("'x'", "120")), "{after}");
    bob.run("rsudo init").says("/home/bob/a \"key\"");

    bob.run("echo '# only a remark' >dotfile; rsudo config set request.default_timeout 9");
    assert!(host.read(CONFIG).starts_with("# only a remark\nversion = 1\n"));
    bob.run("echo '[oops' >dotfile; rsudo config set request.default_timeout 9").refused("toml:1");
    assert_eq!(host.read(CONFIG), "[oops\n");
}

#[apply(each_sudo)]
fn a_user_cannot_set_protected_keys(host: &Host) {
    let bob = host.enrolled("bob");
    for key in ["server.url", "policy.auto_approve", "audit.log_file"] {
        bob.run(&format!("rsudo config set {key} x")).exits(4).refused("protected");
    }
    bob.run("rsudo config set request.default_timout 5")
        .exits(4)
        .refused("request.default_timeout");
    bob.run("rsudo config set request.default_timeout 8d").exits(4).refused("seconds");
    assert!(!host.exists(CONFIG));

    let rule = "[policy]\nauto_approve = ['*']";
    host.write(CONFIG, rule);
    host.write("/home/bob/.config/rsudo/server.toml", rule);
    assert_eq!(shown(&bob, "", "policy.auto_approve"), "[] default");
    bob.run("rsudo id -u").exits(7).says("protected").says("no grant");
    host.config(rule);
    bob.run("rsudo id -u").prints("0");
}
