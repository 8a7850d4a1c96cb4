//! Which old segments may go. A record says so before they do, so that `verify` can tell pruning from theft.

use crate::record::{Entry, Record, now_ms};
use crate::segment::{self, Scanner};
use error::{Error, Result, error};
use keyfile::write::sync_folder;
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

/// Opening a journal reads its last segment, so segments are kept small. At this size that takes some 20 ms.
const LARGEST_SEGMENT_BYTES: u64 = 16 << 20;
/// Whole segments are pruned, so a limit is spread over at least this many.
const SEGMENTS_IN_A_LIMIT: u64 = 8;
/// So that one call ends soon, even on a slow disk.
const MOST_SEGMENTS_AT_ONCE: usize = 32;
const PRUNED: &str = "pruned";

#[derive(Debug, Clone, Copy, Default)]
pub struct Retention {
    pub max_bytes: Option<u64>,
    pub max_age_ms: Option<u64>,
}

impl Retention {
    pub(crate) fn segment_bytes(&self) -> u64 {
        self.max_bytes.map_or(u64::MAX, |bytes| bytes / SEGMENTS_IN_A_LIMIT).min(LARGEST_SEGMENT_BYTES)
    }

    pub(crate) fn segment_age_ms(&self) -> u64 {
        self.max_age_ms.map_or(u64::MAX, |ms| ms / SEGMENTS_IN_A_LIMIT)
    }

    /// The first ids of the segments that are due, and the last record in them. The newest segment never is.
    pub(crate) fn due(&self, folder: &Path) -> Result<Option<(Vec<u64>, u64)>> {
        if self.max_bytes.is_none() && self.max_age_ms.is_none() {
            return Ok(None);
        }
        let segments = segment::sizes(folder)?;
        let ids: Vec<u64> = segments.iter().map(|&(id, _)| id).collect();
        let mut total: u64 = segments.iter().map(|&(_, size)| size).sum();
        let mut count = 0;
        while count + 1 < ids.len()
            && count < MOST_SEGMENTS_AT_ONCE
            && (self.max_bytes.is_some_and(|most| total > most) || self.is_old(folder, &ids[count + 1..])?)
        {
            total -= segments[count].1;
            count += 1;
        }
        Ok((count > 0).then(|| (ids[..count].to_vec(), ids[count] - 1)))
    }

    /// Whether the records before these segments are past the age limit. They are at least as old as the segment after
    /// them. But a date in the future came from a wrong clock, so the first segment with a past date decides.
    fn is_old(&self, folder: &Path, later_ids: &[u64]) -> Result<bool> {
        let Some(most) = self.max_age_ms else { return Ok(false) };
        for &id in later_ids {
            if let Some(age) = now_ms().checked_sub(Scanner::open(folder, id)?.header.created_at_ms) {
                return Ok(age > most);
            }
        }
        Ok(false)
    }
}

pub(crate) fn entry_for(through_id: u64) -> Entry {
    Entry::now(json!({ "type": PRUNED, "throughId": through_id }).to_string(), None)
}

/// The last record that this one says is pruned, or 0.
pub(crate) fn pruned_through(Record { head, entry }: &Record) -> Result<u64> {
    if entry.signed.is_some() {
        return Ok(0);
    }
    let json: Value =
        serde_json::from_str(&entry.json).map_err(|_| error!(JournalDamaged, "record {} is not JSON", head.id))?;
    Ok(json["throughId"].as_u64().filter(|_| json["type"] == PRUNED).unwrap_or(0))
}

pub(crate) fn remove(folder: &Path, first_ids: &[u64]) -> Result<()> {
    for &id in first_ids {
        let path = segment::path_of(folder, id);
        // One at a time, oldest first, so that a power cut leaves no hole.
        let removed = fs::remove_file(&path).and_then(|()| sync_folder(folder));
        removed.map_err(|cause| Error::io(format!("cannot prune {}", path.display()), &cause))?;
    }
    Ok(())
}
