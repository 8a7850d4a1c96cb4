//! Public bech32 that is no key: the addresses and hashes of CIP-5, and the governance ids of CIP-129 and CIP-105.

use crate::detect::Kind;
use crate::looks::{HASH_BYTES, KEY_BYTES};
use keyfile::any::{AnyFile, Container};
use keyfile::bech32::has_prefix;
use ledger::address::{Address, public_bech32};
use ledger::credential::{Credential, KeyHash};

const ADDRESS_PREFIXES: [&str; 4] = ["addr", "addr_test", "stake", "stake_test"];
const POOL_PREFIX: &str = "pool";
const ACTION_PREFIX: &str = "gov_action";
const FINGERPRINT_BYTES: usize = 20;
/// With each one's length. So is any prefix that ends in `_vkh`, with 28 bytes.
const HASH_PREFIXES: [(&str, usize); 5] = [
    ("script", HASH_BYTES),
    ("asset", FINGERPRINT_BYTES),
    ("datum", KEY_BYTES),
    ("script_data", KEY_BYTES),
    ("vrf_vkh", KEY_BYTES),
];

/// The low half of a governance id's first byte.
const KEY_CREDENTIAL: u8 = 2;
const SCRIPT_CREDENTIAL: u8 = 3;

/// Who has a governance id.
#[derive(Clone, Copy)]
pub(crate) struct Voter {
    prefix: &'static str,
    /// The high half of the id's first byte.
    header: u8,
    pub kind: Kind,
}

const VOTERS: [Voter; 3] = [
    Voter { prefix: "cc_hot", header: 0x00, kind: Kind::CommitteeId },
    Voter { prefix: "cc_cold", header: 0x10, kind: Kind::CommitteeId },
    Voter { prefix: "drep", header: 0x20, kind: Kind::DrepId },
];

impl Voter {
    /// CIP-129 says in the first byte whether a key or a script has the id. An earlier id says so in its prefix.
    fn credential_in(self, prefix: &str, bytes: &[u8]) -> Option<Credential> {
        let (first, hash) = bytes.split_last_chunk()?;
        match (prefix.strip_prefix(self.prefix)?, first) {
            ("" | "_vkh", []) => Some(Credential::Key(*hash)),
            ("_script", []) => Some(Credential::Script(*hash)),
            ("", [first]) if *first == self.header | KEY_CREDENTIAL => Some(Credential::Key(*hash)),
            ("", [first]) if *first == self.header | SCRIPT_CREDENTIAL => Some(Credential::Script(*hash)),
            _ => None,
        }
    }

    /// As CIP-129 writes it.
    pub fn id_of(self, credential: Credential) -> Option<String> {
        let (low_half, hash) = match credential {
            Credential::Key(hash) => (KEY_CREDENTIAL, hash),
            Credential::Script(hash) => (SCRIPT_CREDENTIAL, hash),
        };
        public_bech32(self.prefix, &[&[self.header | low_half], &hash[..]].concat())
    }
}

pub(crate) enum Identifier {
    Address,
    Pool(KeyHash),
    Voter(Voter, Credential),
    Action { transaction_id: [u8; 32], index: u16 },
    Hash,
}

fn action_in(bytes: &[u8]) -> Option<Identifier> {
    let (transaction_id, index) = bytes.split_first_chunk()?;
    let index = match *index {
        [only] => only.into(),
        [high, low] => u16::from_be_bytes([high, low]),
        _ => return None,
    };
    Some(Identifier::Action { transaction_id: *transaction_id, index })
}

impl Identifier {
    /// Bech32 must hold what its prefix says. In hex only an id of CIP-129 can be told, by its first byte.
    pub fn of(file: &AnyFile) -> Option<Self> {
        if file.container == Container::Hex && file.payload.len() == 1 + HASH_BYTES {
            let as_voter = |voter: Voter| Some(Self::Voter(voter, voter.credential_in(voter.prefix, &file.payload)?));
            return VOTERS.into_iter().find_map(as_voter);
        }
        let (prefix, bytes) = (file.type_name.as_deref()?, &file.payload[..]);
        let as_voter = |voter: Voter| Some(Self::Voter(voter, voter.credential_in(prefix, bytes)?));
        let is_hash =
            HASH_PREFIXES.contains(&(prefix, bytes.len())) || prefix.ends_with("_vkh") && bytes.len() == HASH_BYTES;
        match prefix {
            POOL_PREFIX => bytes.try_into().ok().map(Self::Pool),
            ACTION_PREFIX => action_in(bytes),
            _ if ADDRESS_PREFIXES.contains(&prefix) => Address::parse(bytes).map(|_| Self::Address),
            _ => VOTERS.into_iter().find_map(as_voter).or(is_hash.then_some(Self::Hash)),
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Address => Kind::Address,
            Self::Pool(_) => Kind::PoolId,
            Self::Voter(voter, _) => voter.kind,
            Self::Action { .. } => Kind::ActionId,
            Self::Hash => Kind::Hash,
        }
    }
}

/// For a text that is not sound bech32: whether it is one word that begins as an address or an id does.
pub(crate) fn is_mistyped(text: &[u8]) -> bool {
    let mut prefixes =
        ADDRESS_PREFIXES.into_iter().chain([POOL_PREFIX, ACTION_PREFIX]).chain(VOTERS.map(|it| it.prefix));
    prefixes.any(|prefix| has_prefix(text, prefix)) && !text.iter().any(u8::is_ascii_whitespace)
}
