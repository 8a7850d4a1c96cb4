//! Operational certificates and issue counters.

use crate::common::batch::workers;
use crate::native::guard::guard;
use crate::native::task::{Control, spawn_then};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, MAX_SAFE, Uint, safe};
use batch::{Progress, Workers};
use curve::Backend;
use error::Result;
use napi::Env;
use napi::bindgen_prelude::PromiseRaw;
use napi_derive::napi;
use praos::certificate::{Certificate, Counter};
use std::collections::{HashMap, HashSet};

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

/// For a verdict on any certificate that the node can read: its fields, with a number past 2^53 lowered to fit, and
/// whether the cold key signed it as it is.
#[napi]
pub fn decode_certificate_to_judge(env: &Env, cbor: Bytes) -> napi::Result<(CertificateFields, bool)> {
    guard(env, || {
        let exact = Certificate::from_cbor(&cbor)?;
        let lowered = Certificate {
            issue_number: exact.issue_number.min(MAX_SAFE),
            start_period: exact.start_period.min(MAX_SAFE),
            ..exact
        };
        Ok((CertificateFields::of(&lowered)?, exact.verify()))
    })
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

/// 1 or 0 for each. A certificate that is given many times is verified once.
#[napi]
pub fn verify_certificates<'env>(
    env: &'env Env,
    certificates: Vec<CertificateFields>,
    threads: Option<u32>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, Bytes>> {
    let prepare = || {
        let all = certificates.iter().map(CertificateFields::checked).collect::<Result<Vec<_>>>()?;
        Ok(move |progress: &Progress| verify_each_once(&all, workers(threads, Some(progress))))
    };
    spawn_then(env, &COMPUTE, control, prepare, |verdicts| Ok(Bytes::Owned(verdicts)))
}

fn verify_each_once(all: &[Certificate], workers: Workers) -> Result<Vec<u8>> {
    const SHARE: usize = 256;
    let backend = Backend::chosen()?;
    let distinct = Vec::from_iter(HashSet::<_>::from_iter(all));
    let mut holds = vec![false; distinct.len()];
    workers.fill(&mut holds, 1, SHARE, |range, part| {
        let signables = Vec::from_iter(distinct[range.clone()].iter().map(|certificate| certificate.signable()));
        let claims = distinct[range].iter().zip(&signables).map(|(certificate, message)| curve::Claim {
            key: &certificate.cold_key,
            message,
            signature: &certificate.signature,
        });
        part.copy_from_slice(&curve::verify_all(backend, &Vec::from_iter(claims)));
        Ok(())
    })?;
    let verdicts = HashMap::<_, _>::from_iter(distinct.into_iter().zip(holds));
    Ok(all.iter().map(|certificate| verdicts[certificate].into()).collect())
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
