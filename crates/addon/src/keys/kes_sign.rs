//! KES signing. A task reads its messages on another thread, so the facade gives it a private copy.

use crate::common::batch::{Batch, workers};
use crate::journal::write::Journal;
use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, Output, messages, writable, writable_now};
use batch::{Messages, Progress};
use curve::Backend;
use error::{Result, error};
use kes::Form;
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
            "message {index} is shaped like a block header's body, and signing it could forge a block; \
             nothing was signed"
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

/// What follows the leaf in each signature of the key's present evolution.
#[napi]
pub fn kes_path(env: &Env, key: &mut Key) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::of(key.kes()?.signer()?.path())))
}

#[napi(object, object_to_js = false)]
pub struct SigningRules {
    pub allow_headers: bool,
    /// Whether the path is left out of each signature.
    pub leaves_only: bool,
}

/// Writing a record costs less than handing it to another thread, so the signing thread adds the batch to the journal.
#[napi]
pub fn kes_sign_batch<'env>(
    env: &'env Env,
    key: &mut Key,
    batch: Batch,
    mut output: Uint8Array,
    rules: SigningRules,
    journal_and_json: Option<(&Journal, String)>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let signer = key.kes()?.signer()?.clone();
        let recording = journal_and_json.map(|(journal, json)| (journal.clone(), json));
        Ok(move |progress: &Progress| {
            let messages = batch.messages()?;
            if !rules.allow_headers {
                refuse_headers(messages)?;
            }
            let backend = Backend::chosen()?;
            let signatures = writable(&mut output);
            let workers = workers(batch.threads, Some(progress));
            let form = if rules.leaves_only { Form::Leaf } else { Form::Whole };
            let Some((journal, json)) = recording else {
                return signer.sign_batch_with(backend, messages, form, signatures, workers, &|_, _| ());
            };
            let summariser = journal.summariser(backend, signer.size_in(form));
            signer.sign_batch_with(backend, messages, form, signatures, workers, &|index, share| {
                summariser.add(index, share)
            })?;
            // A disk that hangs must not keep the key in memory.
            drop(signer);
            journal.record_batch(&json, summariser)
        })
    })
}
