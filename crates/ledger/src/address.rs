//! Addresses, as bytes and as text. Shelley's follow CIP-19, and Byron's are CBOR with a checksum.

use crate::credential::{Credential, KeyHash};
use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32, Hrp};
use cbor::{Item, Options, Tree, tag};

pub const MAINNET_ID: u8 = 1;
/// Base58 takes quadratic time, so the length is bounded. The ledger allows a Byron address 64 bytes of attributes,
/// which is far below this.
const MAX_ADDRESS_BYTES: usize = 256;
const MAX_ADDRESS_CHARACTERS: usize = 2 * MAX_ADDRESS_BYTES;
/// A pair, whose first item is embedded CBOR.
pub const BYRON_ADDRESS_START: [u8; 3] = [0x82, 0xd8, 0x18];
/// So many characters of base58 fix the first three bytes.
const TELLING_CHARACTERS: usize = 6;
const BYRON_MAGIC_ATTRIBUTE: u64 = 2;

/// The high half of an address's first byte is its type, and the low half its network.
mod header {
    pub const NETWORK_BITS: u8 = 0x0f;
    /// Set if a script guards the first credential, and the second.
    pub const FIRST_IS_SCRIPT: u8 = 0x10;
    pub const SECOND_IS_SCRIPT: u8 = 0x20;
    pub const REWARD_TYPE: u8 = 0xe0;
}

/// Whose stake an address's coins count as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stake {
    None,
    Credential(Credential),
    /// The slot, the transaction and the certificate that registered a credential.
    Pointer([u64; 3]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Address {
    Payment { network_id: u8, payment: Credential, stake: Stake },
    Reward { network_id: u8, account: Credential },
    Byron { root: KeyHash, attributes_size: usize, network_magic: Option<u64> },
}

/// Who may spend an output.
pub(crate) enum Owner {
    Credential(Credential),
    /// Its witness repeats the address's attributes.
    Byron {
        root: KeyHash,
        attributes_size: usize,
    },
}

/// Seven bits in each byte, and the high bit set in all but the last.
fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number: u64 = 0;
    loop {
        let byte = *bytes.split_off_first()?;
        number = number.checked_mul(0x80)? | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(number);
        }
    }
}

fn pointer_in(mut bytes: &[u8]) -> Option<Stake> {
    let pointer = [take_number(&mut bytes)?, take_number(&mut bytes)?, take_number(&mut bytes)?];
    bytes.is_empty().then_some(Stake::Pointer(pointer))
}

/// The first byte of a Shelley address, its first credential, and what follows.
fn split_shelley(bytes: &[u8]) -> Option<(u8, Credential, &[u8])> {
    let (&first, rest) = bytes.split_first()?;
    let (hash, rest) = rest.split_first_chunk()?;
    Some((first, Credential::new(*hash, first & header::FIRST_IS_SCRIPT != 0), rest))
}

/// Also says whether the checksum holds.
fn read_byron(bytes: &[u8]) -> Option<(Address, bool)> {
    let tree = Tree::parse(bytes, Options::DEFAULT);
    let [payload, checksum] = tree.whole().ok()?.exactly()?;
    let payload = payload.tagged(tag::EMBEDDED)?.bytes()?;
    let inner = Tree::parse(&payload, Options::DEFAULT);
    let [root, attributes, _type] = inner.whole().ok()?.exactly()?;
    let magic = attributes.field(BYRON_MAGIC_ATTRIBUTE).and_then(Item::bytes);
    let address = Address::Byron {
        root: root.bytes()?[..].try_into().ok()?,
        attributes_size: attributes.raw().len(),
        network_magic: magic.and_then(|cbor| Tree::parse(&cbor, Options::DEFAULT).whole().ok()?.uint()),
    };
    Some((address, checksum.uint() == Some(crc32fast::hash(&payload).into())))
}

