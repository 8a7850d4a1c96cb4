//! The one writer of files. It replaces a whole set of files or none of them, and each is durable when it returns.
//!
//! 1. A [plan](plan) beside the files names them all, and is their lock.
//! 2. Each new file is written under a hidden name, and each old file gets a second, hidden name.
//! 3. The new files are renamed into place, in order. If a step fails, the old files are put back.
//! 4. The hidden files are removed, and the plan last.
//!
//! After a kill the plan is still there, and [`recover`] finishes the write or undoes it. So does the next write to any
//! of its files. `docs/reference/files.md` describes all this for users.

mod access;
mod destination;
mod place;
mod plan;
mod recovery;
mod rename;

pub use destination::Overwrite;
pub use place::sync_folder;
pub use recovery::recover;

use crate::kind::Kind;
use crate::lock::Lock;
use destination::Destination;
use error::{Error, Result, ensure};
use place::Place;
use plan::{Member, Note};
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};

/// A file that is to be written.
pub struct Planned {
    pub path: PathBuf,
    pub contents: Box<dyn Deref<Target = [u8]> + Send>,
    /// What the caller says that it holds, which decides what it may replace.
    pub kind: Kind,
    /// Owner-only from its first byte.
    pub is_private: bool,
    pub overwrite: Overwrite,
    /// Its folder is made for it, owner-only, and removed again if the write is undone. Not for the first of a set.
    pub in_new_folder: bool,
}

fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::io(format!("cannot write {}", path.display()), &cause)
}

/// A regular file of the set, and how far it has come.
struct Entry {
    planned: Planned,
    place: Place,
    staged: Option<File>,
    is_claimed: bool,
    is_installed: bool,
}

/// A write in progress. Dropping it before [`Writer::commit`] leaves everything as it was.
pub struct Writer {
    entries: Vec<Entry>,
    /// Pipes and devices, which are written last because they cannot be taken back.
    streams: Vec<(Planned, Box<dyn Write + Send>)>,
    plan_lock: Option<Lock>,
}

impl Writer {
    /// Checks every name, and waits for the reader of any pipe. Nothing is written yet.
    pub fn open(files: Vec<Planned>) -> Result<Self> {
        let mut writer = Self { entries: Vec::new(), streams: Vec::new(), plan_lock: None };
        let mut targets = HashSet::new();
        for planned in files {
            recover(&planned.path)?;
            match Destination::of(&planned)? {
                Destination::Stream(stream) => writer.streams.push((planned, stream)),
                Destination::File(target) => {
                    let is_first_mention = targets.insert(target.clone());
                    ensure!(is_first_mention, InvalidArgument, "{} is named for two files", planned.path.display());
                    let place = Place { target, in_new_folder: planned.in_new_folder };
                    writer.entries.push(Entry { planned, place, staged: None, is_claimed: false, is_installed: false });
                }
            }
        }
        Ok(writer)
    }

    /// Whether a kill could leave anything behind.
    pub fn has_regular_files(&self) -> bool {
        !self.entries.is_empty()
    }

