use crate::support::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use rsudo_core::config::{Config, KEYS, Owner, Value, find_key};
use rsudo_core::time::Duration;
use toml::de::{DeTable, DeValue};

const EVERY_KEY: &str = r#"version = 1
[server]
url = "https://rsudo.example.com"
ca_cert = "/etc/rsudo/ca.crt"
proxy = "http://proxy.example.com:3128"
[policy]
allowed_commands = ["/p *", "/q ..."]
auto_approve = ["/p status"]
require_tty = true
quorum = 2
max_grant = "1h30m"
password_groups = ["Domain Admins"]
sudoers_rule = "ALL=(root) /p"
wait_non_interactive = true
hide_input = true
self_approval = false
require_seen = true
[audit]
log_file = "/var/log/other.log"
syslog = false
record_sessions = true
[client]
key_file = "~/other.key"
[request]
default_timeout = 60
"#;

fn values(config: &Config) -> Vec<Value> {
    KEYS.iter().map(|key| key.value(config)).collect()
}

fn read(contents: &[u8]) -> (Config, Vec<String>) {
    let mut config = Config::default();
    let findings = config.merge("a.toml", contents, Owner::System);
    (config, findings.errors.iter().map(ToString::to_string).collect())
}

#[test]
fn no_file_at_all_is_a_working_configuration() {
    let (Config { policy, default_timeout, .. }, errors) = read(b"");
    assert!(errors.is_empty() && policy.auto_approve.is_empty());
    assert_eq!(policy.allowed_commands, patterns(&["*"]));
    assert_eq!(policy.password_groups, ["sudo", "wheel", "admin"]);
    assert_eq!(
        (policy.quorum, policy.max_grant, default_timeout),
        (1, Duration(43_200), Duration(300))
    );
}

#[test]
fn every_key_can_be_set_and_what_is_shown_can_be_set_again() {
    let (config, errors) = read(EVERY_KEY.as_bytes());
    assert_eq!(errors, [""; 0]);
    let mut copy = Config::default();
    for key in &KEYS {
        assert_ne!(key.value(&config), key.value(&copy), "{}", key.name);
        copy.set(key, &key.value(&config), "copy").unwrap();
    }
    assert_eq!(values(&copy), values(&config));
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = values(&read(EVERY_KEY.as_bytes()).0);
    let place = format!("a.toml:{}:", EVERY_KEY.lines().count() + 1);
    for (form, bytes) in as_saved(&format!("{EVERY_KEY}mistake = 1\n")) {
        let (config, errors) = read(&bytes);
        assert_eq!(values(&config), clean, "{form}");
        assert!(errors.len() == 1 && errors[0].starts_with(&place), "{form}: {errors:?}");
    }
}

#[test]
fn a_later_file_wins_key_by_key_and_replaces_lists() {
    let (mut config, _) = read(EVERY_KEY.as_bytes());
    config.merge("b.toml", b"[policy]\nauto_approve = []\n[server]\nurl = \"\"", Owner::System);
    assert!(config.policy.auto_approve.is_empty() && config.server.url.is_none());
    assert_eq!(config.policy.quorum, 2);
    assert_eq!(config.origin("policy.auto_approve"), Some("b.toml"));
    assert_eq!(config.origin("policy.quorum"), Some("a.toml"));
    assert_eq!(Config::default().origin("policy.quorum"), None);
}

#[test]
fn a_users_file_cannot_set_protected_keys_in_any_spelling() {
    let spellings = ["policy.quorum = 2", "policy = { quorum = 2 }", "\"policy.quorum\" = 2"];
    for text in spellings.into_iter().chain([EVERY_KEY]) {
        let mut config = Config::default();
        let findings = config.merge("user.toml", text.as_bytes(), Owner::User);
        assert!(findings.ignored[0].to_string().contains("is protected"));
        for key in &KEYS {
            let is_free = ["client.key_file", "request.default_timeout"].contains(&key.name);
            let changed = key.value(&config) != key.value(&Config::default());
            assert_eq!(changed, is_free && text == EVERY_KEY, "{}", key.name);
        }
    }
}

#[test]
fn a_mistyped_key_names_the_file_the_line_and_the_nearest_key() {
    let (_, errors) = read(b"# note\n[policy]\nqourum = 2\n");
    assert_eq!(errors, ["a.toml:3: unknown key policy.qourum. Did you mean policy.quorum?"]);
    fails(find_key("request.timeout").map(|key| key.name), "mean request.default_timeout?");
    for name in ["polcy.require_tty", "require_tty", "server.require_tty", "policy.requiretty"] {
        fails(find_key(name).map(|key| key.name), "Did you mean policy.require_tty?");
    }
}

#[test]
fn a_bad_value_is_named_and_changes_nothing() {
    let cases = [
        ("policy.quorum = 0", "from 1 to 16"),
        ("policy.quorum = 17", "from 1 to 16"),
        ("policy.quorum = -1", "from 1 to 16"),
        ("policy.quorum = \"2\"", "from 1 to 16"),
        ("policy.require_tty = \"yes\"", "true or false"),
        ("policy.max_grant = 12", "a duration like"),
        ("policy.max_grant = \"soon\"", "not a duration"),
        ("policy.auto_approve = \"/p\"", "a list"),
        ("policy.auto_approve = [\"/p\", 1]", "a list"),
        ("policy.auto_approve = [\"/p\", \"/q; /r\"]", "bad pattern"),
        ("policy.password_groups = [\"a]\"]", "group names"),
        ("policy.sudoers_rule = \"a\\nb\"", "one line"),
        ("server.url = \"http://example.com\"", "https://"),
        ("audit.log_file = \"audit.log\"", "absolute path"),
        ("request.default_timeout = 0", "seconds"),
        ("version = 2", "Upgrade rsudo"),
    ];
    for (line, cause) in cases {
        let (config, errors) = read(format!("\n{line}\n").as_bytes());
        assert!(errors[0].starts_with("a.toml:2: ") && errors[0].contains(cause), "{errors:?}");
        assert_eq!(values(&config), values(&Config::default()), "{line}");
    }
}

