use crate::support::*;
use crate::text::word;
use proptest::collection::vec;
use proptest::prelude::*;
use rsudo_core::command::{Mode, Resolved};
use rsudo_core::pattern::{MAX_PATTERN_BYTES, Pattern};

#[track_caller]
fn check(text: &str, matched: &[&str], unmatched: &[&str]) {
    for (lines, expected) in [(matched, true), (unmatched, false)] {
        for line in lines {
            assert_eq!(pattern(text).matches(&resolved(line)), expected, "{text} against {line}");
        }
    }
}

#[test]
fn a_wildcard_stays_inside_its_argument() {
    check("/p restart *", &["/p restart nginx", "/p restart "], &["/p restart", "/p restart a b"]);
    check("/p a*b", &["/p ab", "/p a-b"], &["/p a b", "/p abc"]);
    check("/p ?", &["/p a"], &["/p ", "/p ab"]);
    check("/p", &["/p"], &["/p a", "/pp", "/p "]);
    assert!(!pattern("/p a b").matches(&resolve(command_of(&["/p", "a b"]))));
}

#[test]
fn a_wildcard_never_climbs() {
    let climbing = ["/p /log/..", "/p /log/../etc/shadow", "/p /log/a/../../etc"];
    check("/p /log/*", &["/p /log/a", "/p /log/a/b", "/p /log/a..b"], &climbing);
    check("/p /log/.?/x", &["/p /log/.a/x"], &["/p /log/../x"]);
    check("/p /log/.*", &["/p /log/.a"], &["/p /log/../x"]);
    check("/p -f*", &["/p -fa"], &["/p -f../x"]);
    check("/p /a/../*", &["/p /a/../b"], &["/p /a/../../b"]);
}

#[test]
fn a_wildcard_in_the_program_stays_in_its_folder() {
    check("/opt/x*", &["/opt/xz"], &["/opt/x/bin/sh"]);
    check("/opt?x", &["/opt-x"], &["/opt/x"]);
    check("* --version", &["/opt/x/bin/sh --version"], &["/p"]);
}

#[test]
fn a_last_ellipsis_stands_for_any_further_arguments() {
    check("/p a ...", &["/p a", "/p a b c", "/p a ../b"], &["/p", "/p b a"]);
    check("/p '...'", &["/p ..."], &["/p", "/p a"]);
}

#[test]
fn a_quoted_wildcard_is_a_character() {
    for text in ["/p '*'", "/p \"*\"", "/p \\*"] {
        check(text, &["/p *"], &["/p a"]);
    }
}

#[test]
fn a_program_matches_by_any_name_that_the_host_gives_it() {
    let aliased = Resolved { aliases: words("/bin/id id"), ..resolved("/usr/bin/id") };
    for text in ["id", "/bin/id"] {
        assert!(pattern(text).matches(&aliased));
        check(text, &[], &["/opt/id"]);
    }
}

#[test]
fn only_a_lone_star_covers_a_shell_mode_or_variables() {
    let (mut shell, mut variables) = (command("/p a"), command("/p a"));
    shell.mode = Mode::Shell;
    variables.variables = words("A=b");
    check("* ...", &["/p a"], &[]);
    for command in [shell, variables] {
        fails(Pattern::exactly(&command), "no pattern covers");
        assert!(!pattern("* ...").matches(&resolve(command.clone())));
        assert!(Pattern::any().matches(&resolve(command)));
    }
    assert!(!pattern("* ...").covers(&Pattern::any()));
}

#[test]
fn a_program_that_the_caller_can_replace_matches_nothing() {
    for text in ["*", "/p"] {
        check(text, &["/p"], &[]);
        assert!(!pattern(text).matches(&Resolved { replaceable: true, ..resolved("/p") }));
    }
}

#[test]
fn a_malformed_pattern_is_refused_with_an_example() {
    let cases = [
        ("", "names no program"),
        ("...", "names no program"),
        ("'' a", "names no program"),
        ("/p ... a", "last word"),
        ("/p a; /q", "one command"),
        ("/p | /q", "one command"),
        ("/p\n/q", "one command"),
        ("/p 'a", "never closed"),
        ("bin/p", "absolute path"),
        ("/usr/../p", "without .."),
        (&format!("/p {}", "a".repeat(MAX_PATTERN_BYTES - 3)), "at most 4096 bytes"),
    ];
    for (text, cause) in cases {
        assert!(fails(text.parse::<Pattern>(), cause).to_string().contains("Write it like"));
    }
    assert!(format!("/p {}", "a".repeat(MAX_PATTERN_BYTES - 4)).parse::<Pattern>().is_ok());
}

