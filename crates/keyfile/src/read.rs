//! Reading a file or pipe that may hold a secret.

use error::{Error, Result};
use secret::{SecretBytes, Source};
use std::path::Path;

/// Who besides the owner may have access to a secret file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Permissions {
    Owner,
    /// The group may read.
    Group,
    Any,
}

/// Permissions are judged after parsing, so that a public file given by mistake is named as such.
/// They are those of the opened file, not of a link to it.
pub fn read<T>(
    path: &Path,
    limit: usize,
    permissions: Permissions,
    check_cancelled: &dyn Fn() -> Result<()>,
    parse: impl FnOnce(&[u8]) -> Result<T>,
) -> Result<T> {
    let attempt = format!("cannot read {}", path.display());
    let source = Source::open(path).map_err(|cause| Error::io(&attempt, &cause))?;
    let bytes: Result<SecretBytes> = secret::read_to_end(&source, limit, check_cancelled);
    let parsed = bytes.and_then(|bytes| parse(&bytes));
    parsed.and_then(|parsed| check_mode(&source, permissions).map(|()| parsed)).map_err(|cause| cause.context(attempt))
}

#[cfg(unix)]
fn check_mode(source: &Source, permissions: Permissions) -> Result<()> {
    let metadata = source.metadata().map_err(|cause| Error::io("its mode is unknown", &cause))?;
    let mode = std::os::unix::fs::MetadataExt::mode(&metadata) & 0o777;
    let forbidden = match permissions {
        Permissions::Owner => 0o077,
        Permissions::Group => 0o037,
        Permissions::Any => 0,
    };
    let setting = if mode & 0o037 == 0 { "group" } else { "any" };
    error::ensure!(
        mode & forbidden == 0 || !metadata.is_file(),
        InsecureFileMode,
        "its mode is {mode:04o}, which gives other users access to a secret; run chmod 600 on it, \
         or allow that with filePermissions: '{setting}' (--key-file-permissions {setting})"
    );
    Ok(())
}

/// On Windows a file takes the access list of its folder and mode bits mean little, and a pipe may have no metadata at
/// all. So nothing is checked there.
#[cfg(not(unix))]
fn check_mode(_: &Source, _: Permissions) -> Result<()> {
    Ok(())
}