impl Address {
    /// `None` unless the bytes are exactly one address, with no byte to spare.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        if bytes.len() > MAX_ADDRESS_BYTES {
            return None;
        }
        if bytes.starts_with(&BYRON_ADDRESS_START) {
            return read_byron(bytes).and_then(|(address, is_sound)| is_sound.then_some(address));
        }
        let (first, credential, rest) = split_shelley(bytes)?;
        let network_id = Some(first & header::NETWORK_BITS).filter(|id| *id <= MAINNET_ID)?;
        let stake = match first >> 4 {
            0..=3 => Stake::Credential(Credential::new(rest.try_into().ok()?, first & header::SECOND_IS_SCRIPT != 0)),
            4 | 5 => pointer_in(rest)?,
            6 | 7 if rest.is_empty() => Stake::None,
            14 | 15 if rest.is_empty() => return Some(Self::Reward { network_id, account: credential }),
            _ => return None,
        };
        Some(Self::Payment { network_id, payment: credential, stake })
    }
}

impl Owner {
    /// Early eras took addresses with bytes to spare, and such outputs can still be spent. So only the start is read.
    pub fn of(address: &[u8]) -> Option<Self> {
        match address.first()? >> 4 {
            0..=7 => Some(Self::Credential(split_shelley(address)?.1)),
            8 => match read_byron(address)?.0 {
                Address::Byron { root, attributes_size, .. } => Some(Self::Byron { root, attributes_size }),
                _ => None,
            },
            _ => None,
        }
    }
}

pub(crate) fn account_of(reward_address: &[u8; 29]) -> Credential {
    let [first, hash @ ..] = *reward_address;
    Credential::new(hash, first & header::FIRST_IS_SCRIPT != 0)
}

pub fn reward_address(network_id: u8, account: Credential) -> Vec<u8> {
    let (script_bit, hash) = match account {
        Credential::Key(hash) => (0, hash),
        Credential::Script(hash) => (header::FIRST_IS_SCRIPT, hash),
    };
    [&[header::REWARD_TYPE | script_bit | network_id], &hash[..]].concat()
}

/// For public bytes only, since it takes no care over time or memory.
pub fn public_bech32(prefix: &str, bytes: &[u8]) -> Option<String> {
    bech32::encode::<Bech32>(Hrp::parse(prefix).ok()?, bytes).ok()
}

/// Bech32 for Shelley's, and base58 for Byron's.
pub fn address_text(bytes: &[u8]) -> Option<String> {
    let first = *bytes.first().filter(|_| bytes.len() <= MAX_ADDRESS_BYTES)?;
    let stem = match first >> 4 {
        0..=7 => "addr",
        8 => return read_byron(bytes).map(|_| bs58::encode(bytes).into_string()),
        14 | 15 => "stake",
        _ => return None,
    };
    let ending = if first & header::NETWORK_BITS == MAINNET_ID { "" } else { "_test" };
    public_bech32(&format!("{stem}{ending}"), bytes)
}

/// The text may be a secret, which the decoder must not copy. So its first few characters are tried alone, with zeros
/// in place of the rest.
pub fn byron_address_from_text(text: &[u8]) -> Option<Vec<u8>> {
    const ZERO_DIGIT: u8 = b'1';
    let mut start = text.get(..TELLING_CHARACTERS).filter(|_| text.len() <= MAX_ADDRESS_CHARACTERS)?.to_vec();
    start.resize(text.len(), ZERO_DIGIT);
    if !bs58::decode(start).into_vec().ok()?.starts_with(&BYRON_ADDRESS_START) {
        return None;
    }
    bs58::decode(text).into_vec().ok().filter(|bytes| Address::parse(bytes).is_some())
}

/// The bytes of an address that can be paid to.
pub(crate) fn payment_address_from_text(text: &str) -> Option<Vec<u8>> {
    if !text.starts_with("addr") {
        return byron_address_from_text(text.as_bytes());
    }
    let checked = CheckedHrpstring::new::<Bech32>(text).ok()?;
    ["addr", "addr_test"].contains(&checked.hrp().as_str()).then(|| checked.byte_iter().collect())
}
