//! `[[rule]]`: who may do what, and who must agree.

mod approving;
mod calls;
mod tools;

use rsudo_tests::*;

const FILE: &str = "/etc/rsudo.d/10-rules.toml";

/// Writes one rule for each item, whose keys are divided by `; `. Each takes ten lines.
#[track_caller]
fn rules(host: &Host, rules: &[&str]) {
    let rule = |keys: &&str| {
        let lines: Vec<_> = keys.split("; ").collect();
        format!("[[rule]]\n{}{}", lines.join("\n"), "\n".repeat(10 - lines.len()))
    };
    host.write(FILE, rules.iter().map(rule).collect::<String>());
}

/// Where the rule of this index starts.
fn place(index: usize) -> String {
    format!("{FILE}:{}", index * 10 + 1)
}
