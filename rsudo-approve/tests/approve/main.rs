//! Tests of the built program, with real OpenSSH, a real terminal and the real server.

mod keys;
mod pty;
mod sign;
mod support;
mod token;
