//! The journal's rules, on real files.

use crate::record::{Entry, Head, now_ms};
use crate::segment::{self, Header};
use crate::{Journal, Retention, latest_of_types, verify};
use error::Code;
use std::fs;
use std::path::{Path, PathBuf};

const DAY_MS: u64 = 86_400_000;

/// A journal's folder inside a folder of its own, which is removed afterwards.
struct Place(PathBuf);

impl Place {
    fn new(name: &str) -> Self {
        Self(std::env::temp_dir().join(format!("kes-journal-{}-{name}", std::process::id())))
    }

    fn folder(&self) -> PathBuf {
        self.0.join("journal")
    }

    fn open(&self, retention: Retention) -> Journal {
        Journal::open(&self.folder(), retention).unwrap()
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.0);
    }
}

fn note(journal: &Journal, kind: &str, number: usize) {
    journal.add(Entry::now(format!(r#"{{"type":"{kind}","number":{number}}}"#), None)).unwrap();
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
    }
}

/// How many records there are, if all is sound.
fn sound_records(folder: &Path) -> u64 {
    let report = verify(folder, None, &batch::Progress::default()).unwrap();
    assert_eq!(report.problem, None);
    report.records
}

#[test]
#[cfg(unix)]
fn a_folder_that_comes_back_is_written_to_again_and_nothing_is_lost() {
    let place = Place::new("back");
    let journal = place.open(Retention::default());
    note(&journal, "a", 1);
    journal.sync().unwrap();
    fs::rename(place.folder(), place.0.join("away")).unwrap();
    assert_eq!(journal.maintain().unwrap_err().code, Code::JournalFailed);
    note(&journal, "a", 2);
    assert!(journal.maintain().is_err() && !place.folder().exists(), "a new folder would be in the old one's way");
    fs::rename(place.0.join("away"), place.folder()).unwrap();
    journal.maintain().unwrap();
    assert!(journal.take_lost().is_none());
    assert_eq!(sound_records(&place.folder()), 2);
}

#[test]
#[cfg(unix)]
fn a_restored_folder_is_taken_once_it_lies_still_and_the_loss_is_told() {
    let place = Place::new("restored");
    let journal = place.open(Retention::default());
    note(&journal, "a", 1);
    journal.sync().unwrap();
    copy_folder(&place.folder(), &place.0.join("backup"));
    note(&journal, "a", 2);
    journal.sync().unwrap();
    let before = journal.heads();
    fs::remove_dir_all(place.folder()).unwrap();
    copy_folder(&place.0.join("backup"), &place.folder());
    assert!(journal.maintain().is_err(), "the copy might still be under way");
    journal.maintain().unwrap();
    assert_eq!(journal.take_lost(), Some((before.journal, before.written)));
    assert_eq!((journal.heads().synced.id, sound_records(&place.folder())), (1, 1));
}

/// One segment for each of these ages, with one record in it.
fn segments_dated(folder: &Path, days_ago: &[i64]) {
    fs::create_dir_all(folder).unwrap();
    let mut previous: Head = Header::first([1; 16]).previous;
    for days in days_ago {
        let created_at_ms = now_ms().saturating_add_signed(-days * DAY_MS as i64);
        let mut file = segment::create(folder, Header { journal: [1; 16], created_at_ms, previous }).unwrap();
        let (bytes, head) = Entry::now(r#"{"type":"a"}"#.into(), None).encode(previous);
        std::io::Write::write_all(&mut file, &bytes).unwrap();
        previous = head;
    }
}

#[test]
fn a_segment_from_a_fast_clock_stops_neither_pruning_nor_the_next_segment() {
    let month = Retention { max_age_ms: Some(30 * DAY_MS), ..Retention::default() };
    // A segment's records are as old as the next segment is.
    let cases: [(&[i64], &[u64]); 4] = [
        (&[50, 40, 20, 1], &[2, 3, 4]),
        (&[50, -365, 40, 1], &[3, 4]),
        (&[50, -365, 20, 1], &[1, 2, 3, 4]),
        (&[50, 40, -365], &[2, 3, 4]),
    ];
    for (number, (days_ago, kept)) in cases.into_iter().enumerate() {
        let place = Place::new(&format!("dates-{number}"));
        segments_dated(&place.folder(), days_ago);
        let journal = place.open(month);
        journal.maintain().unwrap();
        journal.prune().unwrap();
        assert_eq!(segment::list(&place.folder()).unwrap(), kept, "{days_ago:?}");
        sound_records(&place.folder());
    }
}

#[test]
fn many_segments_are_pruned_a_few_at_a_time_and_the_latest_records_are_found() {
    let place = Place::new("many");
    segments_dated(&place.folder(), &[9; 40]);
    let journal = place.open(Retention { max_age_ms: Some(DAY_MS), ..Retention::default() });
    assert_eq!([0; 3].map(|_| journal.prune().unwrap()), [true, true, false]);
    (1..=3).for_each(|number| note(&journal, "b", number));
    note(&journal, "bb", 4);
    journal.sync().unwrap();
    let latest = latest_of_types(&place.folder(), &["b"], 2).unwrap();
    assert_eq!(latest, [r#"{"type":"b","number":2}"#, r#"{"type":"b","number":3}"#]);
}
