//! Reading records in order, across segments, in constant memory. A writer may be appending and pruning meanwhile.

use crate::prune::pruned_through;
use crate::record::{Head, Record};
use crate::segment::{self, JournalId, Scanner};
use error::{Code, Result, ensure, error};
use std::path::{Path, PathBuf};

pub struct Reader {
    folder: PathBuf,
    scanner: Scanner,
    /// The segments after this one that have been seen, last first.
    later: Vec<u64>,
    /// The record before the unbroken run that is being read. It rises if pruning overtakes the reader.
    pub start: Head,
    /// The last id that a record which was read says has been pruned.
    pruned: u64,
}

impl Reader {
    /// Starts with the segment that holds `first_id`, or with the oldest if that is gone.
    pub fn open(folder: &Path, first_id: u64) -> Result<Self> {
        loop {
            let ids = segment::list(folder)?;
            let chosen = ids.iter().rfind(|&&id| id <= first_id).or(ids.first());
            let &chosen = chosen.ok_or_else(|| error!(FileNotFound, "{} holds no journal", folder.display()))?;
            match Scanner::open(folder, chosen) {
                Err(cause) if cause.code == Code::FileNotFound && !segment::list(folder)?.contains(&chosen) => {}
                opened => {
                    return opened.map(|scanner| Self {
                        folder: folder.into(),
                        start: scanner.head,
                        scanner,
                        later: Vec::new(),
                        pruned: 0,
                    });
                }
            }
        }
    }

    pub fn journal(&self) -> JournalId {
        self.scanner.header.journal
    }

    /// The last record that was read.
    pub fn head(&self) -> Head {
        self.scanner.head
    }

    /// After the end: whether the start of an unfinished record follows.
    pub fn is_torn(&self) -> bool {
        self.scanner.is_torn
    }

    /// For the end of a reading that began with the oldest record.
    pub fn require_start_was_pruned(&self) -> Result<()> {
        ensure!(
            self.pruned >= self.start.id,
            JournalDamaged,
            "records {} to {} are missing, and were not pruned",
            self.pruned + 1,
            self.start.id
        );
        Ok(())
    }

    /// After `None`, a later call finds whatever has been written since.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        loop {
            if let Some(record) = self.scanner.next()? {
                self.pruned = self.pruned.max(pruned_through(&record)?);
                return Ok(Some(record));
            }
            if let Some(&first_id) = self.later.last() {
                self.go_on_to(first_id)?;
                self.later.pop();
                continue;
            }
            let own_id = self.scanner.header.previous.id + 1;
            self.later = segment::list(&self.folder)?.into_iter().rev().filter(|&id| id > own_id).collect();
            // If there are any, this segment is read once more: it may have grown before they were begun.
            if self.later.is_empty() {
                return Ok(None);
            }
        }
    }

    fn go_on_to(&mut self, first_id: u64) -> Result<()> {
        let Scanner { head, is_torn, path, header, .. } = &self.scanner;
        let next_id = head.id + 1;
        let is_overtaken = !path.exists() && !segment::path_of(&self.folder, next_id).exists();
        if is_overtaken {
            *self = Self::open(&self.folder, first_id)?;
            return Ok(());
        }
        let shown = path.display();
        ensure!(!is_torn, JournalDamaged, "{shown} ends inside record {next_id}, but another segment follows");
        ensure!(
            first_id <= next_id,
            JournalDamaged,
            "records {next_id} to {} are missing, after {shown}",
            first_id - 1
        );
        let next = Scanner::open(&self.folder, first_id)?;
        let follows = next.head == *head && next.header.journal == header.journal;
        ensure!(follows, JournalDamaged, "{} does not follow from {shown}", next.path.display());
        self.scanner = next;
        Ok(())
    }
}