#[test]
fn signed_text_takes_one_spelling_of_a_pattern() {
    assert_eq!(Pattern::parse_canonical(r#"/p "a b"* ..."#), Ok(pattern("/p  'a b'* ...")));
    fails(Pattern::parse_canonical("/p 'a b'* ..."), "canonical");
}

#[test]
fn many_wildcards_do_not_backtrack_without_end() {
    check(&format!("/p {}b", "*a".repeat(1000)), &[], &[&format!("/p {}", "a".repeat(100_000))]);
}

#[test]
fn a_pattern_covers_narrower_ones_only() {
    let pairs = [
        ("*", "/p ..."),
        ("/p ...", "/p a *"),
        ("/p *", "/p a*"),
        ("/p *", "/p ?"),
        ("/p ?", "/p a"),
        ("/p * ...", "/p a b ..."),
        ("/bin/* a", "/bin/p a"),
    ];
    for (wide, narrow) in pairs {
        assert!(pattern(wide).covers(&pattern(narrow)), "{wide} covers {narrow}");
        assert!(!pattern(narrow).covers(&pattern(wide)), "{narrow} does not cover {wide}");
    }
    assert!(!pattern("/p /log/*").covers(&pattern("/p /log/../*")));
}

/// Every text up to `length` long over `alphabet`.
fn all_texts(alphabet: &str, length: usize) -> Vec<String> {
    let shorter = if length == 0 { Vec::new() } else { all_texts(alphabet, length - 1) };
    let longer =
        alphabet.chars().flat_map(|c| shorter.iter().map(move |text| format!("{c}{text}")));
    longer.chain([String::new()]).collect()
}

#[test]
fn covering_is_sound_for_every_small_pattern() {
    let mut commands: Vec<_> = all_texts("a./", 5).iter().map(|a| format!("/p {a}")).collect();
    commands.extend(
        ["/p", "/q", "/q a", "/p/q a", "/p a a", "/p .. a", "/p a ..", "/p a a a"].map(From::from),
    );
    let commands: Vec<_> = commands.iter().map(|line| resolved(line)).collect();
    let mut texts: Vec<_> = all_texts("a./*?", 4).iter().map(|a| format!("/p {a}")).collect();
    texts.extend(
        [
            "*",
            "* ...",
            "* a",
            "** a",
            "/* a",
            "/*/* a",
            "/? *",
            "/p * *",
            "/p * ...",
            "/p a ...",
            "/p a * ...",
        ]
        .map(From::from),
    );
    let matched = |pattern: &Pattern| -> Vec<usize> {
        (0..commands.len()).filter(|index| pattern.matches(&commands[*index])).collect()
    };
    let table: Vec<_> = texts.iter().map(|text| pattern(text)).map(|p| (matched(&p), p)).collect();
    for (by_wide, wide) in &table {
        assert!(wide.covers(wide), "{wide}");
        for (by_narrow, narrow) in table.iter().filter(|(_, narrow)| wide.covers(narrow)) {
            let missed = by_narrow.iter().find(|index| by_wide.binary_search(index).is_err());
            assert_eq!(missed.map(|index| &commands[*index]), None, "{wide} covers {narrow}");
        }
    }
}

/// The plain definition of a glob, to hold the fast matcher to.
fn slow_glob(glob: &[u8], text: &[u8]) -> bool {
    match (glob, text) {
        ([b'*', rest @ ..], _) => (0..=text.len()).any(|skip| slow_glob(rest, &text[skip..])),
        ([g, rest @ ..], [t, tail @ ..]) => (*g == b'?' || g == t) && slow_glob(rest, tail),
        _ => glob.is_empty() && text.is_empty(),
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn matching_agrees_with_the_definition(glob in "[ab*?]{1,6}", text in "[ab]{0,7}") {
        let matches = pattern(&format!("/p {glob}")).matches(&resolved(&format!("/p {text}")));
        prop_assert_eq!(matches, slow_glob(glob.as_bytes(), text.as_bytes()));
    }

    #[test]
    fn no_wildcard_stands_for_a_parent_folder(glob in "/a/([*?]|\\.[*?]|/){1,4}", path in "/a/(\\.|/|a){1,6}") {
        let matches = pattern(&format!("/p {glob}")).matches(&resolved(&format!("/p {path}")));
        prop_assert!(!matches || path.split('/').all(|component| component != ".."));
    }

    #[test]
    fn an_exact_pattern_matches_its_command_alone(own in vec(word(), 0..3), other in vec(word(), 0..3)) {
        let with = |arguments: &[Vec<u8>]| resolve(command_of(&[&words("/p"), arguments].concat()));
        let exact = Pattern::exactly(&with(&own).command).unwrap();
        prop_assert_eq!(&Pattern::parse_canonical(&exact.to_string()).unwrap(), &exact);
        prop_assert!(exact.matches(&with(&own)));
        prop_assert_eq!(exact.matches(&with(&other)), own == other);
    }

    #[test]
    fn a_pattern_that_parses_is_written_back_the_same(text in r#"[/p*?.]{1,3} (["' \\*?.a;]|\.\.\.){0,8}"#) {
        if let Ok(pattern) = text.parse::<Pattern>() {
            prop_assert_eq!(Pattern::parse_canonical(&pattern.to_string()), Ok(pattern));
        }
    }
}
