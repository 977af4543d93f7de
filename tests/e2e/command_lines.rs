//! A property: whenever the module claims to understand a sudo command line, what it wrote in the
//! audit log is what sudo ran.
//!
//! `RSUDO_TEST_SEED` and `RSUDO_TEST_CASES` explore beyond the fixed sample.

use std::cell::Cell;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rsudo_core::sudo_args::SudoArgs;
use rsudo_core::text::unquote_words;
use rsudo_tests::*;

use crate::support::*;

/// Reports how it was run, in fields that end in NUL. Only generated variables start with `7`.
const RECORDER: &str = r#"printf '%s\0' RAN "$(realpath "${0%/*}")/${0##*/}" "$(id -un)" "$(id -gn)" \
    "$(pwd -P)" "$(grep -az '^[^=]*=7' /proc/$$/environ | LC_ALL=C sort -z | tr '\0' '\n')" \
    "$@""#;

/// Every word that might be taken for the program is one, so that a misreading shows.
const PROGRAMS: &[&str] = &[
    "record", "other", "-", "--", "-n", "-u", "root", "alice", "daemon", "A=7", "a-b=7", "=7", "7",
];
const PATHS: &[&str] = &[
    "record",
    "other",
    "/usr/local/bin/record",
    "/usr/local/../local/bin//other",
    "./record",
    "../work/record",
    "/opt/link/record",
    "/opt/x=7/record",
    "x=7/record",
];
#[rustfmt::skip]
const PLAIN_OPTIONS: &[&[&str]] = &[
    &["-n"], &["-H"], &["-S"], &["-k"], &["-nH"], &["-b"], &["-s"], &["-i"], &["--login"],
    &["--shell"], &["--non-interactive"], &["-u", "alice"], &["-ualice"], &["-nu", "daemon"],
    &["--user", "alice"], &["--user=daemon"], &["-u", "#1"], &["-g", "daemon"], &["-galice"],
    &["--group=#1"], &["-p", "other"], &["-p", "-u"], &["--prompt="], &["A=7"], &["B_2=7"],
];
#[rustfmt::skip]
const ODD_WORDS: &[&str] = &[
    "--", "--", "-", "", "-u", "-g", "-p", "-l", "-v", "-e", "-E", "-D", "-P", "-N", "-K", "-u=alice",
    "--us=alice", "--use", "--user=", "--log", "--list", "-nl", "-is", "-u#-1", "-u#01", "alice",
    "root", "a-b=7", "=7", "7=7", "A=7", "sudoedit", "/tmp", "record", "other",
];

type Words = Vec<Vec<u8>>;

fn command_line() -> impl Strategy<Value = Words> {
    let words =
        |words: &[&str]| words.iter().map(|word| word.as_bytes().to_vec()).collect::<Words>();
    let option = prop_oneof![
        3 => select(PLAIN_OPTIONS).prop_map(words),
        1 => select(ODD_WORDS).prop_map(move |word| words(&[word])),
    ];
    let argument = prop_oneof![
        select(ODD_WORDS).prop_map(|word| word.as_bytes().to_vec()),
        vec(select(&b"a \t\n\"'\\$*;=-\xff\xc3\xa9"[..]), 0..5),
    ];
    (vec(option, 0..4), select(PATHS), vec(argument, 0..4)).prop_map(
        move |(options, program, arguments)| {
            [words(&["sudo"]), options.concat(), words(&[program]), arguments].concat()
        },
    )
}

