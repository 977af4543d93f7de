#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod app;
mod cli;

use clap::Parser;
use rsudo_core::Kind;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = match cli::Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            // clap's own code for a mistake is 2, which here means rejected.
            return ExitCode::from(if error.use_stderr() { Kind::Usage as u8 } else { 0 });
        }
    };
    match app::run(cli.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            app::output::say(format_args!("rsudo-approve: {error}"));
            ExitCode::from(error.kind as u8)
        }
    }
}
