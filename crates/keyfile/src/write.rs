//! Writing files so that each is whole, durable, and private from its first byte.

use error::{Error, Result, ensure};
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use tempfile::TempPath;

pub struct Planned {
    pub path: PathBuf,
    pub contents: Box<dyn Deref<Target = [u8]> + Send>,
    pub is_private: bool,
    pub overwrite: bool,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

const VAULT_START: &[u8] = br#"{"format":"cardano-kes-vault""#;

fn is_vault(path: &Path) -> bool {
    let mut start = [0; VAULT_START.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == VAULT_START
}

impl Planned {
    /// The file that a link leads to, so that the link stays. `None` for a pipe or device, which is written in place.
    fn target(&self) -> Result<Option<PathBuf>> {
        let path = &self.path;
        let metadata = fs::metadata(path).ok();
        ensure!(
            !metadata.as_ref().is_some_and(|it| it.is_dir()),
            InvalidArgument,
            "cannot write {}: it is a folder",
            path.display()
        );
        if path == Path::new("/dev/stdout")
            || path.starts_with("/dev/fd")
            || metadata.as_ref().is_some_and(|it| !it.is_file())
        {
            return Ok(None);
        }
        ensure!(
            self.overwrite || fs::symlink_metadata(path).is_err(),
            FileExists,
            "will not overwrite {}; choose another name, or pass overwrite (--force)",
            path.display()
        );
        ensure!(
            !is_vault(path) || self.contents.starts_with(VAULT_START),
            FileExists,
            "will not overwrite {}, which is a vault",
            path.display()
        );
        let in_real_folder = || Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?));
        Ok(Some(fs::canonicalize(path).ok().or_else(in_real_folder).unwrap_or_else(|| path.clone())))
    }

    fn stage(&self, target: &Path) -> io::Result<TempPath> {
        let prefix = format!(".{}.", target.file_name().unwrap_or_default().to_string_lossy());
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if self.is_private { 0o600 } else { 0o666 }));
        let mut file = builder.prefix(&prefix).suffix(".tmp").tempfile_in(folder_of(target))?;
        // A service that could read the old file, as its owner or through its group alone, must be able to read this.
        #[cfg(unix)]
        if let Ok(old) = fs::metadata(target) {
            use std::os::unix::fs::{MetadataExt, fchown};
            if fchown(file.as_file(), Some(old.uid()), Some(old.gid())).is_ok() && old.mode() & 0o077 == 0o040 {
                file.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o640))?;
            }
        }
        file.as_file_mut().write_all(&self.contents)?;
        file.as_file().sync_all()?;
        Ok(file.into_temp_path())
    }

    fn install(&self, mut staged: TempPath, target: &Path) -> io::Result<()> {
        if self.overwrite {
            fs::rename(&staged, target)?;
            staged.disable_cleanup(true);
        } else {
            staged.persist_noclobber(target)?;
        }
        #[cfg(unix)]
        File::open(folder_of(target))?.sync_all()?;
        Ok(())
    }

    fn write_in_place(&self) -> io::Result<()> {
        if self.path == Path::new("/dev/stdout") {
            return io::stdout().write_all(&self.contents).and_then(|()| io::stdout().flush());
        }
        File::options().append(true).open(&self.path)?.write_all(&self.contents)
    }
}

/// All files are written and synced under other names before any takes its place, which they do in order.
/// So a full disk or a name that is taken changes nothing.
pub fn write_all(files: &[Planned]) -> Result<()> {
    let failed = |file: &Planned, cause| Error::io(format!("cannot write {}", file.path.display()), &cause);
    let targets = files.iter().map(Planned::target).collect::<Result<Vec<_>>>()?;
    let mut staged = Vec::new();
    for (index, (file, target)) in files.iter().zip(&targets).enumerate() {
        ensure!(
            target.is_none() || !targets[..index].contains(target),
            InvalidArgument,
            "{} is named for two files",
            file.path.display()
        );
        staged
            .push(target.as_deref().map(|target| file.stage(target)).transpose().map_err(|cause| failed(file, cause))?);
    }
    for ((file, target), staged) in files.iter().zip(&targets).zip(staged) {
        let written = staged
            .zip(target.as_deref())
            .map_or_else(|| file.write_in_place(), |(staged, target)| file.install(staged, target));
        written.map_err(|cause| failed(file, cause))?;
    }
    Ok(())
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().is_ok_and(|own| fs::metadata(path).is_ok_and(|named| named.ino() == own.ino()))
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}

/// An exclusive lock that lasts as long as the returned file, or the process. `None` if another holds it.
pub fn try_lock(path: &Path) -> Result<Option<File>> {
    let failed = |cause| Error::io(format!("cannot lock {}", path.display()), &cause);
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.create(true).write(true).truncate(false).open(path).map_err(failed)?;
    match file.try_lock() {
        // A holder may remove the file before it lets go, and a lock on a removed file excludes nobody.
        Ok(()) => Ok(is_at(&file, path).then_some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(failed(cause)),
    }
}
