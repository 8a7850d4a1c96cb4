//! KES signing and verifying. The input of a task is the facade's private copy.

use crate::common::batch::{Batch, workers};
use crate::journal::write::Journal;
use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::Uint;
use crate::native::values::{Bytes, Output, messages, writable, writable_now};
use batch::{Messages, Progress};
use curve::Backend;
use error::{Result, ensure, error};
use kes::Scheme;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::header::is_shaped_like_body;

#[napi]
pub fn is_header_body(env: &Env, message: Bytes) -> napi::Result<bool> {
    guard(env, || Ok(is_shaped_like_body(&message)))
}

fn refuse_headers(messages: Messages) -> Result<()> {
    match (0..messages.count()).find(|&index| is_shaped_like_body(messages.get(index))) {
        None => Ok(()),
        Some(index) => Err(error!(
            HeaderSigningRefused,
            "message {index} is shaped like a block header's body, and signing it could forge a block; nothing was signed"
        )),
    }
}

#[napi]
pub fn kes_sign(env: &Env, key: &mut Key, message: Bytes, mut output: Uint8ArraySlice) -> napi::Result<()> {
    guard(env, || key.kes()?.signer()?.sign(Backend::chosen()?, &message, writable_now(&mut output)))
}

#[napi]
pub fn kes_sign_batch_sync(
    env: &Env,
    key: &mut Key,
    data: Bytes,
    layout: Either<u32, Uint32Array>,
    #[napi(ts_arg_type = "Uint8Array")] mut output: Output,
    threads: Option<u32>,
) -> napi::Result<()> {
    guard(env, || {
        key.kes()?.signer()?.sign_batch(
            Backend::chosen()?,
            messages(&data, &layout)?,
            output.apart_from(&data)?,
            workers(threads, None),
        )
    })
}

/// With a journal, the batch is added to it on the same thread, as another would cost more than the writing.
#[napi]
pub fn kes_sign_batch<'env>(
    env: &'env Env,
    key: &mut Key,
    batch: Batch,
    mut output: Uint8Array,
    allow_headers: bool,
    journal_and_json: Option<(&Journal, String)>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let signer = key.kes()?.signer()?.clone();
        let recording = journal_and_json.map(|(journal, json)| (journal.clone(), json));
        Ok(move |progress: &Progress| {
            let messages = batch.messages()?;
            if !allow_headers {
                refuse_headers(messages)?;
            }
            let backend = Backend::chosen()?;
            let signatures = writable(&mut output);
            let workers = workers(batch.threads, Some(progress));
            let Some((journal, json)) = recording else {
                return signer.sign_batch(backend, messages, signatures, workers);
            };
            let summariser = journal.summariser(backend, signer.signature_size());
            signer.sign_batch_and_tell(backend, messages, signatures, workers, &|index, share| {
                summariser.add(index, share)
            })?;
            // A disk that hangs must not keep the key in memory.
            drop(signer);
            journal.record_batch(&json, summariser)
        })
    })
}

/// One item for each message, or one for all.
fn each_or_all<'a, T>(items: &'a [T], count: usize, what: &str) -> Result<impl Fn(usize) -> &'a T + use<'a, T>> {
    ensure!(
        items.len() == count || items.len() == 1,
        InvalidArgument,
        "there are {count} messages but {} {what}",
        items.len()
    );
    Ok(|index: usize| &items[index.min(items.len() - 1)])
}

#[napi]
pub fn kes_verify(
    env: &Env,
    depth: u32,
    compact: bool,
    key: Bytes,
    evolution: Uint,
    message: Bytes,
    signature: Bytes,
) -> napi::Result<bool> {
    guard(env, || {
        let claim = kes::Claim {
            key: &key.fixed("the key")?,
            evolution: evolution.0,
            message: &message,
            signature: &signature,
        };
        Ok(kes::verify_all(Backend::chosen()?, Scheme::new(depth as usize, compact)?, &[claim])[0])
    })
}

#[napi(object, object_to_js = false)]
pub struct KesClaims {
    pub depth: u32,
    pub compact: bool,
    pub keys: Uint8Array,
    pub evolutions: Uint32Array,
    pub signatures: Uint8Array,
}

#[napi]
pub fn kes_verify_batch<'env>(
    env: &'env Env,
    batch: Batch,
    claims: KesClaims,
    mut verdicts: Uint8Array,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    let work = move |progress: &Progress| {
        let messages = batch.messages()?;
        let scheme = Scheme::new(claims.depth as usize, claims.compact)?;
        let count = messages.count();
        let size = scheme.signature_size();
        let signatures = &claims.signatures[..];
        ensure!(
            signatures.len() == count * size && verdicts.len() == count,
            Internal,
            "the arrays do not fit {count} messages"
        );
        let key_at = each_or_all(claims.keys.as_chunks().0, count, "keys")?;
        let evolution_at = each_or_all(&claims.evolutions[..], count, "evolutions")?;
        let claim_at = |index: usize| kes::Claim {
            key: key_at(index),
            evolution: u64::from(*evolution_at(index)),
            message: messages.get(index),
            signature: &signatures[index * size..][..size],
        };
        kes::verify_batch(
            Backend::chosen()?,
            scheme,
            claim_at,
            writable(&mut verdicts),
            workers(batch.threads, Some(progress)),
        )
    };
    spawn(env, &COMPUTE, control, || Ok(work))
}
