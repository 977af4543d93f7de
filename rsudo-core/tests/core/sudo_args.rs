use crate::support::*;
use crate::text::word;
use proptest::collection::vec;
use proptest::prelude::*;
use rsudo_core::command::Mode;
use rsudo_core::sudo_args::{Action, SudoArgs};
use rsudo_core::{Kind, Result};

fn parse(line: &str) -> Result<SudoArgs> {
    SudoArgs::parse(&words(line))
}

fn runs(line: &str) -> SudoArgs {
    SudoArgs { words: words(line), ..SudoArgs::default() }
}

#[test]
fn every_spelling_of_an_option_reads_the_same() {
    let (user, group) = (Some("www".into()), Some("adm".into()));
    let expected = SudoArgs { user, group, non_interactive: true, ..runs("id -u") };
    for options in [
        "-n -u www -g adm",
        "-nuwww -gadm",
        "-Hnu www -g adm --",
        "--user=www --group adm --non-interactive",
        "-p -s -BbkN -n --prompt=-i -u www -g adm",
    ] {
        assert_eq!(parse(&format!("/usr/bin/sudo {options} id -u")).as_ref(), Ok(&expected));
    }
}

#[test]
fn a_program_that_stands_ready_with_a_password_is_noticed() {
    for (line, expected) in [("sudo -S id", true), ("sudo -A id", true), ("sudo id -S", false)] {
        assert_eq!(parse(line).unwrap().brings_password, expected, "{line}");
    }
}

#[test]
fn options_end_at_the_command() {
    assert_eq!(parse("sudo ls -l -u www A=b"), Ok(runs("ls -l -u www A=b")));
    assert_eq!(parse("sudo-rs -- -l"), Ok(runs("-l")));
    assert_eq!(parse("sudo -- A=b ls"), Ok(runs("A=b ls")));
    assert_eq!(parse("sudo /opt/a=b"), Ok(runs("/opt/a=b")));
}

#[test]
fn variables_are_kept_in_order() {
    let expected = SudoArgs { variables: words("B=1 A= B=x=y"), ..runs("env") };
    assert_eq!(parse("sudo B=1 -H A= B=x=y env"), Ok(expected));
}

#[test]
fn modes_and_actions_are_told_apart() {
    let read = |line| parse(line).map(|args| (args.action, args.mode)).unwrap();
    assert_eq!(read("sudo -s"), (Action::Run, Mode::Shell));
    assert_eq!(read("sudo --login id"), (Action::Run, Mode::Login));
    assert_eq!(read("sudo -ll"), (Action::List, Mode::Direct));
    assert_eq!(read("sudo -l id"), (Action::List, Mode::Direct));
    assert_eq!(read("sudo -nv"), (Action::Validate, Mode::Direct));
}

#[test]
fn the_forms_that_no_pattern_can_describe_are_read_for_an_approver() {
    let any = |line| SudoArgs::parse_any(&words(line));
    let edit = SudoArgs { mode: Mode::Edit, ..runs("a b") };
    for (line, expected) in [
        ("sudo -HE id", SudoArgs { whole_environment: true, ..runs("id") }),
        ("sudo --preserve-env A", SudoArgs { whole_environment: true, ..runs("A") }),
        ("sudo --preserve-env=A,B id", SudoArgs { preserved: words("A,B"), ..runs("id") }),
        ("sudo -D/srv id", SudoArgs { directory: Some("/srv".into()), ..runs("id") }),
        ("sudo --chdir srv id", SudoArgs { directory: Some("srv".into()), ..runs("id") }),
        ("sudo -e a b", edit.clone()),
        ("/usr/bin/sudoedit a b", edit),
    ] {
        assert_eq!(any(line), Ok(expected), "{line}");
        fails(parse(line), "cannot tell");
    }
    // The original sudo would run the file if it were called sudoedit-rs.
    for line in ["sudoedit-rs a", "sudoedit -s a", "sudo -ie a", "sudoedit", "sudo -Da -Db id"] {
        fails(any(line), "cannot tell");
    }
}

#[test]
fn whatever_could_be_read_two_ways_is_not_understood() {
    let doubtful = [
        "-E id",
        "--preserve-env=A id",
        "-D /tmp id",
        "-R /tmp id",
        "-h other id",
        "-P id",
        "-C 9 id",
        "-T 5 id",
        "-r role id",
        "-e file",
        "--edit file",
        "--us www id",
        "-u=www id",
        "--user= id",
        "-u a -u b id",
        "-u -- id",
        "-p -- id",
        "-u",
        "--login=x id",
        "-is id",
        "-lv",
        "-ls",
        "-v id",
        "- id",
        "a-b=c id",
        "=x id",
        "sudoedit file",
        "/bin/sudoedit file",
        "-n",
        "A=b",
    ];
    for line in doubtful {
        assert_eq!(fails(parse(&format!("sudo {line}")), "cannot tell").kind, Kind::Refused);
    }
    fails(parse("sudoedit file"), "sudoedit");
    fails(SudoArgs::parse(&[]), "cannot tell");
    fails(SudoArgs::parse(&[words("sudo -u"), vec![vec![0xff]], words("id")].concat()), "-u");
}

/// Every option of sudo 1.9.17p2, which includes those of sudo-rs 0.2.15, with any value it takes.
#[test]
fn each_option_of_the_newest_sudos_is_read_as_they_read_it_or_not_at_all() {
    let understood = "A askpass,B bell,b background,D chdir x,E preserve-env,e edit,g group x,\
        H set-home,i login,k reset-timestamp,l list,N no-update,n non-interactive,p prompt x,\
        S stdin,s shell,u user x";
    let others = "a auth-type x,C close-from 9,c login-class x,h help,h host x,K remove-timestamp,\
        P preserve-groups,R chroot x,r role x,T command-timeout 9,t type x,U other-user x,V version";
    let read = |option: &str| {
        let (letter, long) = option.split_at(1);
        let value = long.trim().split_once(' ').unwrap_or_default().1;
        [format!("-{letter} {value}"), format!("--{}", long.trim())]
            .map(|option| SudoArgs::parse_any(&words(&format!("sudo {} id", option.trim()))))
    };
    for option in understood.split(',') {
        let [short, long] = read(option).map(Result::unwrap);
        assert_eq!((&short, &short.words), (&long, &words("id")), "{option}");
    }
    for refused in others.split(',').flat_map(read) {
        fails(refused, "cannot tell");
    }
    assert_eq!(parse("sudo --validate"), parse("sudo -v"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn the_command_is_taken_byte_for_byte(arguments in vec(word(), 0..4)) {
        let command = [words("/bin/echo"), arguments].concat();
        let parsed = SudoArgs::parse(&[words("sudo -H"), command.clone()].concat());
        prop_assert_eq!(parsed, Ok(SudoArgs { words: command, ..SudoArgs::default() }));
    }

    #[test]
    fn the_command_is_always_the_end_of_the_line(line in "sudo( -{0,2}[nsulE=a/]{0,3}){0,5}") {
        if let Ok(args) = parse(&line) {
            prop_assert!(words(&line).ends_with(&args.words));
            prop_assert!(args.action != Action::Run || args.mode != Mode::Direct || !args.words.is_empty());
        }
    }
}
