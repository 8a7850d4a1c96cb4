//! Reading and assembling a header.

use crate::keys::certificate::CertificateFields;
use crate::native::guard::guard;
use crate::native::values::{Bytes, safe};
use crate::time::network::Network;
use error::Result;
use napi::Env;
use napi_derive::napi;
use praos::header::{Forged, VrfResult};
use praos::leader::leader_value;

#[napi(object, object_from_js = false)]
pub struct VrfFields {
    pub output: Bytes,
    pub proof: Bytes,
}

#[napi(object, object_from_js = false)]
pub struct ForgedFields {
    pub certificate: CertificateFields,
    pub vrf_key: Bytes,
    pub nonce_vrf: Option<VrfFields>,
    pub leader_vrf: VrfFields,
    pub leader_value: Bytes,
    pub body_size: f64,
    pub body_hash: Bytes,
    pub protocol_major: f64,
    pub protocol_minor: f64,
    pub signed_bytes: Bytes,
    pub kes_signature: Bytes,
}

#[napi(object, object_from_js = false)]
pub struct HeaderFields {
    pub era: Option<&'static str>,
    pub slot: f64,
    pub block_number: f64,
    pub hash: Bytes,
    pub prev_hash: Option<Bytes>,
    pub is_boundary: bool,
    pub forged: Option<ForgedFields>,
}

fn forged_fields(block: Forged) -> Result<ForgedFields> {
    let vrf = |result: &VrfResult| VrfFields { output: Bytes::of(&result.output), proof: Bytes::of(result.proof) };
    Ok(ForgedFields {
        certificate: CertificateFields::of(&block.certificate)?,
        vrf_key: Bytes::of(block.vrf_key),
        nonce_vrf: block.nonce_vrf.as_ref().map(vrf),
        leader_vrf: vrf(&block.leader_vrf),
        leader_value: Bytes::Owned(leader_value(block.protocol(), &block.leader_vrf.output)),
        body_size: block.body_size.into(),
        body_hash: Bytes::of(block.body_hash),
        protocol_major: block.protocol_version.0.into(),
        protocol_minor: block.protocol_version.1.into(),
        kes_signature: Bytes::of(block.kes_signature),
        signed_bytes: Bytes::Owned(block.signed_bytes),
    })
}

#[napi]
pub fn decode_header(env: &Env, bytes: Bytes, network: &Network) -> napi::Result<HeaderFields> {
    guard(env, || {
        let header = network.0.decode_header(&bytes)?;
        Ok(HeaderFields {
            era: header.era.map(|era| era.name),
            slot: safe(header.slot, "the slot")?,
            block_number: safe(header.block_number, "the block number")?,
            hash: Bytes::of(header.hash),
            prev_hash: header.prev_hash.map(Bytes::of),
            is_boundary: header.is_boundary,
            forged: header.forged.map(forged_fields).transpose()?,
        })
    })
}

#[napi]
pub fn assemble_header(env: &Env, body: Bytes, kes_signature: Bytes, network: &Network) -> napi::Result<Bytes> {
    guard(env, || {
        let era_at = |slot| network.0.eras_at(slot).first();
        praos::header::assemble(&body, &kes_signature, era_at).map(Bytes::Owned)
    })
}
