//! A journal of what a key has signed: numbered records in segment files, each record hashed with the one before.
//! `docs/reference/formats/journal-format.md` describes the files, and every later release must go on reading them.
//!
//! Records are only appended and scanned, so plain files are enough. It is the chain of hashes that shows tampering,
//! and a database would not add to that.
#![forbid(unsafe_code)]

mod journal;
mod latest;
mod prune;
mod reader;
mod record;
mod segment;
mod summary;
#[cfg(test)]
mod tests;
mod verify;
mod writer;

pub use journal::{Heads, Journal};
pub use latest::latest_of_types;
pub use prune::Retention;
pub use reader::Reader;
pub use record::{Entry, Head, Record};
pub use segment::JournalId;
pub use summary::{Signed, Summariser, fingerprint};
pub use verify::{KnownHead, Report, verify};
