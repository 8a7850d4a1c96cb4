//! Signing and proving. The input of a task is the facade's private copy.

use crate::guard::guard;
use crate::key::Key;
use crate::task::{Control, spawn};
use crate::threads::COMPUTE;
use crate::values::{Bytes, messages, writable, writable_now};
use batch::{Messages, Progress, Workers};
use curve::{Backend, vrf};
use error::{Result, ensure, error};
use keyfile::key::SecretKey;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::header::is_shaped_like_body;

/// A proof, then its output.
const PROVED_BYTES: usize = 80 + 64;

pub fn workers(threads: Option<u32>, progress: Option<&Progress>) -> Workers<'_> {
    Workers::new(threads.map(|threads| threads as usize), progress)
}

#[napi]
pub fn backend(env: &Env) -> napi::Result<&'static str> {
    guard(env, || Ok(Backend::chosen()?.name()))
}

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
    mut output: Uint8ArraySlice,
    threads: Option<u32>,
) -> napi::Result<()> {
    guard(env, || {
        key.kes()?.signer()?.sign_batch(
            Backend::chosen()?,
            messages(&data, &layout)?,
            writable_now(&mut output),
            workers(threads, None),
        )
    })
}

#[napi(object, object_to_js = false)]
pub struct Batch {
    pub data: Uint8Array,
    pub layout: Either<u32, Uint32Array>,
    pub threads: Option<u32>,
}

impl Batch {
    pub fn messages(&self) -> Result<Messages<'_>> {
        messages(&self.data, &self.layout)
    }
}

#[napi]
pub fn kes_sign_batch<'env>(
    env: &'env Env,
    key: &mut Key,
    batch: Batch,
    mut output: Uint8Array,
    allow_headers: bool,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let signer = key.kes()?.signer()?.clone();
        Ok(move |progress: &Progress| {
            let messages = batch.messages()?;
            if !allow_headers {
                refuse_headers(messages)?;
            }
            signer.sign_batch(
                Backend::chosen()?,
                messages,
                writable(&mut output),
                workers(batch.threads, Some(progress)),
            )
        })
    })
}

#[napi]
pub fn cold_sign(env: &Env, key: &Key, message: Bytes) -> napi::Result<Bytes> {
    guard(env, || match key.get()? {
        SecretKey::Cold { key, .. } => curve::sign(Backend::chosen()?, key.expanded(), &message).map(Bytes::of),
        _ => Err(error!(InvalidArgument, "this is not a cold key")),
    })
}

#[napi]
pub fn vrf_prove(env: &Env, key: &Key, input: Bytes) -> napi::Result<(Bytes, Bytes)> {
    guard(env, || {
        let (proof, output) = vrf::prove_all(Backend::chosen()?, key.vrf()?.expanded(), &[&input])?[0];
        Ok((Bytes::of(proof), Bytes::of(output)))
    })
}

#[napi]
pub fn vrf_prove_batch<'env>(
    env: &'env Env,
    key: &Key,
    batch: Batch,
    mut proofs: Uint8Array,
    mut outputs: Uint8Array,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let key = key.vrf()?.clone();
        Ok(move |progress: &Progress| {
            let (inputs, backend) = (batch.messages()?, Backend::chosen()?);
            let mut places: Vec<_> = writable(&mut proofs)
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(writable(&mut outputs).as_chunks_mut().0)
                .collect();
            ensure!(
                places.len() == inputs.count(),
                Internal,
                "the output does not have {PROVED_BYTES} bytes for each input"
            );
            workers(batch.threads, Some(progress)).fill(&mut places, 1, 64, |range, places| {
                for ((proof, output), proved) in
                    places.iter_mut().zip(vrf::prove_all(backend, key.expanded(), &inputs.slices(range))?)
                {
                    (**proof, **output) = proved;
                }
                Ok(())
            })
        })
    })
}
