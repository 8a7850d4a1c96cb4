//! Operational certificates and issue counters.

use crate::native::guard::guard;
use crate::native::values::{Bytes, MAX_SAFE, Uint, safe};
use error::Result;
use napi::Env;
use napi_derive::napi;
use praos::certificate::{Certificate, Counter};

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
