//! Binds a command's input, files and variables into its request, and holds the command to them.
//!
//! `rsudo` uses this as the requester, and the module inside sudo. Either way, no file is read that
//! the requester could not read themselves.

mod bind;
mod confirm;
pub mod input;
mod measure;
mod pins;
mod survey;
mod user_files;

pub use bind::{Use, bind};
pub use confirm::{Approved, confirm, confirm_without_facts, supply_input};
pub use measure::{MAX_BOUND_BYTES, Measure};
pub use pins::Copies;
pub use survey::{Passed, Scene, absolute, first_opaque};
