//! Sending the outbox.