    /// Adds to the contents of a set's only file, for a result too long to hold in memory.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.stage()?;
        match (&mut self.entries[..], &mut self.streams[..]) {
            ([Entry { planned, staged: Some(file), .. }], []) => {
                file.write_all(bytes).map_err(cannot_write(&planned.path))
            }
            ([], [(planned, stream)]) => stream.write_all(bytes).map_err(cannot_write(&planned.path)),
            _ => Err(error::error!(Internal, "only a set of one file can be appended to")),
        }
    }

    pub fn commit(mut self) -> Result<()> {
        let Err(failure) = self.stage().and_then(|()| self.install()) else {
            return Ok(());
        };
        let advice = match self.put_back() {
            Ok(()) if self.entries.len() > 1 => "; no file was changed".to_owned(),
            Ok(()) => String::new(),
            Err(cause) => {
                // The plan and the hidden files must stay, so that `recover` can finish or undo the write later.
                self.plan_lock = None;
                format!("; the old files could not be put back ({cause}), so run the command again, or run check")
            }
        };
        Err(Error::new(failure.code, failure.message + &advice))
    }

    fn stage(&mut self) -> Result<()> {
        if self.plan_lock.is_some() || self.entries.is_empty() {
            return Ok(());
        }
        self.claim()?;
        let is_alone = self.entries.len() == 1;
        for Entry { planned, place, staged, .. } in &mut self.entries {
            let failed = cannot_write(&planned.path);
            let mut file = access::create(&place.staged(), &place.target, planned.is_private).map_err(&failed)?;
            file.write_all(&planned.contents).map_err(&failed)?;
            // A set may have more files than the process has descriptors, so only a lone file stays open, for `append`.
            if is_alone {
                *staged = Some(file);
            } else {
                file.sync_all().map_err(&failed)?;
            }
        }
        Ok(())
    }

    /// Locks each file's place, and leaves the plan beside it. One rename is atomic by itself, so a set of one file
    /// needs no plan.
    fn claim(&mut self) -> Result<()> {
        let first = self.entries[0].place.clone();
        let lock = self.plan_lock.insert(recovery::claim(&first)?.0);
        self.entries[0].is_claimed = true;
        if self.entries.len() == 1 {
            return Ok(());
        }
        let describe = |entry: &Entry| Member::describe(&entry.place, &entry.planned.contents);
        let members = self.entries.iter().map(describe).collect::<Result<_>>()?;
        lock.leave_note(&Note::Plan(members).encode(&first)).map_err(cannot_write(&first.target))?;
        for Entry { planned, place, is_claimed, .. } in &mut self.entries[1..] {
            let failed = cannot_write(&planned.path);
            place.make_folder().map_err(&failed)?;
            let (lock, _) = recovery::claim(place)?;
            *is_claimed = true;
            lock.leave_note(&Note::PlanIsAt(first.target.clone()).encode(place)).map_err(&failed)?;
        }
        Ok(())
    }

    fn install(&mut self) -> Result<()> {
        for Entry { planned, place, staged, .. } in &mut self.entries {
            let failed = cannot_write(&planned.path);
            staged.take().map_or(Ok(()), |file| file.sync_all()).map_err(&failed)?;
            place.back_up().map_err(&failed)?;
        }
        if self.entries.len() > 1 {
            self.sync_folders()?;
        }
        for Entry { planned, place, is_installed, .. } in &mut self.entries {
            let installed = if planned.overwrite == Overwrite::Never { place.install_new() } else { place.install() };
            installed.map_err(|cause| explain_refused_rename(&planned.path, cause))?;
            *is_installed = true;
        }
        self.sync_folders()?;
        for (planned, stream) in &mut self.streams {
            stream.write_all(&planned.contents).and_then(|()| stream.flush()).map_err(cannot_write(&planned.path))?;
        }
        Ok(())
    }

    fn sync_folders(&self) -> Result<()> {
        let Some(first) = self.entries.first() else { return Ok(()) };
        place::sync_folders(self.entries.iter().map(|entry| &entry.place)).map_err(cannot_write(&first.planned.path))
    }

    fn put_back(&mut self) -> io::Result<()> {
        let installed: Vec<_> = self.entries.iter().filter(|it| it.is_installed).map(|it| &it.place).collect();
        installed.iter().rev().try_for_each(|place| place.put_back())?;
        place::sync_folders(installed.into_iter())
    }
}

impl Drop for Writer {
    /// Whatever cannot be removed now keeps its plan, and so is found and removed later.
    fn drop(&mut self) {
        let Some(lock) = self.plan_lock.take() else { return };
        self.entries.iter_mut().for_each(|entry| entry.staged = None);
        let places: Vec<_> = self.entries.iter().map(|entry| (&entry.place, entry.is_claimed)).collect();
        _ = recovery::clean_up(&places, lock);
    }
}

fn explain_refused_rename(path: &Path, cause: io::Error) -> Error {
    let hint = match cause.kind() {
        io::ErrorKind::ResourceBusy => " (a file that is mounted by itself cannot be replaced; mount its folder)",
        io::ErrorKind::PermissionDenied => " (is the file marked immutable, or another user's in a shared folder?)",
        _ => "",
    };
    let error = cannot_write(path)(cause);
    Error::new(error.code, error.message + hint)
}
