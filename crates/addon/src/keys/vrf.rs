//! VRF proofs, one at a time and in batches.

use crate::common::batch::{Batch, workers};
use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, writable};
use batch::Progress;
use curve::{Backend, vrf};
use error::ensure;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

/// A proof, then its output.
const PROVED_BYTES: usize = 80 + 64;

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
            let inputs = batch.messages()?;
            let backend = Backend::chosen()?;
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

#[napi]
pub fn vrf_verify(env: &Env, key: Bytes, input: Bytes, proof: Bytes) -> napi::Result<Option<Bytes>> {
    guard(env, || {
        let claim = vrf::Claim { key: &key.fixed("the key")?, input: &input, proof: &proof.fixed("proof")? };
        Ok(vrf::verify_all(Backend::chosen()?, &[claim])[0].map(Bytes::of))
    })
}

#[napi]
pub fn vrf_verify_batch<'env>(
    env: &'env Env,
    batch: Batch,
    key: Bytes,
    proofs: Uint8Array,
    mut verdicts: Uint8Array,
    mut outputs: Uint8Array,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let key = key.fixed("the key")?;
        Ok(move |progress: &Progress| {
            let inputs = batch.messages()?;
            let backend = Backend::chosen()?;
            let proofs = proofs.as_chunks().0;
            let mut places: Vec<_> =
                writable(&mut verdicts).iter_mut().zip(writable(&mut outputs).as_chunks_mut().0).collect();
            ensure!(
                places.len() == inputs.count() && proofs.len() == places.len(),
                Internal,
                "the arrays do not fit the inputs"
            );
            workers(batch.threads, Some(progress)).fill(&mut places, 1, 64, |range, places| {
                let claims: Vec<_> = range
                    .map(|index| vrf::Claim { key: &key, input: inputs.get(index), proof: &proofs[index] })
                    .collect();
                for ((verdict, output), found) in places.iter_mut().zip(vrf::verify_all(backend, &claims)) {
                    (**verdict, **output) = (found.is_some().into(), found.unwrap_or([0; 64]));
                }
                Ok(())
            })
        })
    })
}
