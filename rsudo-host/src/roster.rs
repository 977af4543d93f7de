//! The roster that this host follows.
