//! Bytes that come with no CBOR head, such as an address or a hash. They get one, and are then shown as a byte string.

use crate::detect::Kind;
use crate::identifier::Identifier;
use crate::looks::{HASH_BYTES, KES_SIGNATURE_BYTES, KEY_BYTES};
use crate::secrecy::may_be_raw_key;
use cbor::{Options, Tree};
use error::Result;
use keyfile::any::{AnyFile, Container, Content};
use ledger::address::{Address, Stake};
use ledger::script_file::is_plutus_program;
use secret::SecretBytes;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Headless {
    VerificationKey,
    /// A guess from its length.
    KesSignature,
    /// It is known to be no key, or the caller has asked to see it all the same.
    Public(Kind),
}

pub(crate) fn with_byte_string_head(bytes: &[u8]) -> Result<SecretBytes> {
    let head = cbor::write::encode(|writer| writer.bytes_len(bytes.len() as u64));
    SecretBytes::concat(&[&head, bytes])
}

/// A Byron address is CBOR, and needs no head. A pointer address has no fixed length, and one key in some hundreds
/// reads as one. So it is not looked for at a key's length, and in binary only when the caller says so.
fn is_shelley_address(file: &AnyFile, asked: Option<Kind>, shows_possible_keys: bool) -> bool {
    match Address::parse(&file.payload) {
        None | Some(Address::Byron { .. }) => false,
        Some(Address::Payment { stake: Stake::Pointer(_), .. }) => {
            let is_expected = file.container == Container::Hex || asked == Some(Kind::Address);
            let is_insisted_on = shows_possible_keys && asked == Some(Kind::Address);
            is_insisted_on || is_expected && !may_be_raw_key(&file.payload)
        }
        Some(_) => true,
    }
}

/// No key has a signature's length. Random bytes are seldom one whole item, and never one that is recognised.
fn is_kes_signature(bytes: &[u8], asked: Option<Kind>) -> bool {
    if bytes.len() != KES_SIGNATURE_BYTES {
        return false;
    }
    let tree = parse(bytes);
    let starts_a_key = matches!(bytes, [0x59, 0x01 | 0x02, ..]);
    let is_other =
        tree.damage.is_none() || starts_a_key || tree.root().is_some_and(|root| Kind::of(root).is_surely_public());
    asked.map_or(!is_other, |kind| kind == Kind::KesSignature && !starts_a_key)
}

fn parse(bytes: &[u8]) -> Tree<'_> {
    Tree::parse(bytes, Options { opens_embedded: true, ..Options::DEFAULT })
}

/// Bytes with the length of a hash or a key that are no CBOR, and not the start of anything known either.
fn kind_of_raw_bytes(bytes: &[u8]) -> Option<Kind> {
    let is_hash = [HASH_BYTES, KEY_BYTES].contains(&bytes.len());
    if !is_hash && !may_be_raw_key(bytes) {
        return None;
    }
    let tree = parse(bytes);
    let is_raw = tree.damage.is_some() && !tree.root().is_some_and(|root| Kind::of(root).is_surely_public());
    is_raw.then_some(if is_hash { Kind::Hash } else { Kind::Cbor })
}

impl Headless {
    /// `asked` is what the caller says that the file is.
    pub fn of(file: &AnyFile, asked: Option<Kind>, shows_possible_keys: bool) -> Option<Self> {
        match (&file.content, file.container) {
            (Content::VerificationKey, _) => Some(Self::VerificationKey),
            (Content::Cbor, Container::Bech32) => Some(Self::Public(Identifier::of(file)?.kind())),
            (Content::Cbor, Container::Envelope) => {
                let is_script = file.type_name.as_ref()?.starts_with("PlutusScript");
                (is_script && is_plutus_program(&file.payload)).then_some(Self::Public(Kind::PlutusScript))
            }
            (Content::Cbor, Container::Binary | Container::Hex) if file.damage.is_none() => {
                Self::of_bytes(file, asked, shows_possible_keys)
            }
            _ => None,
        }
    }

    fn of_bytes(file: &AnyFile, asked: Option<Kind>, shows_possible_keys: bool) -> Option<Self> {
        if asked.is_none_or(|kind| kind == Kind::Address) && is_shelley_address(file, asked, shows_possible_keys) {
            Some(Self::Public(Kind::Address))
        } else if let Some(identifier) = Identifier::of(file).filter(|_| asked.is_none()) {
            Some(Self::Public(identifier.kind()))
        } else if is_kes_signature(&file.payload, asked) {
            Some(Self::KesSignature)
        } else if shows_possible_keys && asked.is_none() {
            kind_of_raw_bytes(&file.payload).map(Self::Public)
        } else {
            None
        }
    }
}
