//! Operational certificates and the counters that number them.

use crate::{Hash, hash_224};
use cbor::slice::{Decoded, fixed, tuple, uint};
use cbor::write::{Writer, Written, encode};
use error::{Result, error};

pub type PoolId = [u8; 28];

pub fn pool_id(cold_key: &[u8; 32]) -> PoolId {
    hash_224(&[cold_key])
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Certificate {
    pub kes_key: Hash,
    pub issue_number: u64,
    pub start_period: u64,
    pub signature: curve::Signature,
    pub cold_key: [u8; 32],
}

impl Certificate {
    /// What the cold key signs: raw bytes, with no CBOR and no hash.
    pub fn signable(&self) -> Vec<u8> {
        [&self.kes_key[..], &self.issue_number.to_be_bytes(), &self.start_period.to_be_bytes()].concat()
    }

    pub fn verify(&self) -> bool {
        curve::verify(curve::Claim { key: &self.cold_key, message: &self.signable(), signature: &self.signature })
    }

    pub fn from_cbor(bytes: &[u8]) -> Result<Self> {
        let decoded = tuple(bytes, "the certificate")
            .and_then(|[signed, cold_key]| Self::from_items(tuple(signed, "the signed part")?, cold_key));
        decoded.map_err(|cause| error!(InvalidCbor, "this is not an operational certificate: {cause}"))
    }

    pub(crate) fn from_items(
        [kes_key, issue_number, start_period, signature]: [&[u8]; 4],
        cold_key: &[u8],
    ) -> Decoded<Self> {
        Ok(Self {
            kes_key: *fixed(kes_key, "the KES key")?,
            issue_number: uint(issue_number)?,
            start_period: uint(start_period)?,
            signature: *fixed(signature, "the certificate's signature")?,
            cold_key: *fixed(cold_key, "the cold key")?,
        })
    }

    pub fn to_cbor(&self) -> Vec<u8> {
        encode(|writer| self.write_items(writer.array(2)?.array(4)?)?.bytes(&self.cold_key))
    }

    pub(crate) fn write_items<'a>(&self, writer: &'a mut Writer) -> Written<'a> {
        writer.bytes(&self.kes_key)?.u64(self.issue_number)?.u64(self.start_period)?.bytes(&self.signature)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counter {
    pub next_issue_number: u64,
    pub cold_key: [u8; 32],
}

impl Counter {
    pub fn from_cbor(bytes: &[u8]) -> Result<Self> {
        let decoded = tuple(bytes, "the counter").and_then(|[next, cold_key]| {
            Ok(Self { next_issue_number: uint(next)?, cold_key: *fixed(cold_key, "the cold key")? })
        });
        decoded.map_err(|cause| error!(InvalidCbor, "this is not an issue counter: {cause}"))
    }

    pub fn to_cbor(&self) -> Vec<u8> {
        encode(|writer| writer.array(2)?.u64(self.next_issue_number)?.bytes(&self.cold_key))
    }
}
