//! Small additions to `minicbor`: lists of either kind of length, and raw items. Headers are read with these and not
//! as a tree, since a block's body is only ever skipped.

use error::{Code, Error, Result};
use minicbor::data::Type;
use minicbor::{Decoder, Encoder, decode};
use std::convert::Infallible;

pub(crate) type Decoded<T> = std::result::Result<T, decode::Error>;
pub(crate) type Writer = Encoder<Vec<u8>>;
pub(crate) type Written<'a> = std::result::Result<&'a mut Writer, minicbor::encode::Error<Infallible>>;

pub(crate) fn malformed<T>(cause: impl std::fmt::Display) -> Decoded<T> {
    Err(decode::Error::message(cause))
}

pub(crate) fn encode(write: impl FnOnce(&mut Writer) -> Written) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::with_capacity(640));
    write(&mut encoder).expect("writing to memory cannot fail");
    encoder.into_writer()
}

/// The bytes of each item of the list that `bytes` is, whole.
pub(crate) fn items(bytes: &[u8]) -> Decoded<Vec<&[u8]>> {
    // No list that is taken apart this way comes near this length.
    const MOST: usize = 32;
    let decoder = &mut Decoder::new(bytes);
    let length = decoder.array()?;
    let mut items = Vec::with_capacity(16);
    while has_more(decoder, length, items.len())? {
        if items.len() == MOST {
            return malformed(format!("a list has more than {MOST} items"));
        }
        let start = decoder.position();
        skip(decoder)?;
        items.push(&bytes[start..decoder.position()]);
    }
    if decoder.position() == bytes.len() { Ok(items) } else { malformed("bytes follow the end of the list") }
}

pub(crate) fn tuple<'a, const N: usize>(bytes: &'a [u8], what: &str) -> Decoded<[&'a [u8]; N]> {
    items(bytes)?.try_into().or_else(|found: Vec<_>| malformed(format!("{what} has {} items, not {N}", found.len())))
}

/// As `tuple`, where the node takes only a list that states its length.
pub(crate) fn definite_tuple<'a, const N: usize>(bytes: &'a [u8], what: &str) -> Decoded<[&'a [u8]; N]> {
    require_definite(bytes, what)?;
    tuple(bytes, what)
}

pub(crate) fn require_definite(item: &[u8], what: &str) -> Decoded<()> {
    if is_indefinite(item) { malformed(format!("{what} has an indefinite length")) } else { Ok(()) }
}

pub(crate) fn is_indefinite(item: &[u8]) -> bool {
    matches!(
        Decoder::new(item).datatype(),
        Ok(Type::ArrayIndef | Type::MapIndef | Type::BytesIndef | Type::StringIndef)
    )
}

pub(crate) fn is_list(item: &[u8]) -> bool {
    matches!(Decoder::new(item).datatype(), Ok(Type::Array | Type::ArrayIndef))
}

pub(crate) fn is_null(item: &[u8]) -> bool {
    matches!(Decoder::new(item).datatype(), Ok(Type::Null))
}

/// Whether a list has another item. Steps over the end of an indefinite one.
pub(crate) fn has_more(decoder: &mut Decoder, length: Option<u64>, seen: usize) -> Decoded<bool> {
    match length {
        Some(length) => Ok((seen as u64) < length),
        None if decoder.datatype()? == Type::Break => {
            decoder.set_position(decoder.position() + 1);
            Ok(false)
        }
        None => Ok(true),
    }
}

/// Skips one item without recursion, so that any nesting that fits the input is safe. Scripts nest deeply.
pub(crate) fn skip(decoder: &mut Decoder) -> Decoded<()> {
    if decoder.datatype()? == Type::Break {
        malformed("a break code stands in place of an item")
    } else {
        decoder.skip()
    }
}

pub(crate) fn uint(item: &[u8]) -> Decoded<u64> {
    Decoder::new(item).u64()
}

/// An unsigned integer of any width whose value fits `T`.
pub(crate) fn word<T: TryFrom<u64>>(item: &[u8], what: &str) -> Decoded<T> {
    let value = uint(item)?;
    T::try_from(value).or_else(|_| malformed(format!("{what} is {value}, which passes {} bits", 8 * size_of::<T>())))
}

pub(crate) fn bytes(item: &[u8]) -> Decoded<&[u8]> {
    Decoder::new(item).bytes()
}

pub(crate) fn fixed<'a, const N: usize>(item: &'a [u8], what: &str) -> Decoded<&'a [u8; N]> {
    let found = bytes(item)?;
    found.try_into().or_else(|_| malformed(format!("{what} has {} bytes, not {N}", found.len())))
}

fn invalid(cause: decode::Error) -> Error {
    Error::new(Code::InvalidCbor, format!("malformed CBOR: {cause}"))
}

/// The length of the item that `bytes` starts with, or `None` if it is cut short.
pub fn item_length(bytes: &[u8]) -> Result<Option<usize>> {
    let mut decoder = Decoder::new(bytes);
    match skip(&mut decoder) {
        Ok(()) => Ok(Some(decoder.position())),
        Err(cause) if cause.is_end_of_input() => Ok(None),
        Err(cause) => Err(invalid(cause)),
    }
}
