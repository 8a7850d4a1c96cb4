//! Scripts as cardano-cli's files hold them.
//!
//! A Plutus program is in the flat encoding. The ledger's script is that program inside one CBOR byte string, and its
//! hash and size are of that whole string. An envelope has either those bytes or a second string around them, by the
//! release of cardano-cli that wrote it.

use crate::credential::NATIVE_LANGUAGE;
use cbor::{Kind, Options, Tree};

/// From an envelope's `type`.
pub fn language_of_envelope(type_name: &str) -> Option<u8> {
    if type_name.starts_with("SimpleScript") {
        return Some(NATIVE_LANGUAGE);
    }
    type_name.strip_prefix("PlutusScriptV")?.parse().ok().filter(|language| *language != NATIVE_LANGUAGE)
}

/// A program begins with its version, which is 1.0.0 or 1.1.0. No byte string begins so.
pub fn is_plutus_program(bytes: &[u8]) -> bool {
    matches!(bytes, [1, 0 | 1, 0, ..])
}

/// The contents, if the bytes are exactly one byte string of a definite length.
pub fn inside_one_layer(bytes: &[u8]) -> Option<&[u8]> {
    let tree = Tree::parse(bytes, Options { max_items: 1, ..Options::DEFAULT });
    let string = tree.whole().ok()?.of_kind(Kind::Bytes).filter(|string| !string.is_indefinite())?;
    Some(&bytes[string.head_length()..])
}

/// The ledger's script, from the CBOR of an envelope in either form.
pub fn plutus_script_in(envelope_cbor: &[u8]) -> &[u8] {
    inside_one_layer(envelope_cbor).filter(|inner| !is_plutus_program(inner)).unwrap_or(envelope_cbor)
}
