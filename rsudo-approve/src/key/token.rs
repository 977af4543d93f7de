//! Signing on a FIDO2 token through ssh-keygen, which knows the hardware and asks for its PIN.

use super::failed;
use rsudo_core::{Kind, Result};
use ssh_key::{Signature, SshSig};
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};

pub fn sign(key: &Path, namespace: &str, message: &[u8]) -> Result<Signature> {
    // The message goes in a file: ssh-keygen prompts on the terminal only if that is its input.
    let folder = tempfile::tempdir().map_err(failed)?;
    let path = folder.path().join("message");
    fs::write(&path, message).map_err(failed)?;
    let status = Command::new("ssh-keygen")
        .args(["-q", "-Y", "sign", "-n", namespace, "-f"])
        .args([key, &path])
        .stdin(File::open("/dev/tty").map_or(Stdio::null(), Stdio::from))
        .stdout(std::io::stderr())
        .status()
        .map_err(|error| {
            Kind::Signature
                .because(format!("cannot run ssh-keygen, which a security key needs: {error}"))
                .remedy("Install OpenSSH 8.2 or later")
        })?;
    if !status.success() {
        return Err(Kind::Signature
            .because("ssh-keygen could not sign with the security key")
            .remedy("Plug it in, try again, and touch it when it blinks"));
    }
    let signed = SshSig::from_pem(fs::read(path.with_extension("sig")).map_err(failed)?);
    Ok(signed.map_err(failed)?.signature().clone())
}
