//! `rsudo-grant suggest`.

use crate::cli::Suggest;
use crate::output::Report;
use rsudo_core::{Kind, Result};

pub fn run(_: &Suggest) -> Result<Report> {
    Err(Kind::Usage.because("this needs rules, which this build does not have"))
}
