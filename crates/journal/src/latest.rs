//! The newest records of some types, found without reading the whole journal.

use crate::segment::{self, Scanner};
use error::Result;
use std::path::Path;

/// Only the newest segments are searched, since even these take about a tenth of a second to read at their largest.
const MOST_SEGMENTS: usize = 8;

/// The JSON of at most `most` of them, the oldest first. They are all of the newest segment that has any.
pub fn latest_of_types(folder: &Path, kinds: &[impl AsRef<str>], most: usize) -> Result<Vec<String>> {
    // The writer puts the type first.
    let starts: Vec<_> = kinds.iter().map(|kind| format!(r#"{{"type":"{}""#, kind.as_ref())).collect();
    for &first_id in segment::list(folder)?.iter().rev().take(MOST_SEGMENTS) {
        let mut scanner = Scanner::open(folder, first_id)?;
        let mut found = Vec::new();
        while let Some(record) = scanner.next()? {
            if starts.iter().any(|start| record.entry.json.starts_with(start)) {
                found.push(record.entry.json);
            }
        }
        if !found.is_empty() {
            return Ok(found.split_off(found.len().saturating_sub(most)));
        }
    }
    Ok(Vec::new())
}
