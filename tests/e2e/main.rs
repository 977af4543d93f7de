//! The end-to-end suite: real sudo, real PAM, and a throwaway host for each test.
//! Run it with `make e2e`; see `docs/testing.md`.

mod harness;
mod sudo_facts;
