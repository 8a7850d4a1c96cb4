//! Finishing or undoing a write whose process was killed. The plan has the digest of each file, old and new, so the
//! files themselves show how far the write had come.

use super::cannot_write;
use super::destination::{names_a_descriptor, real_path};
use super::place::{Place, exists, remove_if_there, sync_folders};
use super::plan::{Member, Note, digest_of};
use crate::lock::Lock;
use error::{Error, Result, ensure, error};
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

/// How long a living writer of the same file is waited for.
const PATIENCE: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(5);

/// Finishes or undoes an interrupted write of this file, with the rest of its set, and says what was done.
/// It writes nothing if there was none.
pub fn recover(path: &Path) -> Result<Option<String>> {
    let Ok(place) = real_path(path).map(Place::at) else { return Ok(None) };
    let was_interrupted = exists(&place.plan()) || place.has_hidden_copies();
    if names_a_descriptor(path) || !was_interrupted {
        return Ok(None);
    }
    let attempt = format!("a write of {} was interrupted, and cannot be settled", path.display());
    let (lock, report) = claim(&place).map_err(|cause| cause.context(&attempt))?;
    lock.remove().map_err(|cause| Error::io(&attempt, &cause))?;
    Ok(report)
}

/// Takes the lock of a place. If an earlier writer was killed there, its write is first finished or undone, and the
/// text says which.
pub fn claim(place: &Place) -> Result<(Lock, Option<String>)> {
    let deadline = Instant::now() + PATIENCE;
    let mut report = None;
    loop {
        if let Some(lock) = Lock::try_take(&place.plan()).map_err(cannot_write(&place.target))? {
            match Note::decode(&lock.note()?, place)? {
                None => return Ok((lock, remove_strays(place)?.or(report))),
                Some(Note::Plan(members)) => report = Some(recover_set(&members, place, lock)?),
                Some(Note::PlanIsAt(first)) => report = follow(place, lock, &Place::at(first))?.or(report),
            }
        }
        ensure!(Instant::now() < deadline, Io, "another process is writing {}; try again", place.target.display());
        thread::sleep(POLL);
    }
}

/// Removes the hidden copies that the interrupted write of a single file leaves. The file itself is whole, old or new.
fn remove_strays(place: &Place) -> Result<Option<String>> {
    let had_strays = place.has_hidden_copies();
    place.remove_hidden_copies().map_err(cannot_write(&place.target))?;
    Ok(had_strays.then(|| format!("a write of {} was interrupted; its hidden copy is removed", place.target.display())))
}

/// Recovers the set that `place` belongs to, unless its writer is still at work.
fn follow(place: &Place, own_lock: Lock, first: &Place) -> Result<Option<String>> {
    if exists(&first.plan()) {
        let Some(lock) = Lock::try_take(&first.plan()).map_err(cannot_write(&first.target))? else { return Ok(None) };
        match Note::decode(&lock.note()?, first)? {
            Some(Note::Plan(members)) if members.iter().any(|it| it.place.target == place.target) => {
                drop(own_lock);
                return recover_set(&members, first, lock).map(Some);
            }
            None => lock.remove().map_err(cannot_write(&first.target))?,
            Some(_) => {}
        }
    }
    // A writer removes the plan last. So either it has just ended, or the plan is on a volume that is not here.
    if own_lock.is_in_place() {
        if exists(&place.backup()) {
            return Err(out_of_reach(place, first));
        }
        own_lock.remove().map_err(cannot_write(&place.target))?;
    }
    Ok(None)
}

fn out_of_reach(place: &Place, missing: &Place) -> Error {
    error!(
        Io,
        "it was written together with {}, whose part in that is not to be found; mount its volume again. If it is gone \
         for good, move any hidden .kes-old files, which are the old ones, to safety, and remove {}",
        missing.target.display(),
        place.plan().display()
    )
}

#[derive(PartialEq, Eq, Clone, Copy)]
enum State {
    Old,
    New,
    /// The old file and the new are the same.
    Both,
    /// Someone has changed it since.
    Neither,
}

fn state_of(member: &Member) -> Result<State> {
    let found = digest_of(&member.place.target)?;
    Ok(match (found == member.old, found.as_ref() == Some(&member.new)) {
        (true, true) => State::Both,
        (true, false) => State::Old,
        (false, true) => State::New,
        (false, false) => State::Neither,
    })
}

