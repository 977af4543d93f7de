use crate::support::*;
use proptest::prelude::*;
use rsudo_core::Result;
use rsudo_core::sudoers::*;

fn path_in(text: &str) -> Result<String> {
    secure_path(logical_lines(text).iter().map(|(_, line)| line.as_str())).map(String::from)
}

#[test]
fn lines_are_joined_and_comments_dropped() {
    let text = "# note\n\nA = a, \\\n b # note\n#1001 ALL\n#includedir /d\n #include /no\nB \"#\" \\# # c\n";
    let expected = [(3, "A = a,  b"), (5, "#1001 ALL"), (6, "#includedir /d"), (8, "B \"#\" \\#")];
    assert_eq!(logical_lines(text), expected.map(|(number, line)| (number, line.to_owned())));
}

#[test]
fn includes_are_found_in_both_spellings() {
    assert!(matches!(include("@include /a"), Some(Include::File("/a"))));
    assert!(matches!(include("#includedir\t\"/a b\""), Some(Include::Folder("/a b"))));
    assert!(include("# include /a").is_none() && include("@included /a").is_none());
}

#[test]
fn a_setting_is_certain_only_for_everyone_or_the_gated() {
    let read = |line| setting(line, "use_pty").map(|found| (found.certain, found.negated));
    assert_eq!(read("Defaults use_pty"), Some((true, false)));
    assert_eq!(read("Defaults\tuse_pty, !use_pty"), Some((true, true)));
    assert_eq!(read("Defaults:RSUDO_GATED use_pty"), Some((true, false)));
    for doubtful in [
        "Defaults:bob use_pty",
        "Defaults@web use_pty",
        "Defaults>root use_pty",
        "Defaults!/bin/ls use_pty",
        "Defaults:RSUDO_GATED ,!bob use_pty",
        "Defaults passprompt=\"use_pty\"",
    ] {
        assert_eq!(read(doubtful), Some((false, false)), "{doubtful}");
    }
    assert_eq!(read("Defaults no_use_pty, use_pty2"), None);
    assert_eq!(read("bob ALL = /bin/use_pty"), None);
}

#[test]
fn the_last_secure_path_wins() {
    assert_eq!(path_in("Defaults secure_path=\"/a:/b c\"").unwrap(), "/a:/b c");
    assert_eq!(path_in("Defaults env_reset, \\\n secure_path = /a:/b, use_pty").unwrap(), "/a:/b");
    let overridden = "Defaults:bob secure_path=/a\nDefaults:RSUDO_GATED secure_path=/b";
    assert_eq!(path_in(overridden).unwrap(), "/b");
}

#[test]
fn any_doubt_about_secure_path_is_a_refusal() {
    fails(path_in("# Defaults secure_path=/a"), "full path");
    let then = |line| path_in(&format!("Defaults secure_path=/a\n{line}"));
    assert_eq!(then("Defaults !exempt_group").unwrap(), "/a");
    for line in [
        "Defaults !secure_path",
        "Defaults:bob secure_path=/b",
        "Defaults!/bin/ls !secure_path",
        "Defaults secure_path=/b\\ c",
        "Defaults exempt_group=staff",
    ] {
        fails(then(line), "does not fix the path");
    }
}

#[test]
fn the_alias_has_the_members_of_its_own_definition() {
    let text =
        "User_Alias OTHER = eve\nUser_Alias RSUDO_GATED = %rsudo, \\\n\t#1001\nmallory ALL\n";
    assert_eq!(gated_members(text).collect::<Vec<_>>(), ["%rsudo", "#1001"]);
    assert_eq!(gated_members("User_Alias OTHER = eve\n").count(), 0);
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_path_that_is_found_was_written(text in "(Defaults|secure_path|[ :=!#,\"\\\\\n/\u{e9}]){0,12}") {
        if let Ok(path) = path_in(&text) {
            prop_assert!(text.contains("secure_path") && !path.contains(['\\', '\n']));
        }
    }
}
