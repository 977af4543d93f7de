use crate::support::*;
use proptest::collection::vec;
use proptest::prelude::*;
use rsudo_core::Kind;
use rsudo_core::text::*;

/// Any bytes, weighted towards the ones that quoting has to think about.
pub fn word() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        vec(any::<u8>(), 0..8),
        any::<String>().prop_map(String::into_bytes),
        "[ \"'\\\\xun{}0a*?.>:\n\t\u{a0}\u{202e}-]{0,8}".prop_map(String::into_bytes),
    ]
}

#[test]
fn what_could_hide_is_spelled_out() {
    let cases: [(&[u8], &str); 11] = [
        (b"/usr/bin/id", "/usr/bin/id"),
        (b"", r#""""#),
        (b"a b", r#""a b""#),
        (b"a   b", r#""a \x20 b""#),
        (b"say \"hi\\", r#""say \"hi\\""#),
        (b"a\nb\r\t", r#""a\nb\r\t""#),
        (b"\x1b[2J\x7f\0", r#""\x1b[2J\x7f\x00""#),
        (b"\xff\xc3", r#""\xff\xc3""#),
        ("\u{202e}\u{200b}".as_bytes(), r#""\u{202e}\u{200b}""#),
        ("p\u{430}sswd".as_bytes(), r#""p\u{430}sswd""#),
        (b"*", r#""*""#),
    ];
    for (word, quoted) in cases {
        assert_eq!(quote(word), quoted);
        assert_eq!(unquote(quoted).unwrap(), word);
    }
}

#[test]
fn every_other_spelling_is_refused() {
    let others = [
        r#""a""#,
        "'a b'",
        r"a\ b",
        "a  b",
        " a",
        "a ",
        "a\tb",
        r#""\x41 b""#,
        r#""\x1B""#,
        r#""\x0a""#,
        r#""\u{0e9}""#,
        r#""\xc3\xa9""#,
        r#""a  b""#,
        r#""a "b"#,
        "\u{e9}",
        "*",
        r#""\q""#,
        r#""\u{d800}""#,
        r#""\x+1""#,
    ];
    for line in others {
        fails(unquote_words(line), "canonical");
    }
    fails(unquote_words("\"a"), "never closed");
    fails(unquote_words("a\\"), "backslash");
    fails(unquote("a b"), "one word");
    fails(unquote(""), "one word");
    fails(unquote_str(r#""\xff""#), "UTF-8");
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    for (form, bytes) in as_saved("one \u{e9}\ntwo \u{1f511}\n") {
        assert_eq!(decode(&bytes).trim_end(), "one \u{e9}\ntwo \u{1f511}", "{form}");
    }
    assert_eq!(decode(b"caf\xe9"), "caf\u{fffd}");
}

#[test]
fn numbers_and_hexadecimal_have_one_spelling() {
    assert_eq!(unhex::<2>("00af").unwrap(), [0, 0xaf]);
    for text in ["00AF", "00a", "00af0", "+0af", "", "0\u{e9}0"] {
        fails(unhex::<2>(text), "4 hexadecimal digits");
    }
    assert_eq!(number::<u32>("10").unwrap(), 10);
    for text in ["010", "+10", "-1", " 1", "", "4294967296"] {
        fails(number::<u32>(text), "whole number");
    }
}

#[test]
fn an_excerpt_says_how_much_it_left_out() {
    assert_eq!(excerpt("abc", 3), "abc");
    assert_eq!(excerpt("\u{e9}\u{e9}\u{e9}", 1), "\u{e9}[... 4 more bytes]");
}

#[test]
fn a_shell_reads_back_what_was_quoted_for_it() {
    for word in ["bob", "", "DOM\\Bob Smith", "it's", "$HOME `x` *", "a\nb"] {
        let line = format!("printf %s {}", shell_quote(word));
        let output = std::process::Command::new("sh").args(["-c", &line]).output().unwrap();
        assert_eq!(output.stdout, word.as_bytes());
    }
}

#[test]
fn an_error_is_one_printable_line_and_its_kind_is_an_exit_code() {
    let error = Kind::Usage.because("a\nb").at("file:1").remedy("Try \x1b[0m");
    assert_eq!(error.to_string(), r"file:1: a\nb. Try \x1b[0m");
    let codes: Vec<u8> = (0..=255).filter_map(Kind::from_code).map(|kind| kind as u8).collect();
    assert_eq!(codes, [2, 3, 4, 5, 6, 7]);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn quoted_words_are_printable_and_read_back(words in vec(word(), 0..5)) {
        let line = quote_words(&words);
        prop_assert!(line.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
        prop_assert!(!line.contains("  "));
        prop_assert_eq!(unquote_words(&line).unwrap(), words);
    }

    #[test]
    fn a_line_that_is_accepted_is_the_only_spelling(line in r#"["' \\a2x0u{}n]{0,8}"#) {
        if let Ok(words) = unquote_words(&line) {
            prop_assert_eq!(quote_words(words), line);
        }
    }

    #[test]
    fn any_bytes_can_be_decoded_and_shown(bytes in word()) {
        prop_assert!(printable(&decode(&bytes)).bytes().all(|byte| (b' '..=b'~').contains(&byte)));
    }
}
