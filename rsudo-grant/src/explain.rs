//! `rsudo-grant explain`.

use crate::cli::Explain;
use crate::output::Report;
use rsudo_core::{Kind, Result};

pub fn run(_: &Explain) -> Result<Report> {
    Err(Kind::Usage.because("this needs rules, which this build does not have"))
}
