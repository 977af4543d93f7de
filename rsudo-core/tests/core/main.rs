//! Unit and property tests of rsudo-core, a module for each topic.

mod approvers;
mod config;
mod content;
mod decision;
mod document;
mod grant;
mod krl;
mod limits;
mod openssh;
mod pattern;
mod protocol;
mod quorum;
mod request;
mod roster;
mod rsa;
mod rules;
mod sudo_args;
mod sudoers;
mod support;
mod text;
mod time;
mod transport;
mod usage;
mod warning;
mod webauthn;
mod window;
