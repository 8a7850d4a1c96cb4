//! Byron's headers. Only the place and the link are kept, but every field must decode. All lengths are definite.

use super::Header;
use crate::cbor::{Decoded, bytes, definite_tuple, fixed, items, malformed, require_definite, uint, word};
use crate::hash;
use eras::BYRON;
use minicbor::Decoder;

/// An Ed25519 key and its chain code.
const KEY_BYTES: usize = 64;
const SIGNATURE_BYTES: usize = 64;
const HASH_BYTES: usize = 32;
const DELEGATED_SIGNATURE: u64 = 2;
/// The attribute by which a boundary block past epoch 0 starts a chain.
const GENESIS_ATTRIBUTE: (u8, &[u8]) = (255, b"Genesis");

struct Place<'a> {
    epoch: u64,
    slot_in_epoch: u64,
    difficulty: &'a [u8],
    is_boundary: bool,
    is_first: bool,
}

pub(super) fn read(raw: &[u8], epoch_length: u64) -> Decoded<Header<'_>> {
    let [magic, prev_hash, proof, consensus, extra] = definite_tuple(raw, "a Byron header")?;
    require_definite(consensus, "the Byron consensus data")?;
    let place = match items(consensus)?[..] {
        [epoch, difficulty] => {
            Decoder::new(magic).i32()?;
            bytes(proof)?;
            let epoch = uint(epoch)?;
            let is_first = has_genesis_attribute(extra)? || epoch == 0;
            Place { epoch, slot_in_epoch: 0, difficulty, is_boundary: true, is_first }
        }
        [time, issuer, difficulty, signature] => {
            word::<u32>(magic, "the network magic")?;
            check_body_proof(proof)?;
            fixed::<KEY_BYTES>(issuer, "the issuer's key")?;
            check_signature(signature)?;
            check_versions(extra)?;
            let [epoch, slot] = definite_tuple(time, "a Byron slot")?;
            Place { epoch: uint(epoch)?, slot_in_epoch: uint(slot)?, difficulty, is_boundary: false, is_first: false }
        }
        _ => return malformed("the Byron consensus data is of no known shape"),
    };
    let Some(slot) = place.epoch.checked_mul(epoch_length).and_then(|first| first.checked_add(place.slot_in_epoch))
    else {
        return malformed("the slot is past 2^64");
    };
    let [block_number] = definite_tuple(place.difficulty, "the chain difficulty")?;
    // The hash is that of the header in a pair with its stored tag.
    let pair_and_tag = [0x82, u8::from(!place.is_boundary)];
    Ok(Header {
        era: Some(BYRON),
        slot,
        block_number: uint(block_number)?,
        hash: hash(&[&pair_and_tag, raw]),
        size: raw.len(),
        prev_hash: Some(*fixed(prev_hash, "the previous hash")?),
        is_first: place.is_first,
        is_boundary: place.is_boundary,
        body_items: None,
        forged: None,
    })
}

fn has_genesis_attribute(extra: &[u8]) -> Decoded<bool> {
    let [attributes] = definite_tuple(extra, "a boundary header's extra data")?;
    let mut decoder = Decoder::new(attributes);
    let Some(count) = decoder.map()? else { return malformed("the attributes have an indefinite length") };
    let mut last = None;
    for _ in 0..count {
        let attribute = (decoder.u8()?, decoder.bytes()?);
        if last.is_some_and(|(key, _)| key >= attribute.0) {
            return malformed("the attributes are not in ascending order");
        }
        last = Some(attribute);
    }
    Ok(last == Some(GENESIS_ATTRIBUTE))
}

fn check_body_proof(proof: &[u8]) -> Decoded<()> {
    let [transactions, shared_seed, delegation, update] = definite_tuple(proof, "the body's proof")?;
    let [count, root, witnesses] = definite_tuple(transactions, "the transactions' proof")?;
    word::<u32>(count, "the number of transactions")?;
    for item in [root, witnesses, delegation, update] {
        fixed::<HASH_BYTES>(item, "a hash in the body's proof")?;
    }
    require_definite(shared_seed, "the shared seed's proof")?;
    // Commitments, openings and shares (0 to 2) come with the certificates' hash, which is alone in kind 3.
    match items(shared_seed)?[..] {
        [kind, first, second] if uint(kind)? <= 2 => bytes(first).and(bytes(second)).map(drop),
        [kind, only] if uint(kind)? == 3 => bytes(only).map(drop),
        _ => malformed("the shared seed's proof is of no known shape"),
    }
}

fn check_signature(item: &[u8]) -> Decoded<()> {
    let [kind, delegated] = definite_tuple(item, "the block's signature")?;
    if uint(kind)? != DELEGATED_SIGNATURE {
        return malformed("the block's signature is not a delegate's");
    }
    let [certificate, signature] = definite_tuple(delegated, "the delegate's signature")?;
    let [epoch, issuer, delegate, issuer_signature] = definite_tuple(certificate, "the delegation certificate")?;
    uint(epoch)?;
    fixed::<KEY_BYTES>(issuer, "the issuer's key")?;
    fixed::<KEY_BYTES>(delegate, "the delegate's key")?;
    fixed::<SIGNATURE_BYTES>(issuer_signature, "the issuer's signature")?;
    fixed::<SIGNATURE_BYTES>(signature, "the delegate's signature").map(drop)
}

fn check_versions(extra: &[u8]) -> Decoded<()> {
    let [protocol, software, attributes, extra_proof] = definite_tuple(extra, "a Byron header's extra data")?;
    let [major, minor, alternative] = definite_tuple(protocol, "the protocol version")?;
    word::<u16>(major, "the major version")?;
    word::<u16>(minor, "the minor version")?;
    word::<u8>(alternative, "the alternative version")?;
    let [name, number] = definite_tuple(software, "the software version")?;
    Decoder::new(name).str()?;
    word::<u32>(number, "the software's number")?;
    if Decoder::new(attributes).map()? != Some(0) {
        return malformed("the attributes are not an empty map of definite length");
    }
    bytes(extra_proof).map(drop)
}
