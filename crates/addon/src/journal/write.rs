//! A journal that is open for writing.

use super::HeadFields;
use crate::native::guard::guard;
use crate::native::task::spawn;
use crate::native::threads::WAIT;
use crate::native::values::{Bytes, Uint};
use batch::Progress;
use curve::Backend;
use error::Result;
use journal::{Entry, Retention, Summariser};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::path::Path;
use std::sync::Arc;

#[napi(object, object_to_js = false)]
pub struct JournalSettings {
    pub keeps_fingerprints: bool,
    pub max_bytes: Option<Uint>,
    pub max_age_ms: Option<Uint>,
}

#[napi]
#[derive(Clone)]
pub struct Journal {
    journal: Arc<journal::Journal>,
    keeps_fingerprints: bool,
}

impl Journal {
    pub fn summariser(&self, backend: Backend, signature_size: usize) -> Summariser {
        Summariser::new(backend, signature_size, self.keeps_fingerprints)
    }

    /// For a signing thread. The facade waits for whatever this leaves unwritten.
    pub fn record_batch(&self, json: &str, summariser: Summariser) -> Result<()> {
        for signed in summariser.finish() {
            self.journal.add(Entry::now(json.to_owned(), Some(signed)))?;
        }
        self.journal.write_unless_busy();
        Ok(())
    }

    fn off_thread<'env, T: ToNapiValue + Send + 'static>(
        &self,
        env: &'env Env,
        work: fn(&journal::Journal) -> Result<T>,
    ) -> napi::Result<PromiseRaw<'env, T>> {
        let journal = self.journal.clone();
        spawn(env, &WAIT, None, || Ok(move |_: &Progress| work(&journal)))
    }
}

#[napi]
impl Journal {
    #[napi]
    pub fn open<'env>(
        env: &'env Env,
        folder: String,
        settings: JournalSettings,
    ) -> napi::Result<PromiseRaw<'env, Journal>> {
        let JournalSettings { keeps_fingerprints, max_bytes, max_age_ms } = settings;
        let retention = Retention { max_bytes: max_bytes.map(|it| it.0), max_age_ms: max_age_ms.map(|it| it.0) };
        let work = move |_: &Progress| {
            Ok(Journal { journal: journal::Journal::open(Path::new(&folder), retention)?.into(), keeps_fingerprints })
        };
        spawn(env, &WAIT, None, || Ok(work))
    }

    #[napi]
    pub fn id(&self) -> Bytes {
        Bytes::of(self.journal.heads().journal)
    }

    /// The id and the head that it had, if it has since found other files in the place of its own.
    #[napi]
    pub fn take_lost(&self) -> Option<(Bytes, HeadFields)> {
        self.journal.take_lost().map(|(journal, head)| (Bytes::of(journal), HeadFields::of(head)))
    }

    /// Only queues the record. If a signature is given, its fingerprint is kept whatever `keepsFingerprints` says.
    #[napi]
    pub fn add(&self, env: &Env, json: String, signature: Option<Bytes>) -> napi::Result<()> {
        guard(env, || {
            let backend = Backend::chosen()?;
            let signed = signature.and_then(|signature| {
                let summariser = Summariser::new(backend, signature.len(), true);
                summariser.add(0, &signature);
                summariser.finish().pop()
            });
            self.journal.add(Entry::now(json, signed))
        })
    }

    #[napi]
    pub fn waiting(&self) -> f64 {
        self.journal.heads().waiting as f64
    }

    #[napi]
    pub fn written_id(&self) -> f64 {
        self.journal.heads().written.id as f64
    }

    #[napi]
    pub fn synced_head(&self) -> HeadFields {
        HeadFields::of(self.journal.heads().synced)
    }

    #[napi]
    pub fn write<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        self.off_thread(env, journal::Journal::write)
    }

    #[napi]
    pub fn sync<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        self.off_thread(env, journal::Journal::sync)
    }

    #[napi]
    pub fn maintain<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        self.off_thread(env, journal::Journal::maintain)
    }

    #[napi]
    pub fn prune<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, bool>> {
        self.off_thread(env, journal::Journal::prune)
    }

    #[napi]
    pub fn close<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        self.off_thread(env, journal::Journal::close)
    }
}
