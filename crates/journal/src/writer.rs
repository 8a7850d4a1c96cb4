//! The one process that appends to a journal's last segment.

use crate::prune::Retention;
use crate::record::{Entry, Head, now_ms};
use crate::segment::{self, HEADER_BYTES, Header, Scanner};
use error::{Error, Result, ensure, error};
use keyfile::lock::Lock;
use keyfile::write::sync_folder;
use serde_json::json;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const LOCK_NAME: &str = "lock";

pub(crate) struct Writer {
    pub header: Header,
    pub head: Head,
    pub file: Arc<File>,
    folder: PathBuf,
    retention: Retention,
    /// Where the last whole record ends.
    length: u64,
    /// Whether a write that failed may have left bytes after that.
    is_torn: bool,
    /// A failure after which nothing is written until the files have been opened again.
    broken: Option<Error>,
    /// Each segment's id and size, when opening them again was last tried.
    last_seen: Option<Vec<(u64, u64)>>,
    lock: Arc<Lock>,
}

fn cannot_open(folder: &Path, cause: &io::Error) -> Error {
    Error::io(format!("cannot open the journal {}", folder.display()), cause)
}

fn take_lock(folder: &Path) -> Result<Arc<Lock>> {
    let lock = Lock::try_take(&folder.join(LOCK_NAME)).map_err(|cause| cannot_open(folder, &cause))?;
    let taken = || error!(Io, "another process is writing to the journal {}; give each its own", folder.display());
    lock.map(Arc::new).ok_or_else(taken)
}

impl Writer {
    /// Makes the journal if there is none. Only the last segment is read. Also gives the entry that tells of a repair.
    pub fn open(folder: &Path, retention: Retention) -> Result<(Self, Option<Entry>)> {
        ensure!(!folder.is_file(), FileExists, "the journal must be a folder, but {} is a file", folder.display());
        fs::create_dir_all(folder).map_err(|cause| cannot_open(folder, &cause))?;
        Self::open_locked(folder, retention, take_lock(folder)?)
    }

    fn open_locked(folder: &Path, retention: Retention, lock: Arc<Lock>) -> Result<(Self, Option<Entry>)> {
        let failed = |cause| cannot_open(folder, &cause);
        let last_id = match segment::list(folder)?.last() {
            Some(&id) => id,
            None => start_journal(folder).map_err(failed)?,
        };
        let mut scanner = Scanner::open(folder, last_id)?;
        while scanner.next()?.is_some() {}
        let Scanner { header, head, offset: length, is_torn, path, .. } = scanner;
        let mut file = File::options().read(true).write(true).open(path).map_err(failed)?;
        let cut_bytes = file.seek(SeekFrom::End(0)).map_err(failed)? - length;
        let repair =
            is_torn.then(|| Entry::now(json!({ "type": "recovered", "cutBytes": cut_bytes }).to_string(), None));
        let writer = Self {
            header,
            head,
            file: file.into(),
            folder: folder.into(),
            retention,
            length,
            is_torn,
            broken: None,
            last_seen: None,
            lock,
        };
        Ok((writer, repair))
    }

    pub fn is_broken(&self) -> bool {
        self.broken.is_some()
    }

    fn require_unbroken(&self) -> Result<()> {
        self.broken.clone().map_or(Ok(()), Err)
    }

    /// A writer for whatever is in the folder now. It makes no folder, since that would be in the way of one that is
    /// being moved back.
    pub fn reopened(&mut self) -> Result<(Self, Option<Entry>)> {
        ensure!(self.folder.is_dir(), JournalFailed, "the journal's folder {} is not there", self.folder.display());
        // Files that are not the ones we wrote may be a copy that is still being made. So they are taken only once two
        // tries in a row find them the same.
        let sizes = segment::sizes(&self.folder)?;
        let is_unchanged = self.last_seen.as_ref() == Some(&sizes);
        self.last_seen = Some(sizes);
        if !is_unchanged && !self.is_in_place() {
            return Err(self.failure("its files have been moved, changed or removed"));
        }
        let lock = if self.lock.is_in_place() { self.lock.clone() } else { take_lock(&self.folder)? };
        let (mut writer, repair) = Self::open_locked(&self.folder, self.retention, lock)?;
        writer.write_again().map_err(|cause| writer.failure(cause))?;
        Ok((writer, repair))
    }

