//! Judging a file before it is put in place, for configuration management.

use crate::cli::FileKind;
use crate::output::Report;
use crate::wiring::drop_in::DropIn;
use rsudo_core::Result;
use rsudo_core::approvers::Approvers;
use rsudo_core::config::{Config, Owner};
use rsudo_host::failed;
use rsudo_host::folder::read_bounded;
use serde_json::json;
use std::fs::File;
use std::os::fd::AsFd;
use std::path::Path;

pub fn run(kind: FileKind, path: &Path) -> Result<Report> {
    let file = match path.to_str() {
        Some("-") => std::io::stdin().as_fd().try_clone_to_owned().map(File::from),
        _ => File::open(path),
    };
    let contents = read_bounded(&file.map_err(failed("open", path))?, path)?;
    let name = path.to_string_lossy();
    let mut approvers = Approvers::default();
    let errors = match kind {
        FileKind::Config => {
            let mut config = Config::default();
            let mut errors = config.merge(&name, &contents, Owner::System).errors;
            // Only visudo can judge this key, and `setup` would stop at a bad one.
            if config.origin("policy.sudoers_rule").is_some() {
                errors.extend(DropIn::new(&config, Vec::new()).and_then(|it| it.validate()).err());
            }
            errors
        }
        FileKind::Approvers => {
            approvers.add_file(&name, &contents);
            approvers.problems
        }
        FileKind::RevokedKeys => {
            approvers.add_revoked(&name, &contents).err().into_iter().collect()
        }
    };
    match errors.into_iter().next() {
        Some(error) => Err(error),
        None => Ok(Report::new(vec![format!("{name} is valid.")], json!({ "valid": true }))),
    }
}
