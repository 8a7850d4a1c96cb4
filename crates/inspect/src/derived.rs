//! What a person wants to know of one item, such as its hash or its address as text.

use crate::labels::Label;
use crate::looks::{KES_SIGNATURE_BYTES, LEVEL_BYTES, address_in};
use crate::shape::{Meaning, moves};
use cbor::Item;
use kes::hash;
use ledger::address::{address_text, public_bech32};
use ledger::credential::{NATIVE_LANGUAGE, script_hash};
use praos::hash_224;

fn derived_from_bytes(meaning: Meaning, bytes: &[u8]) -> Option<(&'static str, String)> {
    Some(match (meaning, bytes.len()) {
        (Meaning::PoolHash, 28) => ("poolId", public_bech32("pool", bytes)?),
        (Meaning::ColdKey, 32) => ("poolId", public_bech32("pool", &hash_224(&[bytes]))?),
        (Meaning::Key, 32) => ("keyHash", hex::encode(hash_224(&[bytes]))),
        (Meaning::KesSignature, KES_SIGNATURE_BYTES) => {
            ("kesVerificationKey", hex::encode(hash(&[bytes.last_chunk::<LEVEL_BYTES>()?])))
        }
        (Meaning::PlutusScript(language), _) => ("scriptHash", hex::encode(script_hash(language, bytes))),
        _ => return None,
    })
}

pub(crate) fn derived(item: Item, label: &Label) -> Option<(&'static str, String)> {
    if let Some(variant) = label.variant {
        return Some(("kind", variant.into()));
    }
    if !item.is_whole() || item.is_null() {
        return None;
    }
    let own_hash = [
        (moves::TRANSACTION_ID, "transactionId"),
        (moves::DATUM_HASH, "datumHash"),
        (moves::AUXILIARY_DATA_HASH, "auxiliaryDataHash"),
    ];
    if let Some((_, name)) = own_hash.iter().find(|(moves, _)| label.own_moves & moves != 0) {
        return Some((name, hex::encode(hash(&[item.raw()]))));
    }
    if label.own_moves & moves::SCRIPT_HASH != 0 {
        return Some(("scriptHash", hex::encode(script_hash(NATIVE_LANGUAGE, item.raw()))));
    }
    match label.meaning()? {
        Meaning::Address => Some(("address", address_text(&address_in(item))?)),
        meaning => derived_from_bytes(meaning, &item.bytes()?),
    }
}
