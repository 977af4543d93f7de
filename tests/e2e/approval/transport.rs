//! Tokens that have been through chat and mail, and tokens at the limits.

use rsudo_tests::*;

use super::cast;

fn each_line(token: &str, dress: impl Fn(&str) -> String) -> Vec<u8> {
    token.lines().map(dress).collect::<String>().into_bytes()
}

#[apply(each_sudo)]
fn a_dressed_token_is_the_same_token(host: &Host) {
    let (bob, dana) = cast(host);
    let request = bob.request("id -u");
    let token = dana.sign(&request);
    let powershell = format!("\u{feff}{}", token.replace('\n', "\r\n"));
    let dressed = [
        powershell.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        powershell.clone().into_bytes(),
        each_line(&token, |line| format!("    {line}  \n")),
        each_line(&token, |line| format!("> > {line}\n")),
        format!("Here you are:\n```\n{token}```\nDana\n").into_bytes(),
        format!("You wrote:\n{request}\nFine.\n{token}").into_bytes(),
        token.trim_end().into(),
    ];
    host.write("/tmp/token", &dressed[0]);
    bob.run("rsudo --signed /tmp/token").prints("0");
    // Only a token that passed every other check gets this far.
    for text in dressed {
        host.write("/tmp/token", &text);
        bob.run("rsudo --signed /tmp/token").exits(6).refused("already spent");
        bob.command("rsudo --signed -").input(text).run().exits(6).refused("already spent");
    }
    let token = dana.sign(&bob.request("id -u"));
    bob.exec(&["rsudo", "--signed", &token]).run().prints("0");
}

#[apply(classic_sudo)]
fn a_damaged_token_says_how(host: &Host) {
    let (bob, dana) = cast(host);
    let token = dana.sign(&bob.request("id -u"));
    bob.redeem(&token[..token.len() / 2]).exits(6).refused("cut short");
    bob.redeem(&token[token.len() / 2..]).exits(6).refused("cut short");
    bob.exec(&["rsudo", "--signed", &token.replace('\n', " ")]).run().exits(6).refused("wrapped");
    bob.redeem(&token.replace("/usr/bin/id", "/usr/b\nin/id")).exits(6).refused("re-wrapped");
    bob.redeem("").exits(4).refused("no rsudo request");
    bob.redeem(&token).prints("0");
}

#[apply(each_sudo)]
fn a_command_line_of_128_kib_works(host: &Host) {
    let (bob, dana) = cast(host);
    // Each of these bytes takes four to show.
    let word = "\u{1}".repeat(1023);
    let mut words = vec!["rsudo", "--ssr", "echo"];
    words.extend([word.as_str(); 128]);
    let request = bob.exec(&words).run().succeeds().text();
    bob.redeem(&dana.sign(&request)).prints(&words[3..].join(" "));

    words.extend([word.as_str(); 8]);
    bob.exec(&words).run().exits(4).refused("128 KiB");
}

#[apply(classic_sudo)]
fn a_token_over_1_mib_is_refused_without_reading_it_all(host: &Host) {
    let (bob, dana) = cast(host);
    bob.run("rsudo --signed /dev/zero").exits(4).refused("1 MiB");
    bob.run("yes | rsudo --signed -").exits(4).refused("1 MiB");

    let token = dana.sign(&bob.request("id -u"));
    let padded = |size: usize| "\n".repeat(size - token.len()) + &token;
    bob.redeem(&padded((1 << 20) + 1)).exits(4).refused("1 MiB");
    bob.redeem(&padded(1 << 20)).prints("0");
}