/// A plan may be stale, and a file that it lists may by now belong to another write. So it counts only for the files
/// whose own note points back at it.
fn is_claimed(place: &Place, first: &Place) -> bool {
    let points_back = || {
        let bytes = place.plan().is_file().then(|| fs::read(place.plan()).ok())??;
        let Note::PlanIsAt(named) = Note::decode(&bytes, place).ok()?? else { return None };
        Some(named == first.target)
    };
    place.target == first.target || points_back() == Some(true)
}

fn recover_set(members: &[Member], first: &Place, lock: Lock) -> Result<String> {
    let places: Vec<_> = members.iter().map(|it| (&it.place, is_claimed(&it.place, first))).collect();
    let has_work_left = places.iter().any(|&(place, is_claimed)| is_claimed && place.has_hidden_copies());
    let mut outcome = "nothing was left to do".to_owned();
    if has_work_left {
        if let Some((missing, _)) = places.iter().find(|(_, is_claimed)| !is_claimed) {
            return Err(out_of_reach(first, missing));
        }
        outcome = finish_or_undo(members)?;
    }
    clean_up(&places, lock).map_err(cannot_write(&first.target))?;
    let named = members.iter().filter(|it| !it.place.in_new_folder).map(|it| it.place.target.display().to_string());
    Ok(format!("a write of {} was interrupted; {outcome}", named.collect::<Vec<_>>().join(", ")))
}

/// If any file has been replaced, someone may have seen it and relied on it. So the write is then finished if it can
/// be, and undone only if it cannot.
fn finish_or_undo(members: &[Member]) -> Result<String> {
    let failed = cannot_write(&members[0].place.target);
    let states = members.iter().map(state_of).collect::<Result<Vec<_>>>()?;
    let those_in =
        |wanted: State| members.iter().zip(&states).filter(move |(_, state)| **state == wanted).map(|it| it.0);
    if states.contains(&State::Neither) {
        return keep_what_is_there(those_in(State::New).chain(those_in(State::Neither))).map_err(failed);
    }
    if !states.contains(&State::New) {
        return Ok("no file had been replaced, and the hidden copies are removed".to_owned());
    }
    let is_staged =
        |member: &Member| digest_of(&member.place.staged()).is_ok_and(|it| it.as_ref() == Some(&member.new));
    // The write can be finished only if every file that is still old has its new contents staged, whole.
    let mut is_finished = those_in(State::Old).all(is_staged);
    if is_finished {
        let installed = those_in(State::Old).try_for_each(|member| member.place.install());
        is_finished = installed.is_ok();
    }
    if !is_finished {
        for member in members.iter().rev() {
            let can_go_back = member.old.is_none() || exists(&member.place.backup());
            if state_of(member)? == State::New && can_go_back {
                member.place.put_back().map_err(&failed)?;
            }
        }
    }
    sync_folders(members.iter().map(|it| &it.place)).map_err(&failed)?;
    Ok(if is_finished { "it is now finished" } else { "it is now undone" }.to_owned())
}

/// A file that is neither old nor new was changed by hand. Finishing or undoing could spoil that work, so all are left
/// as they are.
fn keep_what_is_there<'a>(replaced: impl Iterator<Item = &'a Member>) -> io::Result<String> {
    let mut outcome = "one of them has been changed since, so all are left as they are".to_owned();
    for member in replaced.filter(|it| exists(&it.place.backup())) {
        outcome += &format!("; an earlier file is kept as {}", member.place.reveal_backup()?.display());
    }
    Ok(outcome)
}

/// Removes the hidden files of the places that are claimed, then their notes, and the plan last.
pub fn clean_up(places: &[(&Place, bool)], plan_lock: Lock) -> io::Result<()> {
    let claimed = || places.iter().filter(|(_, is_claimed)| *is_claimed).map(|(place, _)| place);
    claimed().try_for_each(|place| place.remove_hidden_copies())?;
    claimed().skip(1).try_for_each(|place| remove_if_there(&place.plan()))?;
    for (place, _) in places.iter().skip(1) {
        remove_unwritten_note(place)?;
    }
    for (place, _) in places.iter().filter(|(place, _)| place.in_new_folder) {
        // This fails, as it should, while the folder holds anything.
        _ = fs::remove_dir(place.folder());
    }
    plan_lock.remove()
}

/// A kill may come between making a note's file and writing it. That leaves an empty file, which points back at no plan
/// and so is removed here.
fn remove_unwritten_note(place: &Place) -> io::Result<()> {
    let is_unwritten = || fs::metadata(place.plan()).is_ok_and(|it| it.len() == 0) && !place.has_hidden_copies();
    if !is_unwritten() {
        return Ok(());
    }
    match Lock::try_take(&place.plan())? {
        Some(lock) if is_unwritten() => lock.remove(),
        _ => Ok(()),
    }
}
