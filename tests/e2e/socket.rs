//! A server on a Unix socket.
