//! Checking a whole journal.

use super::HeadFields;
use crate::native::task::{Control, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::{Bytes, Uint};
use batch::Progress;
use journal::{KnownHead, Report};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::path::Path;

#[napi(object, object_from_js = false)]
pub struct JournalReportFields {
    pub journal: Option<Bytes>,
    pub records: f64,
    pub signatures: f64,
    pub pruned_records: f64,
    pub head: Option<HeadFields>,
    pub is_torn: bool,
    pub problem: Option<String>,
}

#[napi]
pub fn verify_journal<'env>(
    env: &'env Env,
    folder: String,
    known_id: Option<Uint>,
    known_hash: Option<Bytes>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, JournalReportFields>> {
    let prepare = || {
        let hash = known_hash.map(|hash| hash.fixed("a head's hash")).transpose()?;
        let known = hash.map(|hash| KnownHead { id: known_id.map(|id| id.0), hash });
        Ok(move |progress: &Progress| journal::verify(Path::new(&folder), known, progress))
    };
    let finish = |report: Report| {
        Ok(JournalReportFields {
            journal: report.journal.map(Bytes::of),
            records: report.records as f64,
            signatures: report.signatures as f64,
            pruned_records: report.pruned_records as f64,
            head: report.head.map(HeadFields::of),
            is_torn: report.is_torn,
            problem: report.problem,
        })
    };
    spawn_then(env, &WAIT, control, prepare, finish)
}
