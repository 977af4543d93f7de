//! Link options for both libraries that sudo loads.

fn main() {
    // libpam unloads its modules, and Rust's standard library does not survive that everywhere.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    // A private copy of the unwinder spares every sudo the loading of libgcc_s.
    if std::env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|libc| libc == "gnu") {
        println!("cargo::rustc-link-lib=static:-bundle,+whole-archive=gcc_eh");
    }
}
