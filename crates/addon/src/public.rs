//! Verifying, and certificates.

use crate::guard::guard;
use crate::signing::{Batch, workers};
use crate::task::{Control, spawn};
use crate::threads::COMPUTE;
use crate::values::{Bytes, Uint, safe, writable};
use batch::Progress;
use curve::{Backend, vrf};
use error::{Result, ensure};
use kes::Scheme;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::certificate::{Certificate, Counter};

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
        let (messages, scheme) = (batch.messages()?, Scheme::new(claims.depth as usize, claims.compact)?);
        let (count, size, signatures) = (messages.count(), scheme.signature_size(), &claims.signatures[..]);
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

#[napi]
pub fn ed25519_verify(env: &Env, key: Bytes, message: Bytes, signature: Bytes) -> napi::Result<bool> {
    guard(env, || {
        Ok(curve::verify(curve::Claim {
            key: &key.fixed("the key")?,
            message: &message,
            signature: &signature.fixed("signature")?,
        }))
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
            let (inputs, backend, proofs) = (batch.messages()?, Backend::chosen()?, proofs.as_chunks().0);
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

#[napi]
pub fn pool_id(env: &Env, cold_key: Bytes) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::of(praos::certificate::pool_id(&cold_key.fixed("the cold key")?))))
}

#[napi(object)]
pub struct CertificateFields {
    pub kes_key: Bytes,
    pub issue_number: f64,
    pub start_period: f64,
    pub signature: Bytes,
    pub cold_key: Bytes,
}

impl CertificateFields {
    pub fn of(certificate: &Certificate) -> Result<Self> {
        Ok(Self {
            kes_key: Bytes::of(certificate.kes_key),
            issue_number: safe(certificate.issue_number, "the issue number")?,
            start_period: safe(certificate.start_period, "the start period")?,
            signature: Bytes::of(certificate.signature),
            cold_key: Bytes::of(certificate.cold_key),
        })
    }

    fn checked(&self) -> Result<Certificate> {
        Ok(Certificate {
            kes_key: self.kes_key.fixed("the KES key")?,
            issue_number: self.issue_number as u64,
            start_period: self.start_period as u64,
            signature: self.signature.fixed("the cold key's signature")?,
            cold_key: self.cold_key.fixed("the cold key")?,
        })
    }
}

#[napi]
pub fn decode_certificate(env: &Env, cbor: Bytes) -> napi::Result<CertificateFields> {
    guard(env, || CertificateFields::of(&Certificate::from_cbor(&cbor)?))
}

#[napi]
pub fn encode_certificate(env: &Env, fields: CertificateFields) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::Owned(fields.checked()?.to_cbor())))
}

#[napi]
pub fn certificate_signable(env: &Env, fields: CertificateFields) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::Owned(fields.checked()?.signable())))
}

#[napi]
pub fn verify_certificate(env: &Env, fields: CertificateFields) -> napi::Result<bool> {
    guard(env, || Ok(fields.checked()?.verify()))
}

#[napi]
pub fn decode_counter(env: &Env, cbor: Bytes) -> napi::Result<(f64, Bytes)> {
    guard(env, || {
        Counter::from_cbor(&cbor)
            .and_then(|it| Ok((safe(it.next_issue_number, "the issue number")?, Bytes::of(it.cold_key))))
    })
}

#[napi]
pub fn encode_counter(env: &Env, next_issue_number: Uint, cold_key: Bytes) -> napi::Result<Bytes> {
    guard(env, || {
        Ok(Bytes::Owned(
            Counter { next_issue_number: next_issue_number.0, cold_key: cold_key.fixed("the cold key")? }.to_cbor(),
        ))
    })
}
