//! Verifying KES signatures. A task reads its input on another thread, so the facade gives it a private copy.

use crate::common::batch::{Batch, workers};
use crate::native::guard::guard;
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, Uint, writable};
use batch::Progress;
use curve::Backend;
use error::{Result, ensure};
use kes::{LEAF_BYTES, Paths, Scheme, SplitClaim};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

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
    /// The Ed25519 part of each signature.
    pub leaves: Uint8Array,
}

impl KesClaims {
    fn scheme(&self) -> Result<Scheme> {
        Scheme::new(self.depth as usize, self.compact)
    }

    fn verify<'a>(
        &'a self,
        batch: &'a Batch,
        path_at: impl Fn(usize) -> &'a [u8] + Sync,
        verdicts: &mut [u8],
        progress: &Progress,
    ) -> Result<()> {
        let messages = batch.messages()?;
        let count = messages.count();
        let leaves = self.leaves.as_chunks().0;
        ensure!(leaves.len() == count && verdicts.len() == count, Internal, "the arrays do not fit {count} messages");
        let key_at = each_or_all(self.keys.as_chunks().0, count, "keys")?;
        let evolution_at = each_or_all(&self.evolutions[..], count, "evolutions")?;
        let claim_at = |index: usize| SplitClaim {
            key: key_at(index),
            evolution: u64::from(*evolution_at(index)),
            message: messages.get(index),
            leaf: &leaves[index],
            path: path_at(index),
        };
        let workers = workers(batch.threads, Some(progress));
        kes::verify_batch(Backend::chosen()?, self.scheme()?, claim_at, verdicts, workers)
    }
}

/// The signatures are the caller's own, so what is needed of them is copied before this returns. The leaves go to
/// `claims.leaves`, which the facade has made for that.
#[napi]
pub fn kes_verify_batch<'env>(
    env: &'env Env,
    batch: Batch,
    mut claims: KesClaims,
    signatures: Bytes,
    mut verdicts: Uint8Array,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    spawn(env, &COMPUTE, control, || {
        let size = claims.scheme()?.signature_size();
        let leaves = writable(&mut claims.leaves);
        ensure!(leaves.len() * size == signatures.len() * LEAF_BYTES, Internal, "the leaves do not fit the signatures");
        let paths = Paths::split_off(&signatures, size, leaves, workers(batch.threads, None))?;
        Ok(move |progress: &Progress| {
            claims.verify(&batch, |index| paths.get(index), writable(&mut verdicts), progress)
        })
    })
}

/// For leaves that all have the same path. A bundle's bytes never change, so they need no copy.
#[napi]
pub fn kes_verify_leaves<'env>(
    env: &'env Env,
    batch: Batch,
    claims: KesClaims,
    path: Uint8Array,
    mut verdicts: Uint8Array,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, ()>> {
    let work = move |progress: &Progress| claims.verify(&batch, |_| &path[..], writable(&mut verdicts), progress);
    spawn(env, &COMPUTE, control, || Ok(work))
}
