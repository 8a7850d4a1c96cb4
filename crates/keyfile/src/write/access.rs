//! Who may read a new file. A service that could read the old file must be able to read the one that replaces it,
//! whatever the writer's umask. The one exception is that a secret is never made readable by everyone.

use std::fs::File;
use std::io;
use std::path::Path;

/// Makes the empty file at `path` that is going to replace `target`.
#[cfg(unix)]
pub fn create(path: &Path, target: &Path, is_private: bool) -> io::Result<File> {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    const OWNER_ONLY: u32 = 0o600;
    const EVERYONE: u32 = 0o666;
    const GROUP_READS: u32 = 0o040;
    const OTHERS: u32 = 0o007;

    let first_mode = if is_private { OWNER_ONLY } else { EVERYONE };
    let file = File::options().write(true).create_new(true).mode(first_mode).open(path)?;
    let Ok(old) = fs::metadata(target) else { return Ok(file) };
    // Only root can give a file away, but anyone can give it to a group that they are in.
    let has_old_group =
        fchown(&file, Some(old.uid()), Some(old.gid())).is_ok() || fchown(&file, None, Some(old.gid())).is_ok();
    let was_for_its_group = has_old_group && old.mode() & GROUP_READS != 0 && old.mode() & OTHERS == 0;
    let mode = match (is_private, was_for_its_group) {
        (false, _) => old.mode() & EVERYONE,
        (true, true) => OWNER_ONLY | GROUP_READS,
        (true, false) => return Ok(file),
    };
    copy_access_list(target, &file)?;
    // Some file systems, such as FAT, have no modes to set.
    match file.set_permissions(Permissions::from_mode(mode)) {
        Err(cause) if !matches!(cause.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported) => {
            Err(cause)
        }
        _ => Ok(file),
    }
}

/// On Windows a file takes the access list of its folder.
#[cfg(not(unix))]
pub fn create(path: &Path, _target: &Path, _is_private: bool) -> io::Result<File> {
    File::create_new(path)
}

/// What `setfacl` has granted.
#[cfg(target_os = "linux")]
fn copy_access_list(from: &Path, to: &File) -> io::Result<()> {
    const ATTRIBUTE: &str = "system.posix_acl_access";
    let mut list = [0; 4096];
    let Ok(length) = rustix::fs::getxattr(from, ATTRIBUTE, &mut list) else { return Ok(()) };
    Ok(rustix::fs::fsetxattr(to, ATTRIBUTE, &list[..length], rustix::fs::XattrFlags::empty())?)
}

#[cfg(all(unix, not(target_os = "linux")))]
fn copy_access_list(_from: &Path, _to: &File) -> io::Result<()> {
    Ok(())
}
