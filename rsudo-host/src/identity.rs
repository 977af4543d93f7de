//! Which host and boot this is, what time it is, and randomness.

use crate::folder::{Folder, untrusted};
use crate::{failed, paths};
use nix::time::{ClockId, clock_gettime};
use rsudo_core::fields::{Reader, Writer};
use rsudo_core::request::Host;
use rsudo_core::text::{hex, unhex};
use rsudo_core::time::{Now, Timestamp};
use rsudo_core::{Kind, Result};

const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
const VERSION: u32 = 1;

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Kind::Refused.because(format!("cannot get random bytes: {error}")))?;
    Ok(bytes)
}

fn millis(clock: ClockId) -> Result<u64> {
    let time = clock_gettime(clock).map_err(failed("read", "the clock"))?;
    u64::try_from(std::time::Duration::from(time).as_millis())
        .map_err(|_| Kind::Refused.because("the clock is out of range"))
}

pub fn wall_time() -> Result<Timestamp> {
    Ok(Timestamp(millis(ClockId::CLOCK_REALTIME)? / 1000))
}

pub fn boot_ms() -> Result<u64> {
    millis(ClockId::CLOCK_BOOTTIME)
}

pub fn now() -> Result<Now> {
    let boot_id = String::from_utf8_lossy(&crate::process::read_proc(BOOT_ID)?).trim().to_owned();
    Ok(Now { wall: wall_time()?, boot_ms: boot_ms()?, boot_id })
}

pub fn hostname() -> Result<String> {
    let name = nix::unistd::gethostname().map_err(failed("read", "the host name"))?;
    Ok(name.to_string_lossy().into_owned())
}

/// The id lives beside the spent approvals, so losing those also voids every earlier approval.
pub fn host() -> Result<Host> {
    let not_set_up = || {
        Kind::Usage
            .because("rsudo is not set up on this host")
            .remedy("An administrator can run: rsudo-grant setup")
    };
    let state = Folder::open(paths::STATE)?.ok_or_else(not_set_up)?;
    let contents = state.read(paths::HOST_ID, 0o644)?.ok_or_else(not_set_up)?;
    let text = String::from_utf8_lossy(&contents);
    let id = Reader::versioned(&text, VERSION)
        .and_then(|mut fields| fields.required("Host-ID", unhex))
        .map_err(|error| {
            untrusted(&state.path(paths::HOST_ID), &format!("is damaged: {}", error.cause))
        })?;
    Ok(Host { name: hostname()?, id })
}

/// The contents for a new host id file.
pub fn new_host_id() -> Result<String> {
    let mut out = Writer::versioned(VERSION);
    out.field("Host-ID", hex(&random::<16>()?));
    Ok(out.finish())
}
