//! Taking fields out of a tree, with errors that name the field and its place.

use cbor::{Item, Kind, Tree};
use error::{Error, Result, ensure, error};

pub(crate) fn malformed(item: Item, what: &str, wanted: &str) -> Error {
    error!(InvalidTransaction, "at byte {}, {what} is not {wanted}", item.span().start)
}

/// A later era's field may change the rules, so it is refused and not skipped.
pub(crate) fn unknown(item: Item, what: &str, number: u64) -> Error {
    let at = item.span().start;
    error!(UnknownEra, "at byte {at}, {what} {number} is in no era up to Conway, so its rules are not known here")
}

/// No CBOR list or map starts with a character of ASCII. So input that does is most likely hex or an envelope, and gets
/// an error that says so.
pub(crate) fn root_of<'a>(tree: &'a Tree) -> Result<Item<'a>> {
    let is_text = tree.input().first().is_some_and(u8::is_ascii_graphic);
    ensure!(!is_text, InvalidCbor, "it starts like text; give the bytes of the CBOR, not their hex or an envelope");
    tree.whole()
}

pub(crate) fn uint(item: Item, what: &str) -> Result<u64> {
    item.uint().ok_or_else(|| malformed(item, what, "a whole number"))
}

pub(crate) fn fixed<const N: usize>(item: Item, what: &str) -> Result<[u8; N]> {
    let bytes = item.bytes().and_then(|bytes| bytes[..].try_into().ok());
    bytes.ok_or_else(|| malformed(item, what, &format!("{N} bytes")))
}

pub(crate) fn list<'a>(item: Item<'a>, what: &str) -> Result<Item<'a>> {
    item.of_kind(Kind::List).ok_or_else(|| malformed(item, what, "a list"))
}

pub(crate) fn map<'a>(item: Item<'a>, what: &str) -> Result<Item<'a>> {
    item.of_kind(Kind::Map).ok_or_else(|| malformed(item, what, "a map"))
}

pub(crate) fn nth<'a>(item: Item<'a>, position: usize, what: &str) -> Result<Item<'a>> {
    list(item, what)?
        .child(position)
        .ok_or_else(|| malformed(item, what, &format!("a list of more than {position} items")))
}

pub(crate) fn tuple<'a, const N: usize>(item: Item<'a>, what: &str) -> Result<[Item<'a>; N]> {
    list(item, what)?.exactly().ok_or_else(|| malformed(item, what, &format!("a list of {N} items")))
}

/// The members of a set, with or without its tag. An absent one is empty.
pub(crate) fn members<'a>(set: Option<Item<'a>>, what: &str) -> Result<impl Iterator<Item = Item<'a>> + use<'a>> {
    let list = set.map(|set| list(set.without_set_tag(), what)).transpose()?;
    Ok(list.into_iter().flat_map(Item::children))
}

/// A map's values by their keys, which are below `N`. The ledger refuses a key that comes twice.
pub(crate) fn fields<'a, const N: usize>(
    item: Item<'a>,
    what: &str,
    never_used: &[usize],
) -> Result<[Option<Item<'a>>; N]> {
    let mut fields = [None; N];
    for (key, value) in map(item, what)?.entries() {
        let number = key.uint().ok_or_else(|| malformed(key, &format!("a key of {what}"), "a whole number"))?;
        let known = usize::try_from(number).ok().filter(|it| *it < N && !never_used.contains(it));
        let index = known.ok_or_else(|| unknown(key, &format!("{what}'s field"), number))?;
        if fields[index].replace(value).is_some() {
            return Err(malformed(key, &format!("field {number} of {what}"), "there only once"));
        }
    }
    Ok(fields)
}
