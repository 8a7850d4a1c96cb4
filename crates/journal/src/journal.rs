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
    /// This outlasts a kill.
    pub written: Head,
    /// This outlasts a power cut.
    pub synced: Head,
    /// Entries that are not written yet.
    pub waiting: usize,
}

struct State {
    queue: VecDeque<Entry>,
    heads: Heads,
}

pub struct Journal {
    pub id: JournalId,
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
        let heads = Heads { written: writer.head, synced: writer.header.previous, waiting: 0 };
        let journal = Self {
            id: writer.header.journal,
            folder: folder.into(),
            retention,
            state: Mutex::new(State { queue: VecDeque::new(), heads }),
            writer: Mutex::new(Some(writer)),
        };
        repair.map(|entry| journal.add(entry)).transpose()?;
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

    /// For a signing thread. So a disk that hangs holds up one of them at most. `write` reports any failure.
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
        let (file, head) = {
            let mut guard = locked(&self.writer);
            let writer = open_writer(&mut guard)?;
            self.drain(writer)?;
            (writer.file.clone(), writer.head)
        };
        if head.id <= self.heads().synced.id {
            return Ok(());
        }
        if let Err(cause) = file.sync_data() {
            return Err(open_writer(&mut locked(&self.writer))?.give_up(cause));
        }
        let synced = &mut locked(&self.state).heads.synced;
        if head.id > synced.id {
            *synced = head;
        }
        Ok(())
    }

    /// To be called about once a second. Success means that the journal works.
    pub fn maintain(&self) -> Result<()> {
        open_writer(&mut locked(&self.writer))?.look_around()?;
        self.sync()
    }

    /// For one caller at a time.
    pub fn prune(&self) -> Result<()> {
        let Some((first_ids, through_id)) = self.retention.due(&self.folder)? else { return Ok(()) };
        self.add(prune::entry_for(through_id))?;
        self.sync()?;
        prune::remove(&self.folder, &first_ids)
    }

    /// Lets go of the files, whether or not the last entries can be written.
    pub fn close(&self) -> Result<()> {
        let synced = self.sync();
        *locked(&self.writer) = None;
        synced
    }
}
