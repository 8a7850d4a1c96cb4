//! The chain on disk.

use super::nonces::NonceFields;
use super::sequence::{ChainFacts, CounterFields};
use crate::native::guard::guard;
use crate::native::task::{Control, spawn, spawn_then};
use crate::native::threads::{COMPUTE, WAIT};
use crate::native::values::{Bytes, safe};
use crate::time::network::Network;
use batch::Progress;
use curve::Backend;
use error::error;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::chain::{ChainVerifier, Place, Report};
use praos::chunk::{ChunkReader, Leftover};
use praos::sequence::Tip;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

#[napi]
pub fn chunk_files<'env>(env: &'env Env, path: String) -> napi::Result<PromiseRaw<'env, Vec<String>>> {
    let work = move |_: &Progress| {
        Ok(praos::chunk::chunk_files(Path::new(&path))?.iter().map(|file| file.display().to_string()).collect())
    };
    spawn(env, &WAIT, None, || Ok(work))
}

#[napi(object, object_from_js = false)]
pub struct BlockBatch {
    pub bytes: Bytes,
    /// Where in `bytes` each block ends.
    pub ends: Vec<u32>,
    pub offset: f64,
    pub leftover: Option<&'static str>,
}

#[napi]
pub struct Chunk(Option<Arc<Mutex<ChunkReader<File>>>>);

#[napi]
impl Chunk {
    #[napi]
    pub fn open(env: &Env, path: String) -> napi::Result<Chunk> {
        guard(env, || Ok(Chunk(Some(Arc::new(ChunkReader::open(Path::new(&path))?.into())))))
    }

    #[napi]
    pub fn next_batch<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, Option<BlockBatch>>> {
        let reader = self.0.clone();
        let work = move |_: &Progress| {
            let mut reader =
                reader.as_ref().and_then(|it| it.lock().ok()).ok_or_else(|| error!(Internal, "the chunk is closed"))?;
            let ends = |batch: &praos::chunk::Batch| batch.blocks.iter().map(|block| block.end as u32).collect();
            Ok(reader
                .next_batch()?
                .map(|batch| (batch.bytes[..batch.used()].to_vec(), ends(batch), batch.offset, batch.leftover)))
        };
        spawn_then(
            env,
            &WAIT,
            None,
            || Ok(work),
            |batch| {
                Ok(batch.map(|(bytes, ends, offset, leftover)| BlockBatch {
                    bytes: Bytes::Owned(bytes),
                    ends,
                    offset: offset as f64,
                    leftover: leftover.map(|it| if it == Leftover::Truncated { "truncated" } else { "malformed" }),
                }))
            },
        )
    }

    #[napi]
    pub fn close(&mut self) {
        self.0 = None;
    }
}

#[napi(object, object_from_js = false)]
pub struct TipFields {
    pub slot: f64,
    pub hash: Bytes,
    pub block_number: f64,
    /// Absent unless true.
    pub is_boundary: Option<bool>,
}

#[napi(object, object_from_js = false)]
pub struct PlaceFields {
    pub file: String,
    pub offset: f64,
}

#[napi(object, object_from_js = false)]
pub struct ReportFields {
    pub blocks: f64,
    pub invalid: f64,
    pub failures: Vec<(&'static str, PlaceFields, Option<TipFields>)>,
    pub unchecked: Vec<(&'static str, f64)>,
    pub tip: Option<TipFields>,
    pub truncated: Option<PlaceFields>,
    pub nonce_state: Option<NonceFields>,
    pub counters: CounterFields,
}

fn report_fields(report: Report) -> ReportFields {
    let place = |place: Place| PlaceFields { file: place.file.display().to_string(), offset: place.offset as f64 };
    // JavaScript has no exact number past 2^53. A block with such a number has failed anyway, so it is left unnamed,
    // and the report is still given.
    let tip = |tip: Tip| {
        Some(TipFields {
            slot: safe(tip.slot, "").ok()?,
            hash: Bytes::of(tip.hash),
            block_number: safe(tip.block_number?, "").ok()?,
            is_boundary: tip.is_boundary.then_some(true),
        })
    };
    ReportFields {
        blocks: report.blocks as f64,
        invalid: report.invalid as f64,
        failures: report.failures.into_iter().map(|it| (it.reason, place(it.place), it.block.and_then(tip))).collect(),
        unchecked: report.unchecked.into_iter().map(|(name, count)| (name, count as f64)).collect(),
        tip: report.tip.and_then(tip),
        truncated: report.truncated.map(place),
        nonce_state: report.nonce_state.map(NonceFields::of),
        counters: CounterFields::of(report.counters),
    }
}

#[napi]
pub fn verify_chain<'env>(
    env: &'env Env,
    network: &Network,
    files: Vec<String>,
    facts: ChainFacts,
    threads: Option<u32>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ReportFields>> {
    let prepare = || {
        let network = network.0.clone();
        let files = Vec::from_iter(files.iter().map(PathBuf::from));
        let sequence = facts.to_sequence(&network)?;
        let limits = facts.limits.to_limits();
        Ok(move |progress: &Progress| {
            ChainVerifier::new(Backend::chosen()?, &network, sequence, limits).run(
                &files,
                threads.map(|it| it as usize),
                progress,
            )
        })
    };
    spawn_then(env, &COMPUTE, control, prepare, |report| Ok(report_fields(report)))
}
