//! Reading files that a person names.

use rsudo_core::armor::MAX_BYTES;
use rsudo_core::{Kind, Result};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Reads a request, key or certificate. Stops as soon as the input is too large to be one.
pub fn read_from(source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match source.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes) {
        Ok(length) if length <= MAX_BYTES => Ok(bytes),
        Ok(_) => Err(Kind::Usage.because("the input is larger than the limit of 1 MiB")),
        Err(error) => Err(Kind::Usage.because(error.to_string())),
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let file = File::open(path).map_err(|error| Kind::Usage.because(error.to_string()));
    file.and_then(read_from).map_err(|error| error.at(path.display()))
}
