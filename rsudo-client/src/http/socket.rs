//! Connecting to a server's Unix socket. It shows no certificate, so its path has to vouch for it.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use tokio::net::UnixStream;

pub async fn connect(path: &Path) -> io::Result<UnixStream> {
    let stream = UnixStream::connect(path).await?;
    let own_uid = UnixStream::pair()?.0.peer_cred()?.uid();
    check(path, own_uid).and_then(|()| check(&path.canonicalize()?, own_uid)).map(|()| stream)
}

/// Refuses a path that any user could have taken while the server was down, to be sent tokens.
fn check(path: &Path, own_uid: u32) -> io::Result<()> {
    for (entry, folder) in path.ancestors().zip(path.ancestors().skip(1)) {
        let mode = folder.metadata()?.mode();
        let (is_open, is_sticky) = (mode & 0o002 != 0, mode & 0o1000 != 0);
        if is_open && !(is_sticky && [0, own_uid].contains(&entry.symlink_metadata()?.uid())) {
            let (entry, folder) = (entry.display(), folder.display());
            let cause = format!("anyone can write to {folder}, and so could have made {entry}");
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause));
        }
    }
    Ok(())
}
