//! Users and groups, through NSS.

use crate::{failed, sys};
use nix::unistd::{Gid, Uid};
pub use nix::unistd::{Group, User};
use rsudo_base::command::RunAs;
use rsudo_base::rule::Who;
use rsudo_base::text::{excerpt, number, quote};
use rsudo_base::{Error, Kind, Result};
use std::ffi::CString;
use std::sync::OnceLock;

/// A user, with every group that they can act in.
#[derive(Clone, Debug)]
pub struct Account {
    pub user: User,
    process_groups: Vec<u32>,
    /// Looked up when first needed, which for most calls under a grant is never.
    database_groups: OnceLock<Vec<u32>>,
}

impl Account {
    /// Whoever started this process, with the groups of both the process and the database.
    pub fn caller() -> Result<Self> {
        let (uid, gid) = sys::ids_at_exec();
        let mut account = Self::of(user_by_id(uid.as_raw())?)?;
        account.process_groups =
            sys::process_groups().map_err(failed("read", "the process's groups"))?;
        account.process_groups.push(gid.as_raw());
        Ok(account)
    }

    pub fn of(user: User) -> Result<Self> {
        Ok(Self { user, process_groups: Vec::new(), database_groups: OnceLock::new() })
    }

    pub fn name(&self) -> &str {
        &self.user.name
    }

    pub fn uid(&self) -> u32 {
        self.user.uid.as_raw()
    }

    pub fn has_gid(&self, gid: u32) -> bool {
        let name = || CString::new(self.name()).unwrap_or_default();
        let look_up = || sys::database_groups(&name(), self.user.gid.as_raw());
        self.process_groups.contains(&gid)
            || self.database_groups.get_or_init(look_up).contains(&gid)
    }

    pub fn is_in(&self, group: &str) -> Result<bool> {
        match Group::from_name(group).map_err(failed("look up the group", group))? {
            // `getgrouplist` hides its failures, so the group's own list counts too.
            Some(found) => {
                Ok(found.mem.contains(&self.user.name) || self.has_gid(found.gid.as_raw()))
            }
            // So does NSS, when the caller has left it no descriptor to spare.
            None => std::fs::File::open("/etc/group")
                .map(|_| false)
                .map_err(failed("open", "/etc/group")),
        }
    }

    pub fn is_in_any(&self, groups: &[String]) -> bool {
        // Those that the local file has the user in are asked about first, so that a directory that
        // hangs over another of these names does not keep out a local administrator.
        let local = crate::folder::read_if_present("/etc/group").unwrap_or_default();
        let likely = local.lines().filter_map(|line| {
            let mut fields = line.split(':');
            let (name, gid) = (fields.next()?, number(fields.nth(1)?).ok()?);
            groups.iter().find(|group| *group == name && self.has_gid(gid))
        });
        likely.chain(groups).any(|group| self.is_in(group).unwrap_or(false))
    }
}

impl Who for Account {
    fn name(&self) -> &str {
        self.name()
    }

    fn is_in(&self, group: &str) -> Result<bool> {
        self.is_in(group)
    }

    fn is_one_user(&self, name: &str, other: &str) -> Result<bool> {
        let found = User::from_name(name).map_err(failed("look up the user", name))?;
        found.map_or(Ok(false), |user| Ok(user.uid == find_user(other)?.uid))
    }
}

/// Whether the process itself is in one of these groups. This needs no entry for the user.
pub fn process_is_in_any(groups: &[String]) -> bool {
    let own = sys::process_groups().unwrap_or_default();
    let mut found = groups.iter().filter_map(|name| Group::from_name(name).ok()?);
    found.any(|group| own.contains(&group.gid.as_raw()) || group.gid == sys::ids_at_exec().1)
}

pub fn user_by_id(uid: u32) -> Result<User> {
    find_user(&format!("#{uid}"))
}

/// Finds a user by name or as `#UID`, as sudo does.
pub fn find_user(name: &str) -> Result<User> {
    let found = match name.strip_prefix('#').map(numeric_id) {
        Some(id) => id.map_or(Ok(None), |id| User::from_uid(Uid::from_raw(id))),
        None => User::from_name(name),
    };
    found.map_err(failed("look up the user", name))?.ok_or_else(|| unknown("user", name))
}

pub fn find_group(name: &str) -> Result<Group> {
    let found = match name.strip_prefix('#').map(numeric_id) {
        Some(id) => id.map_or(Ok(None), |id| Group::from_gid(Gid::from_raw(id))),
        None => Group::from_name(name),
    };
    found.map_err(failed("look up the group", name))?.ok_or_else(|| unknown("group", name))
}

/// The id -1 means "leave unchanged" to the kernel, so it names nobody.
fn numeric_id(digits: &str) -> Option<u32> {
    number(digits).ok().filter(|id| *id != u32::MAX)
}

pub fn run_as(user: &User, group: Option<&str>) -> Result<RunAs> {
    let group = group.map(find_group).transpose()?.filter(|group| group.gid != user.gid);
    Ok(RunAs { user: user.name.clone(), group: group.map(|group| group.name) })
}

fn unknown(kind: &str, name: &str) -> Error {
    let cause = format!("there is no {kind} {}", excerpt(&quote(name), 80));
    Kind::Usage.because(cause).remedy("Check the name with getent")
}
