//! Reading CBOR whose layout is known beforehand, such as a header or an era history. An item here is just the slice
//! of the input that holds it. Nothing is built for what is only skipped, as a block's body is, so this costs much less
//! than a [`Tree`](crate::Tree).
//!
//! Most functions take one item's slice. Those that take a [`Decoder`] are for reading from front to back, and leave it
//! after what they have read. All branch on the input, and their errors say what was found, so they are not for
//! secrets.
//!
//! A header takes dozens of these calls from another crate, so the small functions are marked for inlining.

use crate::tag;
use error::{Code, Error, Result};
use std::ops::RangeInclusive;

pub use minicbor::Decoder;
pub use minicbor::data::Type;
pub use minicbor::decode::Error as Malformed;

/// The caller knows what the bytes were meant to be, so it is the one to give a failure its code.
pub type Decoded<T> = std::result::Result<T, Malformed>;

/// No list that is taken apart into slices comes near this length.
const MOST_ITEMS: usize = 32;

pub fn malformed<T>(cause: impl std::fmt::Display) -> Decoded<T> {
    Err(Malformed::message(cause))
}

/// The slice of each item of a list. The list may be of definite or indefinite length, and must fill `bytes`.
pub fn items(bytes: &[u8]) -> Decoded<Vec<&[u8]>> {
    let decoder = &mut Decoder::new(bytes);
    let length = decoder.array()?;
    let mut items = Vec::with_capacity(16);
    while has_more(decoder, length, items.len())? {
        if items.len() == MOST_ITEMS {
            return malformed(format!("a list has more than {MOST_ITEMS} items"));
        }
        let start = decoder.position();
        skip(decoder)?;
        items.push(&bytes[start..decoder.position()]);
    }
    if decoder.position() == bytes.len() { Ok(items) } else { malformed("bytes follow the end of the list") }
}

/// As [`items`], for a list of exactly `N`. Here and below, `what` names the item in an error.
pub fn tuple<'a, const N: usize>(bytes: &'a [u8], what: &str) -> Decoded<[&'a [u8]; N]> {
    items(bytes)?.try_into().or_else(|found: Vec<_>| malformed(format!("{what} has {} items, not {N}", found.len())))
}

/// As [`tuple`], where the node takes only a list that states its length.
pub fn definite_tuple<'a, const N: usize>(bytes: &'a [u8], what: &str) -> Decoded<[&'a [u8]; N]> {
    require_definite(bytes, what)?;
    tuple(bytes, what)
}

#[inline]
pub fn require_definite(item: &[u8], what: &str) -> Decoded<()> {
    if is_indefinite(item) { malformed(format!("{what} has an indefinite length")) } else { Ok(()) }
}

#[inline]
pub fn is_indefinite(item: &[u8]) -> bool {
    matches!(
        Decoder::new(item).datatype(),
        Ok(Type::ArrayIndef | Type::MapIndef | Type::BytesIndef | Type::StringIndef)
    )
}

#[inline]
pub fn is_list(item: &[u8]) -> bool {
    matches!(Decoder::new(item).datatype(), Ok(Type::Array | Type::ArrayIndef))
}

#[inline]
pub fn is_null(item: &[u8]) -> bool {
    matches!(Decoder::new(item).datatype(), Ok(Type::Null))
}

/// An unsigned integer, written in any width.
#[inline]
pub fn uint(item: &[u8]) -> Decoded<u64> {
    Decoder::new(item).u64()
}

/// As [`uint`], for a value that must fit `T`.
pub fn narrow_uint<T: TryFrom<u64>>(item: &[u8], what: &str) -> Decoded<T> {
    let value = uint(item)?;
    T::try_from(value).or_else(|_| malformed(format!("{what} is {value}, which passes {} bits", 8 * size_of::<T>())))
}

/// The contents of a byte string of definite length.
#[inline]
pub fn bytes(item: &[u8]) -> Decoded<&[u8]> {
    Decoder::new(item).bytes()
}

/// As [`bytes`], for a string of exactly `N`.
pub fn fixed<'a, const N: usize>(item: &'a [u8], what: &str) -> Decoded<&'a [u8; N]> {
    let found = bytes(item)?;
    found.try_into().or_else(|_| malformed(format!("{what} has {} bytes, not {N}", found.len())))
}

/// The contents of a byte string that may be written in chunks.
pub fn joined_bytes(item: &[u8]) -> Decoded<Vec<u8>> {
    let mut joined = Vec::new();
    for chunk in Decoder::new(item).bytes_iter()? {
        joined.extend_from_slice(chunk?);
    }
    Ok(joined)
}

/// The bytes under tag 24, if `item` is that and nothing more.
#[inline]
pub fn embedded(item: &[u8]) -> Option<&[u8]> {
    let mut decoder = Decoder::new(item);
    if decoder.tag().ok()?.as_u64() != tag::EMBEDDED {
        return None;
    }
    let inner = decoder.bytes().ok()?;
    (decoder.position() == item.len()).then_some(inner)
}

/// The length of the item that `bytes` starts with, or `None` if it is cut short.
pub fn item_length(bytes: &[u8]) -> Result<Option<usize>> {
    let mut decoder = Decoder::new(bytes);
    match skip(&mut decoder) {
        Ok(()) => Ok(Some(decoder.position())),
        Err(cause) if cause.is_end_of_input() => Ok(None),
        Err(cause) => Err(Error::new(Code::InvalidCbor, format!("malformed CBOR: {cause}"))),
    }
}

/// Reads the head of a list that must state one of these lengths, and gives the one that it states.
pub fn list_length(decoder: &mut Decoder, what: &str, lengths: RangeInclusive<u64>) -> Decoded<u64> {
    match decoder.array()? {
        Some(length) if lengths.contains(&length) => Ok(length),
        _ => malformed(format!("{what} must be a list of {} to {} items", lengths.start(), lengths.end())),
    }
}

/// Whether a list has another item after the `seen` that were read. `length` is what its head stated, or `None` for an
/// indefinite list, whose closing byte this steps over.
#[inline]
pub fn has_more(decoder: &mut Decoder, length: Option<u64>, seen: usize) -> Decoded<bool> {
    match length {
        Some(length) => Ok((seen as u64) < length),
        None if decoder.datatype()? == Type::Break => {
            decoder.set_position(decoder.position() + 1);
            Ok(false)
        }
        None => Ok(true),
    }
}

/// Skips one item. Scripts nest deeply, but this does not recurse, so any nesting that fits the input is safe.
#[inline]
pub fn skip(decoder: &mut Decoder) -> Decoded<()> {
    if decoder.datatype()? == Type::Break {
        malformed("a break code stands in place of an item")
    } else {
        decoder.skip()
    }
}