fn furnish(host: &Host) -> User {
    let programs = PROGRAMS.iter().map(|name| format!("/usr/local/bin/{name}"));
    let others = ["work/record", "work/x=7/record", "x=7/record", "shell", "login"];
    for path in programs.chain(others.map(|name| format!("/opt/{name}"))) {
        host.script(&path, RECORDER);
    }
    host.sh("ln -s work /opt/link && chown -R root: /usr/local/bin && chmod 755 /usr/local{,/bin}");
    let bob = host.enrolled("bob");
    host.sh("sed -i -E '/^(root|alice|bob|daemon):/s,[^:]*$,/opt/login,' /etc/passwd");
    host.config("[policy]\nsudoers_rule = 'ALL=(ALL:ALL) SETENV: ALL'");
    host.sh("rsudo-grant setup");
    bob
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Checks the audit record of a call against the recorder's fields.
fn compare(record: &Record, ran: &[&[u8]]) {
    let words = |field| unquote_words(record[field].as_str().unwrap_or_default()).unwrap();
    let [program, user, group, directory, variables, arguments @ ..] = ran else {
        panic!("the recorder's output is cut short");
    };
    let command = words("command");
    assert_eq!(text(&command[0]), text(program));

    let (user, group) = (text(user), text(group));
    record.has("run_as", if user == group { user } else { format!("{user}:{group}") });

    let mut expected: Vec<_> = words("variables").iter().map(|word| text(word)).collect();
    expected.sort();
    expected.dedup();
    assert_eq!(expected.join("\n"), text(variables));

    // A login starts in the target's home.
    if record["mode"] != "login" {
        assert_eq!(words("directory"), [directory.to_vec()]);
    }
    if record["mode"] == "direct" || command.len() == 1 {
        assert_eq!(command[1..], *arguments);
    } else {
        // A shell gets the words joined into one script, escaped in each sudo's own way.
        let plain = |script: &[u8]| text(script).replace('\\', "");
        assert_eq!(arguments[0], b"-c");
        assert_eq!(plain(arguments[1]), plain(&command[1..].join(&b' ')));
    }
}

#[apply(each_sudo)]
fn what_the_module_understood_is_what_sudo_ran(host: &Host) {
    let bob = furnish(host);
    // Scoped by its uses alone, this grant admits whatever is understood and nothing else.
    host.grant("12h --user bob --uses 100000");

    let setting = |name, default| std::env::var(name).map_or(default, |n| n.parse().unwrap());
    let cases = setting("RSUDO_TEST_CASES", 400);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(setting("RSUDO_TEST_SEED", 1).into()),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    });

    let (compared, refused) = (Cell::new(0), Cell::new(0));
    let result = runner.run(&command_line(), |line| {
        host.write(AUDIT_LOG, "");
        let line: Vec<_> = line.iter().map(|word| OsStr::from_bytes(word)).collect();
        let sudo = bob.exec(&line).dir("/opt/work").env("SHELL", "/opt/shell");
        let outcome = sudo.env("EDITOR", "/usr/local/bin/record").run();
        let admission = host.audit().into_iter().find(|record| record["event"] == "admission");

        match outcome.stdout.strip_prefix(b"RAN\0") {
            Some(fields) => {
                let record = admission.expect("whatever ran was admitted");
                record.has("via", "grant");
                let fields: Vec<_> = fields[..fields.len() - 1].split(|byte| *byte == 0).collect();
                compare(&record, &fields);
                compared.set(compared.get() + 1);
            }
            None if outcome.contains("cannot tell exactly") => refused.set(refused.get() + 1),
            None => {}
        }
        Ok(())
    });
    result.unwrap();

    println!("of {cases} lines, {compared:?} were compared and {refused:?} not understood");
    assert!(compared.get() > cases / 3 && refused.get() > 0, "the sample proves too little");
}

/// A release that adds an option, or gives one a value, fails here until somebody has read it.
#[apply(each_sudo)]
fn every_option_in_this_sudos_help_has_been_considered(host: &FreshHost) {
    let declined = "close-from help host remove-timestamp preserve-groups chroot role \
        command-timeout type other-user version validate";
    let help = host.sh("sudo --help 2>&1").text();
    let options = help.lines().filter(|line| line.trim_start().starts_with('-'));
    let options: Vec<_> = options
        .filter_map(|line| line.split_whitespace().find_map(|word| word.strip_prefix("--")))
        .filter(|option| !option.is_empty())
        .collect();
    assert!(options.len() > 15, "{help}");
    for option in options {
        let (name, takes_value) = option.split_once('=').map_or((option, false), |it| (it.0, true));
        // Only this one cannot take its value from the next word.
        let line = match takes_value && name != "preserve-env" {
            true => format!("sudo --{name} value id"),
            false => format!("sudo --{option} id"),
        };
        let words: Words = line.split(' ').map(Vec::from).collect();
        let expected = (!declined.split(' ').any(|it| it == name)).then(|| vec![b"id".to_vec()]);
        assert_eq!(SudoArgs::parse_any(&words).ok().map(|args| args.words), expected, "{line}");
    }
}
