//! Which CBOR may be a key, though nothing says so.

use crate::detect::Kind;
use cbor::{Item, Tree};
use kes::Scheme;
use keyfile::envelope::inside_byte_string;

/// A seed, a VRF or an expanded key, and the two forms of an extended key. The first two are also a hash's and a signature's.
const KEY_LENGTHS: [usize; 4] = [32, 64, 96, 128];
const EVOLUTION_BYTES: usize = 4;
/// Of input that is not understood, no run of this many bytes is shown.
const SHORTEST_HIDDEN_RUN: usize = 8;

fn is_key_length(length: usize) -> bool {
    let kes_lengths = (1..).map_while(|depth| Scheme::new(depth, false).ok()).map(Scheme::key_size);
    KEY_LENGTHS.contains(&length)
        || kes_lengths.flat_map(|size| [size, size + EVOLUTION_BYTES]).any(|size| size == length)
}

/// A key's own bytes can begin like CBOR, and an editor may have added a line's end to them.
pub(crate) fn may_be_raw_key(bytes: &[u8]) -> bool {
    let endings: [&[u8]; 3] = [b"", b"\n", b"\r\n"];
    endings.iter().filter_map(|ending| bytes.strip_suffix(*ending)).any(|key| is_key_length(key.len()))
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

/// For each item, whether its value is withheld. In what is recognised, everything has a known and public meaning.
pub(crate) fn hidden_items(tree: &Tree, kind: Kind, is_damaged: bool) -> Vec<bool> {
    let mut hidden: Vec<bool> = Vec::with_capacity(tree.items().len());
    for item in tree.items() {
        let is_leaf = item.is_string() || item.children().next().is_none();
        let is_long = is_leaf && item.raw().len() > SHORTEST_HIDDEN_RUN;
        let is_suspect = kind == Kind::Cbor && (is_damaged && is_long || holds_key(item, KEY_LENGTHS[2]));
        hidden.push(is_suspect || item.parent().is_some_and(|parent| hidden[parent.index]));
    }
    hidden
}
