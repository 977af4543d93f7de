//! The terminal program.

mod confirm;
pub mod output;
mod sign;
mod terminal;

use crate::cli::Command;
use rsudo_core::Result;

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Sign(args) => sign::run(args),
    }
}