#[test]
fn a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value() {
    assert_eq!(read(b"# caf\xe9\n").1, [""; 0]);
    assert!(read(b"policy.password_groups = [\"caf\xe9\"]").1[0].contains("UTF-8"));
}

#[test]
fn one_mistake_does_not_hide_who_the_administrators_are() {
    for mistake in [
        "quorum = ",
        "auto_approve = [['id'], 1]",
        "quorum = { a = 1 }",
        "qourum = 2",
        "what is this",
        "quorum = \"two",
        "quorum = 1\nquorum = 2",
    ] {
        let (config, errors) =
            read(format!("[policy]\n{mistake}\npassword_groups = [\"ops\"]\n").as_bytes());
        assert!(errors[0].starts_with("a.toml:"), "{mistake}");
        assert_eq!(config.policy.password_groups, ["ops"], "{mistake}");
    }
}

#[test]
fn deep_nesting_is_an_error_and_no_stack_overflow() {
    for text in [format!("a = {}", "[".repeat(50_000)), format!("{}a = 1", "a.".repeat(50_000))] {
        assert!(!read(text.as_bytes()).1.is_empty());
    }
}

const FRAGMENTS: &[&str] = &[
    "[policy]",
    "[ 'policy' ] # again",
    "[[policy]]",
    "[[rule]]",
    "[[rule]]\nusers = ['bob']",
    "rule = [{ users = ['eve'] }, { quorum = 2 }]",
    "rule = [{ quorum = 2 }, 'deny']",
    "policy = { quorum = 0x3, require_tty = true }",
    "policy . \"quorum\" = 1_0",
    "policy.quorum = {}",
    "quorum = 2",
    "quorum = +4 # four",
    "quorum = 2.0",
    "quorum.more = 2",
    "users = [\n'a', # first\n\"\\u0062\",\n]",
    "users = ['a', ['b']]",
    "password_groups = ['''ops''', \"\"\"\nwheel\"\"\"]",
    "password_groups = ['ops'",
    "sudoers_rule = '[[rule]]'",
];

/// A tree as one key on each line, and then its rules.
fn plainly(table: &DeTable, section: &str, is_root: bool) -> String {
    fn shown(value: &DeValue) -> String {
        match value {
            DeValue::String(text) => format!("{text:?}"),
            DeValue::Boolean(flag) => flag.to_string(),
            DeValue::Integer(n) => i64::from_str_radix(n.as_str(), n.radix()).unwrap().to_string(),
            DeValue::Array(items) => {
                format!(
                    "[{}]",
                    items.iter().map(|it| shown(it.get_ref()) + ",").collect::<String>()
                )
            }
            _ => "0.0".into(),
        }
    }
    let (mut keys, mut rules) = (String::new(), String::new());
    for (name, value) in table {
        match (format!("{section}{}", name.get_ref()), value.get_ref()) {
            (name, DeValue::Table(inner)) if is_root && name == "policy" => {
                keys += &plainly(inner, "policy.", false)
            }
            (name, DeValue::Array(items)) if is_root && name == "rule" => {
                let rule = |it: &DeValue| {
                    it.as_table().map_or("bad=1".into(), |it| plainly(it, "", false))
                };
                rules.extend(items.iter().map(|it| format!("[[rule]]\n{}\n", rule(it.get_ref()))));
            }
            (name, value) => keys += &format!("{name} = {}\n", shown(value)),
        }
    }
    keys + &rules
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn every_error_in_a_damaged_file_has_a_place(at in 0..EVERY_KEY.len(), byte: u8) {
        let mut damaged = EVERY_KEY.as_bytes().to_vec();
        damaged[at] = byte;
        prop_assert!(read(&damaged).1.iter().all(|error| error.starts_with("a.toml:")));
    }

    #[test]
    fn a_file_means_what_it_does_to_the_toml_crate(lines in vec(select(FRAGMENTS), 1..5)) {
        let text = lines.join("\n");
        let (config, errors) = read(text.as_bytes());
        let Ok(tree) = DeTable::parse(&text) else {
            // Only a table that is added to in another spelling is taken all the same.
            let reopens = |line: &&str| line.starts_with("policy") || line.starts_with("rule =");
            prop_assert!(!errors.is_empty() || lines.iter().any(reopens));
            return Ok(());
        };
        let (expected, faults) = read(plainly(tree.get_ref(), "", true).as_bytes());
        prop_assert_eq!(errors.is_empty(), faults.is_empty(), "{:?} {:?}", errors, faults);
        let rules = |config: &Config| -> Vec<_> {
            config.rules.all().unwrap().into_iter().map(|it| (it.users, it.quorum)).collect()
        };
        if errors.is_empty() {
            prop_assert_eq!((values(&config), rules(&config)), (values(&expected), rules(&expected)));
        }
    }
}
