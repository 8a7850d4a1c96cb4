//! Block headers of every era. This accepts the encodings that cardano-ledger's decoders accept.

mod byron;
mod forged;
mod guard;
mod wrapper;

pub use byron::{Delegated, DelegationCertificate, ExtendedKey};
pub use forged::{Forged, VrfResult};
pub use guard::is_shaped_like_body;
pub(crate) use wrapper::is_tagged_as_byron;

use crate::Hash;
use cbor::slice::{Decoded, Malformed, is_list, items, malformed, require_definite};
use cbor::write::encode;
use eras::{DIJKSTRA, ERAS, EraInfo, Protocol};
use error::{Result, ensure, error};

/// Mainnet's largest, a Byron boundary block, has about 650 kB.
pub const MAX_BLOCK_BYTES: usize = 4 << 20;

#[derive(Debug, Clone)]
pub struct Header<'a> {
    /// A header's protocol version does not give its era, so this is known only from a wrapper, or from Byron's layout.
    pub era: Option<&'static EraInfo>,
    pub slot: u64,
    pub block_number: u64,
    /// This and the size are of the header alone, in the bytes in which it was received.
    pub hash: Hash,
    pub size: usize,
    pub prev_hash: Option<Hash>,
    /// Whether it says that no block comes before it.
    pub is_first: bool,
    pub is_boundary: bool,
    /// How many items followed the header, when it came in a block.
    pub body_items: Option<usize>,
    /// `None` for Byron.
    pub forged: Option<Forged<'a>>,
    /// Only a Byron main block has it.
    pub delegated: Option<Box<Delegated<'a>>>,
}

impl<'a> Header<'a> {
    /// A header or a block: bare, with the tag of stored blocks, or as chain-sync and block-fetch wrap them.
    pub fn decode(input: &'a [u8], byron_epoch_length: u64) -> Result<Self> {
        Self::decode_in(input, byron_epoch_length, |_| None)
    }

    /// `era_at` gives a slot's era, for a header whose bytes leave that open.
    pub(crate) fn decode_in(
        input: &'a [u8],
        byron_epoch_length: u64,
        era_at: impl Fn(u64) -> Option<&'static EraInfo>,
    ) -> Result<Self> {
        ensure!(input.len() <= MAX_BLOCK_BYTES, LimitExceeded, "a header or block has at most {MAX_BLOCK_BYTES} bytes");
        let read = || {
            let unwrapped = wrapper::unwrap(input)?;
            let mut header = Self::bare(unwrapped.bytes, unwrapped.items, byron_epoch_length)?;
            if let Some(tag) = unwrapped.tag {
                tag.require_fit(&header)?;
                header.era = Some(tag.era);
            }
            header.require_rules_of_its_era(era_at)?;
            Ok(header)
        };
        read().map_err(|cause: Malformed| error!(InvalidHeader, "this is not a block header or a block: {cause}"))
    }

    fn bare(input: &'a [u8], parts: Vec<&'a [u8]>, byron_epoch_length: u64) -> Decoded<Self> {
        // A header starts with a number or ends with a signature. A block starts with two lists.
        let (raw, fields, block_body) = match &parts[..] {
            [header, body @ ..] if is_list(header) && body.first().is_some_and(|item| is_list(item)) => {
                (*header, items(header)?, Some(body.to_vec()))
            }
            _ => (input, parts, None),
        };
        match fields[..] {
            [body, signature] => forged::read(raw, body, signature, block_body),
            [_, _, _, _, _] => {
                require_definite(input, "a Byron header or block")?;
                let header = byron::read(raw, byron_epoch_length)?;
                Ok(Self { body_items: block_body.map(|body| body.len()), ..header })
            }
            _ => malformed(format!("a header has 2 items, or 5 in Byron, but this has {}", fields.len())),
        }
    }

    fn require_rules_of_its_era(&self, era_at: impl Fn(u64) -> Option<&'static EraInfo>) -> Decoded<()> {
        let Some(earliest) = ERAS.iter().find(|era| self.fits(era)) else {
            return malformed(format!(
                "no era has a block of this header and {} more items",
                self.body_items.unwrap_or(0)
            ));
        };
        let Some(what) = self.forged.as_ref().and_then(Forged::what_needs_dijkstra) else { return Ok(()) };
        let is_dijkstra = earliest == DIJKSTRA || self.fits(DIJKSTRA) && era_at(self.slot) == Some(DIJKSTRA);
        if is_dijkstra { Ok(()) } else { malformed(format!("{what}, which only Dijkstra allows")) }
    }

    /// Whether its layout, and its tag if it has one, are possible in the era.
    pub fn fits(&self, era: &EraInfo) -> bool {
        let is_prototype = self.forged.as_ref().is_some_and(|block| block.is_prototype);
        self.protocol() == era.protocol
            && self.era.is_none_or(|tagged| tagged == era)
            && self.body_items.is_none_or(|count| count == era.body_items)
            && (!is_prototype || era == DIJKSTRA)
    }

    pub fn protocol(&self) -> Protocol {
        self.forged.as_ref().map_or(Protocol::Pbft, Forged::protocol)
    }
}

/// Joins a header's body to a KES signature. The body must be one that the node decodes, in the era that `era_at` gives
/// for its slot, and comes out as the node would write it.
pub fn assemble(
    body: &[u8],
    kes_signature: &[u8],
    era_at: impl Fn(u64) -> Option<&'static EraInfo>,
) -> Result<Vec<u8>> {
    let signature = encode(|writer| writer.bytes(kes_signature));
    let header = forged::read(&[], body, &signature, None)
        .and_then(|header| header.require_rules_of_its_era(era_at).map(|()| header))
        .map_err(|cause| error!(InvalidHeader, "this is not a header's body: {cause}"))?;
    let list_of_two = encode(|writer| writer.array(2));
    Ok([list_of_two, header.forged.expect("it was decoded as forged").signed_bytes, signature].concat())
}
