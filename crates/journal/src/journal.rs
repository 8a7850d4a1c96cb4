//! A journal that many threads add to. Adding only queues an entry, and so never waits for the disk.

use crate::prune::{self, Retention};
use crate::record::{Entry, Head, MAX_JSON_BYTES};
use crate::segment::JournalId;
use crate::writer::Writer;
use error::{Result, ensure, error};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

#[derive(Debug, Clone, Copy)]
pub struct Heads {
    /// It changes if another journal takes the folder's place.
    pub journal: JournalId,
    /// The last record that the system has been given. It survives a kill of the process.
    pub written: Head,
    /// The last record that is on the disk. It survives a power cut.
    pub synced: Head,
    /// Entries that are not written yet.
    pub waiting: usize,
}

struct State {
    queue: VecDeque<Entry>,
    heads: Heads,
    /// Rises each time that the files are opened again.
    openings: u64,
    /// What had been written, if files that were opened again no longer end with it.
    lost: Option<(JournalId, Head)>,
}

pub struct Journal {
    folder: PathBuf,
    retention: Retention,
    /// Never held while the disk is used.
    state: Mutex<State>,
    /// `None` once it is closed.
    writer: Mutex<Option<Writer>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("no holder of the lock panics")
}

fn open_writer(writer: &mut Option<Writer>) -> Result<&mut Writer> {
    writer.as_mut().ok_or_else(|| error!(JournalFailed, "the journal is closed"))
}

impl Journal {
    pub fn open(folder: &Path, retention: Retention) -> Result<Self> {
        let (writer, repair) = Writer::open(folder, retention)?;
        let heads =
            Heads { journal: writer.header.journal, written: writer.head, synced: writer.header.previous, waiting: 0 };
        let journal = Self {
            folder: folder.into(),
            retention,
            state: Mutex::new(State { queue: VecDeque::new(), heads, openings: 0, lost: None }),
            writer: Mutex::new(Some(writer)),
        };
        if let Some(entry) = repair {
            journal.add(entry)?;
        }
        Ok(journal)
    }

    pub fn heads(&self) -> Heads {
        locked(&self.state).heads
    }

    /// Entries are written in the order in which they were added. One that cannot be written stays first in the queue.
    pub fn add(&self, entry: Entry) -> Result<()> {
        ensure!(
            entry.json.len() <= MAX_JSON_BYTES,
            LimitExceeded,
            "a record's details have at most {MAX_JSON_BYTES} bytes"
        );
        let mut state = locked(&self.state);
        state.queue.push_back(entry);
        state.heads.waiting += 1;
        Ok(())
    }

    fn drain(&self, writer: &mut Writer) -> Result<()> {
        for _ in 0..self.heads().waiting {
            let entry = locked(&self.state).queue.pop_front().expect("only the writer's holder takes entries");
            if let Err(cause) = writer.append(&entry) {
                locked(&self.state).queue.push_front(entry);
                return Err(cause);
            }
            let heads = &mut locked(&self.state).heads;
            heads.written = writer.head;
            heads.waiting -= 1;
        }
        Ok(())
    }

    /// For a signing thread. It does not wait for another writer, so a disk that hangs holds up one such thread at
    /// most. A failure is ignored here, since the entry stays queued and `write` reports it.
    pub fn write_unless_busy(&self) {
        if let Ok(mut writer) = self.writer.try_lock() {
            _ = open_writer(&mut writer).and_then(|writer| self.drain(writer));
        }
    }

    /// Writes all that was added before the call.
    pub fn write(&self) -> Result<()> {
        self.drain(open_writer(&mut locked(&self.writer))?)
    }

    /// As `write`, and then waits for the disk. Others may write meanwhile.
    pub fn sync(&self) -> Result<()> {
        let (file, head, openings) = {
            let mut guard = locked(&self.writer);
            let writer = open_writer(&mut guard)?;
            self.drain(writer)?;
            (writer.file.clone(), writer.head, locked(&self.state).openings)
        };
        if head.id <= self.heads().synced.id {
            return Ok(());
        }
        if let Err(cause) = file.sync_data() {
            return Err(open_writer(&mut locked(&self.writer))?.mark_broken(cause));
        }
        let mut state = locked(&self.state);
        if state.openings == openings && head.id > state.heads.synced.id {
            state.heads.synced = head;
        }
        Ok(())
    }

    /// To be called about once a second. It mends what it can, and success means that the journal works.
    pub fn maintain(&self) -> Result<()> {
        self.mend(open_writer(&mut locked(&self.writer))?)?;
        self.sync()
    }

    fn mend(&self, writer: &mut Writer) -> Result<()> {
        let found = writer.check_files();
        if !writer.is_broken() {
            return found;
        }
        let (reopened, repair) = writer.reopened()?;
        *writer = reopened;
        let mut state = locked(&self.state);
        let Heads { journal, written, waiting, .. } = state.heads;
        if (writer.header.journal, writer.head) != (journal, written) {
            state.lost = Some((journal, written));
        }
        state.heads = Heads { journal: writer.header.journal, written: writer.head, synced: writer.head, waiting };
        state.openings += 1;
        drop(state);
        repair.map_or(Ok(()), |entry| self.add(entry))
    }

    /// If `maintain` has found other files in the journal's place, the id and the head that it had before. They are
    /// given only once.
    pub fn take_lost(&self) -> Option<(JournalId, Head)> {
        locked(&self.state).lost.take()
    }

    /// For one caller at a time. Whether it has removed any segment, in which case more may be due.
    pub fn prune(&self) -> Result<bool> {
        let Some((first_ids, through_id)) = self.retention.due(&self.folder)? else { return Ok(false) };
        self.add(prune::entry_for(through_id))?;
        self.sync()?;
        prune::remove(&self.folder, &first_ids).map(|()| true)
    }

    /// Lets go of the files, whether or not the last entries can be written.
    pub fn close(&self) -> Result<()> {
        let synced = self.sync();
        *locked(&self.writer) = None;
        synced
    }
}
