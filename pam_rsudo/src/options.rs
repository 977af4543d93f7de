//! The arguments that `rsudo-grant setup` puts on the module's lines in /etc/pam.d.

use rsudo_core::config::Config;
use std::ffi::CStr;
use std::path::PathBuf;

pub struct Options {
    /// `policy.password_groups` as it was at setup, for when the configuration cannot be read.
    pub password_groups: Vec<String>,
    /// Where rsudo is installed.
    pub prefix: PathBuf,
}

impl Options {
    pub fn parse(args: &[&CStr]) -> Self {
        let find = |name: &str| args.iter().find_map(|arg| arg.to_str().ok()?.strip_prefix(name));
        let groups =
            find("password_groups=").map(|list| list.split(':').map(String::from).collect());
        Self {
            password_groups: groups.unwrap_or_else(|| Config::default().policy.password_groups),
            prefix: find("prefix=").unwrap_or("/usr").into(),
        }
    }
}
