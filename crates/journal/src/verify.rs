//! Checking a whole journal. Whoever can write its files can rebuild the chain or cut its end, and only a head that
//! was kept elsewhere shows that.

use crate::reader::Reader;
use crate::record::Head;
use crate::segment::JournalId;
use batch::Progress;
use error::{Code, Result, error};
use kes::Hash;
use std::path::Path;

#[derive(Debug, Clone, Copy)]
pub struct KnownHead {
    pub id: Option<u64>,
    pub hash: Hash,
}

/// Of the records up to the first problem.
#[derive(Debug, Default)]
pub struct Report {
    pub journal: Option<JournalId>,
    pub records: u64,
    pub signatures: u64,
    /// Those before the first record that is there.
    pub pruned_records: u64,
    pub head: Option<Head>,
    pub is_torn: bool,
    pub problem: Option<String>,
}

impl KnownHead {
    fn is(&self, head: Head) -> bool {
        self.hash == head.hash && self.id.is_none_or(|id| id == head.id)
    }

    fn why_not_found(&self, start: Head, end: Head) -> String {
        match self.id {
            Some(id) if id > end.id => {
                format!("it ends at record {}, before the known head, {id}: its end has been cut off", end.id)
            }
            Some(id) if id < start.id => format!(
                "the known head, record {id}, is before its first record and cannot be checked; give a later one"
            ),
            Some(id) => format!("record {id} is not the known head: the journal has been rewritten, or is another one"),
            None => "no record has the known head's hash: its end has been cut off, or it has been rewritten or pruned"
                .into(),
        }
    }
}

fn check(folder: &Path, known: Option<KnownHead>, report: &mut Report, progress: &Progress) -> Result<()> {
    let mut reader = Reader::open(folder, 0)?;
    let is_known = |head| known.is_none_or(|known| known.is(head));
    let mut has_known_head = is_known(reader.start);
    report.journal = Some(reader.journal());
    report.head = Some(reader.start);
    while let Some(record) = reader.next_record()? {
        progress.check_cancelled()?;
        has_known_head |= is_known(record.head);
        report.records += 1;
        report.signatures += record.entry.signed.map_or(0, |signed| u64::from(signed.count));
        report.pruned_records = reader.start.id;
        report.head = Some(record.head);
    }
    report.is_torn = reader.is_torn();
    reader.require_start_was_pruned()?;
    match known {
        Some(known) if !has_known_head => {
            Err(error!(JournalDamaged, "{}", known.why_not_found(reader.start, reader.head())))
        }
        _ => Ok(()),
    }
}

/// Damage is part of the report. An error means that the journal could not be read.
pub fn verify(folder: &Path, known: Option<KnownHead>, progress: &Progress) -> Result<Report> {
    let mut report = Report::default();
    match check(folder, known, &mut report, progress) {
        Err(cause) if cause.code == Code::JournalDamaged => report.problem = Some(cause.message),
        other => other?,
    }
    Ok(report)
}
