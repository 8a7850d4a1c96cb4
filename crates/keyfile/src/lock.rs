//! An exclusive lock on a file, which the system releases when its holder's process ends.
//! The holder may leave a note in the file. After a kill, the note tells the next holder what was under way.

use error::{Error, Result, ensure};
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

const MAX_NOTE_BYTES: u64 = 64 << 20;

pub struct Lock {
    file: File,
    path: PathBuf,
}

fn is_unsupported(outcome: &std::result::Result<(), TryLockError>) -> bool {
    matches!(outcome, Err(TryLockError::Error(cause)) if cause.kind() == io::ErrorKind::Unsupported)
}

/// Whether the file system that holds this file has locks at all.
pub fn locks_work(path: &Path) -> bool {
    !File::open(path).is_ok_and(|file| is_unsupported(&file.try_lock_shared()))
}

impl Lock {
    /// Makes the file if there is none. `None` if another holds the lock. On a file system without locks it is always
    /// granted, so that files can still be written there; see [`locks_work`].
    pub fn try_take(path: &Path) -> io::Result<Option<Self>> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        if path.is_symlink() {
            return Err(io::Error::other("its lock file is a symbolic link"));
        }
        let file = options.open(path)?;
        match file.try_lock() {
            outcome if is_unsupported(&outcome) => {}
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => return Err(cause),
        }
        // A holder may remove the file before it lets go, and a lock on a removed file excludes nobody.
        let lock = Self { file, path: path.to_owned() };
        Ok(lock.is_in_place().then_some(lock))
    }

    #[cfg(unix)]
    pub fn is_in_place(&self) -> bool {
        use std::os::unix::fs::MetadataExt;
        self.file.metadata().is_ok_and(|own| fs::symlink_metadata(&self.path).is_ok_and(|it| it.ino() == own.ino()))
    }

    #[cfg(not(unix))]
    pub fn is_in_place(&self) -> bool {
        self.path.exists()
    }

    pub fn note(&self) -> Result<Vec<u8>> {
        let failed = |cause| Error::io(format!("cannot read {}", self.path.display()), &cause);
        let mut note = Vec::new();
        (&self.file).rewind().map_err(failed)?;
        (&self.file).take(MAX_NOTE_BYTES + 1).read_to_end(&mut note).map_err(failed)?;
        ensure!(
            note.len() as u64 <= MAX_NOTE_BYTES,
            LimitExceeded,
            "{} is larger than the limit of {MAX_NOTE_BYTES} bytes",
            self.path.display()
        );
        Ok(note)
    }

    /// Replaces the note, durably.
    pub fn leave_note(&self, note: &[u8]) -> io::Result<()> {
        self.file.set_len(0)?;
        (&self.file).rewind()?;
        (&self.file).write_all(note)?;
        self.file.sync_all()
    }

    /// Removes the file, and then lets go.
    pub fn remove(self) -> io::Result<()> {
        fs::remove_file(&self.path)
    }
}

impl Drop for Lock {
    /// A child between fork and exec shares the descriptor and would keep the lock, so closing the file is not enough.
    fn drop(&mut self) {
        _ = self.file.unlock();
    }
}
