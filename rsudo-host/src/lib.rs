//! What rsudo knows about one host, and the root-owned state that it keeps there. The part that
//! every sudo needs is `rsudo-gate`, which is re-exported here.
//!
//! Most of this runs inside sudo, whose caller can stop or kill it at any instruction. So nothing
//! here takes a lock, and every change is one atomic step or safe to leave half done.

#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod approvers;
mod ask;
pub mod binding;
pub mod cgroup;
pub mod demands;
pub mod denials;
pub mod guard;
pub mod handoff;
pub mod identity;
pub mod relay;
pub mod requests;
pub mod resolve;
pub mod roster;
pub mod rules;
pub mod shipping;
pub mod spent;
#[allow(unsafe_code)]
pub mod sys;
pub mod windows;

use rsudo_gate::walk;
pub use rsudo_gate::{ASK_FOR_CHECK, failed, if_present, second_stage_name};
pub use rsudo_gate::{accounts, audit, config, folder, grants, mark, outbox, paths};
pub use rsudo_gate::{process, running, stages, standing, sudoers};
