//! What guards an output, an account or a vote: a key or a script, each known by its hash.

use praos::hash_224;

/// Of a key, or the root of a Byron address.
pub type KeyHash = [u8; 28];
pub type ScriptHash = [u8; 28];

pub const NATIVE_LANGUAGE: u8 = 0;
pub(crate) const LAST_PLUTUS_LANGUAGE: u8 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Credential {
    Key(KeyHash),
    Script(ScriptHash),
}

impl Credential {
    pub(crate) fn new(hash: [u8; 28], is_script: bool) -> Self {
        if is_script { Self::Script(hash) } else { Self::Key(hash) }
    }
}

/// `code` is a native script's CBOR, or the contents of a Plutus script's byte string.
pub fn script_hash(language: u8, code: &[u8]) -> ScriptHash {
    hash_224(&[&[language], code])
}
