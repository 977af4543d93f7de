//! Tests of the built program, with real OpenSSH, a real terminal and the real server.

mod content;
mod keys;
mod login;
mod lsp;
mod lying_server;
mod office;
mod pty;
mod remote;
mod roster;
mod sign;
mod support;
mod token;
mod watch;