    /// After a sync has failed, the system may count pages as stored that never were, and the next sync would pass them
    /// over. Writing the same bytes again makes it try once more.
    fn write_again(&mut self) -> io::Result<()> {
        self.cut_torn_end()?;
        let mut file = &*self.file;
        let mut bytes = vec![0; self.length as usize];
        file.rewind()?;
        file.read_exact(&mut bytes)?;
        file.rewind()?;
        file.write_all(&bytes)?;
        file.sync_data()?;
        sync_folder(&self.folder)
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        error!(JournalFailed, "cannot write to the journal {}: {cause}", self.folder.display())
    }

    /// Some failures may have lost what was written before, and going on would hide that. After this, nothing is
    /// written until the files have been opened again.
    pub fn mark_broken(&mut self, cause: impl std::fmt::Display) -> Error {
        let failure = self.failure(cause);
        self.broken.get_or_insert(failure).clone()
    }

    /// After a failure the same entry may be tried again.
    pub fn append(&mut self, entry: &Entry) -> Result<()> {
        self.require_unbroken()?;
        self.cut_torn_end().map_err(|cause| self.failure(cause))?;
        if self.length >= self.retention.segment_bytes() {
            self.start_segment()?;
        }
        let (bytes, head) = entry.encode(self.head);
        if let Err(cause) = (&*self.file).write_all(&bytes) {
            self.is_torn = true;
            _ = self.cut_torn_end();
            return Err(self.failure(cause));
        }
        if is_unlinked(&self.file) {
            return Err(self.mark_broken("its last segment has been removed"));
        }
        self.length += bytes.len() as u64;
        self.head = head;
        Ok(())
    }

    fn cut_torn_end(&mut self) -> io::Result<()> {
        if self.is_torn {
            self.file.set_len(self.length)?;
            (&*self.file).seek(SeekFrom::Start(self.length))?;
            self.is_torn = false;
        }
        Ok(())
    }

    fn start_segment(&mut self) -> Result<()> {
        if self.length == HEADER_BYTES {
            return Ok(());
        }
        // If the new segment reached the disk before the end of this one, a power cut could leave a hole between them.
        self.file.sync_data().map_err(|cause| self.mark_broken(cause))?;
        let header = Header { created_at_ms: now_ms(), previous: self.head, ..self.header };
        self.file = segment::create(&self.folder, header).map_err(|cause| self.failure(cause))?.into();
        self.header = header;
        self.length = HEADER_BYTES;
        sync_folder(&self.folder).map_err(|cause| self.mark_broken(cause))
    }

    fn is_in_place(&self) -> bool {
        let found = fs::metadata(segment::path_of(&self.folder, self.header.previous.id + 1));
        found.is_ok_and(|found| found.len() == self.length && is_same_file(&found, &self.file))
            && self.lock.is_in_place()
    }

    /// Notices files that were moved or cut meanwhile, and ends a segment that is old enough to be pruned one day.
    pub fn check_files(&mut self) -> Result<()> {
        self.require_unbroken()?;
        self.cut_torn_end().map_err(|cause| self.failure(cause))?;
        if !self.is_in_place() {
            return Err(self.mark_broken("its files have been moved, changed or removed"));
        }
        // A fast clock may have dated the segment ahead, and it would then never grow old. So a date that is as far in
        // the future ends it too.
        if now_ms().abs_diff(self.header.created_at_ms) > self.retention.segment_age_ms() {
            self.start_segment()?;
        }
        Ok(())
    }
}

/// Gives the first segment's id.
fn start_journal(folder: &Path) -> io::Result<u64> {
    let mut journal = [0; 16];
    getrandom::fill(&mut journal).map_err(|cause| io::Error::other(cause.to_string()))?;
    segment::create(folder, Header::first(journal))?;
    sync_folder(folder)?;
    // The folder may be new too. Its parent need not be readable.
    _ = folder.parent().map(sync_folder);
    Ok(1)
}

#[cfg(unix)]
fn is_unlinked(file: &File) -> bool {
    file.metadata().is_ok_and(|found| std::os::unix::fs::MetadataExt::nlink(&found) == 0)
}

#[cfg(not(unix))]
fn is_unlinked(_: &File) -> bool {
    false
}

#[cfg(unix)]
fn is_same_file(found: &fs::Metadata, file: &File) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (found.dev(), found.ino()))
}

/// Windows does not let a file that is open be replaced.
#[cfg(not(unix))]
fn is_same_file(_: &fs::Metadata, _: &File) -> bool {
    true
}
