//! Turns the published `.proto` into Rust, and into the descriptors that reflection serves.

use std::path::Path;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).open_file("rsudo/v1/rsudo.proto")?;
    let descriptors = Path::new(&std::env::var("OUT_DIR")?).join("descriptors.bin");
    std::fs::write(descriptors, compiler.encode_file_descriptor_set())?;
    let generator = tonic_prost_build::configure().build_client(false).build_transport(false);
    Ok(generator.compile_fds(compiler.file_descriptor_set())?)
}
