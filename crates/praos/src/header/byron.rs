//! Byron's headers. Only the slot, the block's number, the previous hash and what is signed are kept. But the node
//! decodes every field, and takes only definite lengths, so all of them are checked.

use super::Header;
use crate::hash;
use cbor::slice::{
    Decoded, Decoder, bytes, definite_tuple, fixed, items, malformed, narrow_uint, require_definite, uint,
};
use eras::BYRON;

/// An Ed25519 key and its chain code.
const KEY_BYTES: usize = 64;
const HASH_BYTES: usize = 32;
const DELEGATED_SIGNATURE: u64 = 2;
/// The attribute by which a boundary block past epoch 0 starts a chain.
const GENESIS_ATTRIBUTE: (u8, &[u8]) = (255, b"Genesis");

pub type ExtendedKey = [u8; KEY_BYTES];

/// By it, a genesis key lets a delegate sign blocks.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct DelegationCertificate<'a> {
    /// Its CBOR, as received.
    pub epoch: &'a [u8],
    pub issuer: &'a ExtendedKey,
    pub delegate: &'a ExtendedKey,
    pub signature: &'a curve::Signature,
}

/// The part that a main block has, and a boundary block lacks.
#[derive(Debug, Clone)]
pub struct Delegated<'a> {
    pub magic: u32,
    pub genesis_key: &'a ExtendedKey,
    pub certificate: DelegationCertificate<'a>,
    /// The CBOR, as received, of the previous hash, the body's proof, the slot, the difficulty and the extra data.
    pub signed_fields: [&'a [u8]; 5],
    pub signature: &'a curve::Signature,
}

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
    let (place, delegated) = match items(consensus)?[..] {
        [epoch, difficulty] => {
            Decoder::new(magic).i32()?;
            bytes(proof)?;
            let epoch = uint(epoch)?;
            let is_first = has_genesis_attribute(extra)? || epoch == 0;
            (Place { epoch, slot_in_epoch: 0, difficulty, is_boundary: true, is_first }, None)
        }
        [time, genesis_key, difficulty, signature] => {
            let magic = narrow_uint(magic, "the network magic")?;
            check_body_proof(proof)?;
            let genesis_key = fixed(genesis_key, "the issuer's key")?;
            let (certificate, signature) = read_signature(signature)?;
            check_versions(extra)?;
            let [epoch, slot] = definite_tuple(time, "a Byron slot")?;
            let (epoch, slot_in_epoch) = (uint(epoch)?, uint(slot)?);
            let signed_fields = [prev_hash, proof, time, difficulty, extra];
            (
                Place { epoch, slot_in_epoch, difficulty, is_boundary: false, is_first: false },
                Some(Delegated { magic, genesis_key, certificate, signed_fields, signature }),
            )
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
        delegated: delegated.map(Box::new),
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
    narrow_uint::<u32>(count, "the number of transactions")?;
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

fn read_signature(item: &[u8]) -> Decoded<(DelegationCertificate<'_>, &curve::Signature)> {
    let [kind, delegated] = definite_tuple(item, "the block's signature")?;
    if uint(kind)? != DELEGATED_SIGNATURE {
        return malformed("the block's signature is not a delegate's");
    }
    let [certificate, signature] = definite_tuple(delegated, "the delegate's signature")?;
    let [epoch, issuer, delegate, issuer_signature] = definite_tuple(certificate, "the delegation certificate")?;
    uint(epoch)?;
    let certificate = DelegationCertificate {
        epoch,
        issuer: fixed(issuer, "the issuer's key")?,
        delegate: fixed(delegate, "the delegate's key")?,
        signature: fixed(issuer_signature, "the issuer's signature")?,
    };
    Ok((certificate, fixed(signature, "the delegate's signature")?))
}

fn check_versions(extra: &[u8]) -> Decoded<()> {
    let [protocol, software, attributes, extra_proof] = definite_tuple(extra, "a Byron header's extra data")?;
    let [major, minor, alternative] = definite_tuple(protocol, "the protocol version")?;
    narrow_uint::<u16>(major, "the major version")?;
    narrow_uint::<u16>(minor, "the minor version")?;
    narrow_uint::<u8>(alternative, "the alternative version")?;
    let [name, number] = definite_tuple(software, "the software version")?;
    Decoder::new(name).str()?;
    narrow_uint::<u32>(number, "the software's number")?;
    if Decoder::new(attributes).map()? != Some(0) {
        return malformed("the attributes are not an empty map of definite length");
    }
    bytes(extra_proof).map(drop)
}
