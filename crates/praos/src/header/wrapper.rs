//! The wrappers that name a header's era: the tag of stored blocks, and those of chain-sync and block-fetch.

use super::Header;
use cbor::slice::{
    Decoded, Decoder, definite_tuple, embedded, is_list, items, malformed, narrow_uint, require_definite, uint,
};
use eras::{BYRON, ERAS, EraInfo};

const BOUNDARY_TAG: u64 = 0;
const REGULAR_BYRON_TAG: u64 = 1;

pub(super) struct Unwrapped<'a> {
    /// The header or block.
    pub bytes: &'a [u8],
    pub items: Vec<&'a [u8]>,
    pub tag: Option<Tag>,
}

pub(super) struct Tag {
    pub era: &'static EraInfo,
    /// Byron's two kinds of block have a tag each.
    is_boundary: Option<bool>,
}

impl Tag {
    fn of_block(tag: u64) -> Decoded<Self> {
        let is_boundary = tag == BOUNDARY_TAG;
        let era = if is_boundary { Some(BYRON) } else { ERAS.iter().find(|era| u64::from(era.block_tag) == tag) };
        Ok(Self { era: known(era, tag)?, is_boundary: Some(is_boundary) })
    }

    fn of_chain_sync(index: u64) -> Decoded<Self> {
        let era = usize::try_from(index).ok().and_then(|index| ERAS.get(index));
        Ok(Self { era: known(era, index)?, is_boundary: None })
    }

    pub fn require_fit(&self, header: &Header) -> Decoded<()> {
        let name = self.era.name;
        if header.protocol() != self.era.protocol {
            malformed(format!("it is tagged as {name}, but has a {} header", header.protocol().name()))
        } else if !header.fits(self.era) {
            malformed(format!("it is tagged as {name}, but has the header or body of another era"))
        } else if self.is_boundary.is_some_and(|is_boundary| is_boundary != header.is_boundary) {
            malformed("it is tagged as the other kind of Byron block")
        } else {
            Ok(())
        }
    }
}

fn known(era: Option<&'static EraInfo>, tag: u64) -> Decoded<&'static EraInfo> {
    era.map_or_else(|| malformed(format!("era tag {tag} is not known")), Ok)
}

/// Chain-sync sends a Byron header as `[[kind, block size], 24(header)]`.
fn byron_chain_sync(item: &[u8]) -> Decoded<Option<(Tag, &[u8])>> {
    let [context, header] = items(item)?[..] else { return Ok(None) };
    let Some(header) = embedded(header).filter(|_| is_list(context)) else { return Ok(None) };
    require_definite(item, "the wrapper")?;
    let [kind, size] = definite_tuple(context, "the kind and size of a Byron block")?;
    narrow_uint::<u32>(size, "the block's size")?;
    match uint(kind)? {
        kind @ (BOUNDARY_TAG | REGULAR_BYRON_TAG) => Ok(Some((Tag::of_block(kind)?, header))),
        kind => malformed(format!("Byron has no block of kind {kind}")),
    }
}

pub(super) fn unwrap(input: &[u8]) -> Decoded<Unwrapped<'_>> {
    let input = embedded(input).unwrap_or(input);
    let parts = items(input)?;
    let tagged = match parts[..] {
        [tag, inner] => uint(tag).ok().map(|tag| (tag, inner)),
        _ => None,
    };
    let Some((tag, inner)) = tagged else { return Ok(Unwrapped { bytes: input, items: parts, tag: None }) };
    require_definite(input, "the wrapper")?;
    let (tag, bytes) = if let Some(header) = embedded(inner) {
        (Tag::of_chain_sync(tag)?, header)
    } else if tag == 0
        && let Some(found) = byron_chain_sync(inner)?
    {
        found
    } else {
        (Tag::of_block(tag)?, inner)
    };
    Ok(Unwrapped { bytes, items: items(bytes)?, tag: Some(tag) })
}

pub(crate) fn is_tagged_as_byron(stored_block: &[u8]) -> bool {
    let mut decoder = Decoder::new(stored_block);
    matches!(decoder.array().and_then(|_| decoder.u64()), Ok(BOUNDARY_TAG | REGULAR_BYRON_TAG))
}
