//! The two Ed25519 signatures of a Byron main block: the delegate's on the header, and the genesis key's on the
//! certificate that names the delegate.
//!
//! The node verifies them with ed25519-donna, and we by libsodium's rules, which also refuse odd encodings and points
//! of small order. No honest signer makes those.

use crate::header::{Delegated, DelegationCertificate, ExtendedKey};
use cbor::write::encode;
use curve::Backend;
use std::collections::HashSet;

/// cardano-crypto-wrapper's `SignTag` for a block and for a certificate.
const BLOCK_TAG: &[u8] = &[0x09];
const CERTIFICATE_TAG: &[u8] = &[0x0a];
/// Each is two ASCII digits, and goes in front of a key.
const BLOCK_PREFIX: &[u8] = b"01";
const CERTIFICATE_PREFIX: &[u8] = b"00";
const LIST_OF_FIVE: &[u8] = &[0x85];

fn public_key(key: &ExtendedKey) -> &[u8; 32] {
    key.first_chunk().expect("the chain code follows the key")
}

fn block_message(block: &Delegated, magic: &[u8]) -> Vec<u8> {
    let [previous, proof, slot, difficulty, extra] = block.signed_fields;
    [BLOCK_PREFIX, block.genesis_key, BLOCK_TAG, magic, LIST_OF_FIVE, previous, proof, slot, difficulty, extra].concat()
}

fn certificate_message(certificate: &DelegationCertificate, magic: &[u8]) -> Vec<u8> {
    let terms = [CERTIFICATE_PREFIX, certificate.delegate, certificate.epoch].concat();
    [CERTIFICATE_TAG, magic, &encode(|writer| writer.bytes(&terms))].concat()
}

/// A few certificates serve all of Byron, so each is verified once for the batch.
fn valid_certificates<'a>(
    backend: Backend,
    magic: &[u8],
    blocks: &[&'a Delegated<'a>],
) -> HashSet<&'a DelegationCertificate<'a>> {
    let distinct: HashSet<_> = blocks.iter().map(|block| &block.certificate).collect();
    let signed = Vec::from_iter(distinct.into_iter().map(|it| (it, certificate_message(it, magic))));
    let claims = signed.iter().map(|(it, message)| curve::Claim {
        key: public_key(it.issuer),
        message,
        signature: it.signature,
    });
    let verdicts = curve::verify_all(backend, &Vec::from_iter(claims));
    signed.iter().zip(verdicts).filter_map(|((certificate, _), holds)| holds.then_some(*certificate)).collect()
}

/// For each block, whether it is of this network and both of its signatures hold.
///
/// The node asks its ledger whether the genesis key has this delegate. We have no ledger, so we ask the certificate.
pub(crate) fn verify_all(backend: Backend, network_magic: u32, blocks: &[&Delegated]) -> Vec<bool> {
    let magic = encode(|writer| writer.u32(network_magic));
    let certificates = valid_certificates(backend, &magic, blocks);
    let messages = Vec::from_iter(blocks.iter().map(|block| block_message(block, &magic)));
    let claims = blocks.iter().zip(&messages).map(|(block, message)| curve::Claim {
        key: public_key(block.certificate.delegate),
        message,
        signature: block.signature,
    });
    let holds = |(block, is_signed): (&&Delegated, bool)| {
        let is_delegated = block.certificate.issuer == block.genesis_key && certificates.contains(&block.certificate);
        is_signed && is_delegated && block.magic == network_magic
    };
    blocks.iter().zip(curve::verify_all(backend, &Vec::from_iter(claims))).map(holds).collect()
}
