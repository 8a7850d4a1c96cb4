//! A journal's records, a batch at a time.

use super::HeadFields;
use crate::native::task::{spawn, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::{Bytes, Uint};
use batch::Progress;
use error::{Result, error};
use journal::{Reader, Record, fingerprint};
use kes::Hash;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::path::Path;
use std::sync::{Arc, Mutex};

/// One call of a reader looks at no more than this, so that it stays short and small.
const RECORDS_AT_ONCE: usize = 1000;
const FINGERPRINTS_AT_ONCE: usize = 1 << 16;

#[napi(object, object_from_js = false)]
pub struct RecordFields {
    pub head: HeadFields,
    pub time_ms: f64,
    pub json: String,
    pub count: Option<u32>,
    pub digest: Option<Bytes>,
    /// Back to back.
    pub fingerprints: Option<Bytes>,
}

impl RecordFields {
    fn of(Record { head, entry }: Record) -> Self {
        let signed = entry.signed.as_ref();
        Self {
            head: HeadFields::of(head),
            time_ms: entry.time_ms as f64,
            count: signed.map(|signed| signed.count),
            digest: signed.map(|signed| Bytes::of(signed.digest)),
            fingerprints: signed
                .filter(|it| !it.fingerprints.is_empty())
                .map(|it| Bytes::of(it.fingerprints.as_flattened())),
            json: entry.json,
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct RecordBatch {
    pub journal: Bytes,
    pub records: Vec<RecordFields>,
    /// Of those that were looked at: the signatures that have no fingerprint.
    pub unlisted: f64,
    /// The record before those that this reader could see.
    pub start_id: f64,
    pub is_end: bool,
}

/// Which records a reader gives.
#[derive(Clone, Copy)]
struct Wanted {
    first_id: u64,
    fingerprint: Option<Hash>,
}

#[derive(Default)]
struct Scanned {
    records: Vec<Record>,
    unlisted: u64,
    is_end: bool,
}

/// Records before damage are given first, and the next call finds the damage again.
fn scan(reader: &mut Reader, wanted: Wanted, last_id: u64) -> Result<Scanned> {
    let mut scanned = Scanned::default();
    let mut fingerprints = 0;
    for _ in 0..RECORDS_AT_ONCE {
        let next = if reader.head().id < last_id { reader.next_record() } else { Ok(None) };
        let is_at_end_of_all = wanted.first_id == 0 && matches!(next, Ok(None));
        let next = if is_at_end_of_all { reader.require_start_was_pruned().and(next) } else { next };
        let record = match next {
            Err(_) if !scanned.records.is_empty() => break,
            next => next?,
        };
        let Some(record) = record else { return Ok(Scanned { is_end: true, ..scanned }) };
        let (count, listed) =
            record.entry.signed.as_ref().map_or((0, &[][..]), |it| (it.count as usize, &it.fingerprints[..]));
        fingerprints += listed.len();
        scanned.unlisted += (count - listed.len()) as u64;
        if record.head.id >= wanted.first_id && wanted.fingerprint.is_none_or(|it| count == 0 || listed.contains(&it)) {
            scanned.records.push(record);
        }
        if fingerprints >= FINGERPRINTS_AT_ONCE {
            break;
        }
    }
    Ok(scanned)
}

#[napi]
pub struct JournalReader(Option<Arc<Mutex<Reader>>>, Wanted);

#[napi]
impl JournalReader {
    /// With `leaf_signature`, it leaves out the records of signatures that lack its fingerprint.
    #[napi]
    pub fn open<'env>(
        env: &'env Env,
        folder: String,
        first_id: Uint,
        leaf_signature: Option<Bytes>,
    ) -> napi::Result<PromiseRaw<'env, JournalReader>> {
        spawn(env, &WAIT, None, || {
            let signature = leaf_signature.map(|it| it.fixed("the start of a signature")).transpose()?;
            let wanted = Wanted { first_id: first_id.0, fingerprint: signature.as_ref().map(fingerprint) };
            Ok(move |_: &Progress| {
                let reader = Reader::open(Path::new(&folder), wanted.first_id)?;
                Ok(JournalReader(Some(Arc::new(reader.into())), wanted))
            })
        })
    }

    #[napi]
    pub fn next_batch<'env>(
        &self,
        env: &'env Env,
        last_id: Option<Uint>,
    ) -> napi::Result<PromiseRaw<'env, RecordBatch>> {
        let (reader, wanted) = (self.0.clone(), self.1);
        let work = move |_: &Progress| {
            let mut reader = reader
                .as_ref()
                .and_then(|it| it.lock().ok())
                .ok_or_else(|| error!(Internal, "the reader is closed"))?;
            let scanned = scan(&mut reader, wanted, last_id.map_or(u64::MAX, |id| id.0))?;
            Ok((scanned, reader.journal(), reader.start.id))
        };
        let finish = |(Scanned { records, unlisted, is_end }, journal, start_id): (_, journal::JournalId, u64)| {
            let records = records.into_iter().map(RecordFields::of).collect();
            Ok(RecordBatch {
                journal: Bytes::of(journal),
                records,
                unlisted: unlisted as f64,
                start_id: start_id as f64,
                is_end,
            })
        };
        spawn_then(env, &WAIT, None, || Ok(work), finish)
    }

    #[napi]
    pub fn close(&mut self) {
        self.0 = None;
    }
}
