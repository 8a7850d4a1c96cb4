//! Which CBOR may be a key, though nothing says so.

use crate::detect::Kind;
use crate::looks::{KEY_BYTES, LEVEL_BYTES};
use cbor::{Item, Tree};
use kes::{Scheme, hash};
use keyfile::envelope::inside_byte_string;
use praos::keys::StoredKey;
use secret::declassify;

/// The lengths of a seed, of a VRF or an expanded key, and of the two forms of an extended key. A hash and a signature
/// have the first two as well.
const KEY_LENGTHS: [usize; 4] = [32, 64, 96, 128];
const EVOLUTION_BYTES: usize = 4;
/// Of input that is not understood, no run of this many bytes is shown.
const SHORTEST_HIDDEN_RUN: usize = 8;
/// Random bytes hardly ever read as so many items.
const MOST_ITEMS_OF_RANDOM_BYTES: usize = 32;
/// Three quarters of a seed.
const SHORTEST_DAMAGED_KEY: usize = 24;
const MOST_ADDED_LINE_ENDS: usize = 4;

fn is_key_length(length: usize) -> bool {
    let kes_lengths = (1..).map_while(|depth| Scheme::new(depth, false).ok()).map(Scheme::key_size);
    KEY_LENGTHS.contains(&length)
        || kes_lengths.flat_map(|size| [size, size + EVOLUTION_BYTES]).any(|size| size == length)
}

/// A key's own bytes can begin like CBOR, and an editor may have added a line's end to them.
pub(crate) fn may_be_raw_key(bytes: &[u8]) -> bool {
    let line_ends = bytes.iter().rev().take(MOST_ADDED_LINE_ENDS).take_while(|byte| byte.is_ascii_whitespace()).count();
    (0..=line_ends).any(|added| is_key_length(bytes.len() - added))
}

/// A KES key that is cut short can have a signature's length. But only in a signature does the last level hold the hash
/// of the one before, so that tells them apart.
pub(crate) fn is_linked_signature(bytes: &[u8]) -> bool {
    let mut levels = bytes.rchunks(LEVEL_BYTES);
    let (Some(top), Some(below)) = (levels.next(), levels.next()) else { return false };
    top.chunks(LEVEL_BYTES / 2).any(|key| key == hash(&[below]))
}

/// A byte string of a key's length, or one that holds such a string's CBOR.
fn holds_key(item: Item, shortest: usize) -> bool {
    let Some(bytes) = item.bytes() else { return false };
    let inner = inside_byte_string(&bytes).unwrap_or_default();
    is_key_length(inner.len()) || bytes.len() >= shortest && is_key_length(bytes.len())
}

/// Whether the CBOR is no more than a key, under any tags.
pub(crate) fn may_be_bare_key(tree: &Tree) -> bool {
    tree.items().find(|item| item.kind() != cbor::Kind::Tag).is_some_and(|item| holds_key(item, 0))
}

/// Plutus data has byte strings of up to 64 bytes, and so have keys. But a key of that length is either a seed with its
/// public key or begins with a clamped scalar, so other bytes of that length are no key.
pub(crate) fn is_long_datum_and_no_key(root: Item) -> bool {
    let Some(bytes) = inside_byte_string(root.raw()).filter(|bytes| bytes.len() == 2 * KEY_BYTES) else { return false };
    let is_clamped = (bytes[0] & 0b0000_0111 == 0) & (bytes[KEY_BYTES - 1] & 0b1100_0000 == 0b0100_0000);
    let is_key_pair = || !StoredKey::vrf(bytes).is_err_and(|cause| cause.code == error::Code::InvalidArgument);
    !declassify(is_clamped) && !is_key_pair()
}

/// For each item, whether its value is withheld. In what is recognised, everything has a known and public meaning.
pub(crate) fn hidden_items(tree: &Tree, kind: Kind, is_damaged: bool) -> Vec<bool> {
    // Small items side by side give a key away as surely as one long string does.
    let may_be_damaged_key =
        is_damaged && tree.items().len() < MOST_ITEMS_OF_RANDOM_BYTES && tree.input().len() >= SHORTEST_DAMAGED_KEY;
    // Whatever is kept beside a key may be a key of another kind.
    let is_beside_key = kind == Kind::Cbor && tree.items().any(|item| holds_key(item, KEY_LENGTHS[2]));
    let mut hidden: Vec<bool> = Vec::with_capacity(tree.items().len());
    for item in tree.items() {
        let is_leaf = item.is_string() || item.children().next().is_none();
        let is_long = is_leaf && item.raw().len() > SHORTEST_HIDDEN_RUN;
        let own_end = if is_leaf { item.span().end } else { item.span().start + item.head_length() };
        let is_suspect = is_damaged && is_long
            || is_beside_key && is_long && item.is_string()
            || may_be_damaged_key && own_end >= SHORTEST_HIDDEN_RUN
            || holds_key(item, KEY_LENGTHS[2]);
        let is_inside_hidden = item.parent().is_some_and(|parent| hidden[parent.index]);
        hidden.push(is_inside_hidden || is_suspect && !kind.is_surely_public());
    }
    hidden
}
