//! Records reach the server.
