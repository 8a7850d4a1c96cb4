//! From bytes to a flat list of nodes, each before its children.

use crate::tree::{Damage, Node, Tree};
use crate::{Kind, tag};
use minicbor::data::Type;
use minicbor::{Decoder, decode};

/// The limit on a block's size. The ledger has no limit on nesting other than size, so there is none here either.
const MAX_BYTES: usize = 4 << 20;
/// The low bits of a first byte that say "indefinite".
const INDEFINITE: u8 = 31;
/// Simple values below this have a one-byte form, and no other.
const FIRST_TWO_BYTE_SIMPLE: u64 = 32;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub max_items: usize,
    /// Whether a byte string under tag 24 gets its contents as a child, if they are one whole item.
    pub opens_embedded: bool,
}

impl Options {
    /// A node takes 32 bytes, so a tree takes at most 32 MiB.
    pub const DEFAULT: Self = Self { max_items: 1 << 20, opens_embedded: false };
}

/// An item whose children are being read.
struct Open {
    node: u32,
    children: u64,
    /// Where the bytes end that it may take. An embedded item cannot run past its string.
    limit: u32,
}

struct Parser<'a> {
    bytes: &'a [u8],
    options: Options,
    nodes: Vec<Node>,
    open: Vec<Open>,
    position: usize,
}

/// Half of a transaction's items are small numbers and short lists. The decoder needs two calls for each, which is
/// slow, so heads of one byte are read here.
fn one_byte_head(byte: u8) -> Option<(Kind, u64)> {
    let kind = match byte {
        0x00..=0x17 => Kind::Unsigned,
        0x80..=0x97 => Kind::List,
        0xa0..=0xb7 => Kind::Map,
        _ => return None,
    };
    Some((kind, u64::from(byte & INDEFINITE)))
}

/// Gives the kind and the argument, and leaves the decoder after the head, or after a definite string's contents.
fn read_head(decoder: &mut Decoder) -> Result<(Kind, u64), decode::Error> {
    let start = decoder.position();
    if let Some(short) = decoder.input().get(start).copied().and_then(one_byte_head) {
        decoder.set_position(start + 1);
        return Ok(short);
    }
    let found = decoder.datatype()?;
    Ok(match found {
        Type::U8 | Type::U16 | Type::U32 | Type::U64 => (Kind::Unsigned, decoder.u64()?),
        Type::I8 | Type::I16 | Type::I32 | Type::I64 | Type::Int => {
            (Kind::Negative, (-1 - i128::from(decoder.int()?)) as u64)
        }
        Type::Bytes => (Kind::Bytes, decoder.bytes()?.len() as u64),
        Type::String => (Kind::Text, decoder.str()?.len() as u64),
        Type::BytesIndef | Type::StringIndef => {
            decoder.set_position(start + 1);
            (if found == Type::BytesIndef { Kind::Bytes } else { Kind::Text }, 0)
        }
        Type::Array | Type::ArrayIndef => (Kind::List, decoder.array()?.unwrap_or(0)),
        Type::Map | Type::MapIndef => (Kind::Map, decoder.map()?.unwrap_or(0)),
        Type::Tag => (Kind::Tag, decoder.tag()?.as_u64()),
        Type::Bool | Type::Null | Type::Undefined | Type::Simple | Type::F16 | Type::F32 | Type::F64 => {
            decoder.skip()?;
            let argument = match &decoder.input()[start..decoder.position()] {
                [only] => u64::from(only & INDEFINITE),
                head => head[1..].iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
            };
            (if matches!(found, Type::F16 | Type::F32 | Type::F64) { Kind::Float } else { Kind::Simple }, argument)
        }
        Type::Break | Type::Unknown(_) => return Err(decode::Error::type_mismatch(found)),
    })
}

fn why_unreadable(cause: &decode::Error) -> &'static str {
    if cause.is_end_of_input() {
        "the input ends before the item does"
    } else if cause.is_type_mismatch() {
        "no item can begin with that byte"
    } else {
        "a text is not UTF-8, or a length is impossible"
    }
}

impl Parser<'_> {
    fn limit(&self) -> usize {
        self.open.last().map_or(self.bytes.len(), |open| open.limit as usize)
    }

    fn parent(&self) -> Option<&Node> {
        self.open.last().map(|open| &self.nodes[open.node as usize])
    }

    fn read_item(&mut self) -> Result<(), Damage> {
        let start = self.position;
        if self.nodes.len() == self.options.max_items {
            let cause = format!("it passes the limit of {} items", self.options.max_items);
            return Err(Damage { offset: start, cause, is_limit: true });
        }
        let mut decoder = Decoder::new(&self.bytes[..self.limit()]);
        decoder.set_position(start);
        let (kind, argument) = read_head(&mut decoder).map_err(|cause| Damage::at(start, why_unreadable(&cause)))?;
        let end = decoder.position();
        let is_string = matches!(kind, Kind::Bytes | Kind::Text);
        let is_indefinite = self.bytes[start] & INDEFINITE == INDEFINITE;
        let head_length = end - start - if is_string { argument as usize } else { 0 };
        if kind == Kind::Simple && head_length == 2 && argument < FIRST_TWO_BYTE_SIMPLE {
            return Err(Damage::at(start, "a simple value is in a form that it cannot have"));
        }
        let parent = self.parent();
        let chunked = parent.filter(|it| it.is_indefinite && matches!(it.kind, Kind::Bytes | Kind::Text));
        if chunked.is_some_and(|string| string.kind != kind || is_indefinite) {
            return Err(Damage::at(start, "a string's chunk is not a string of its own type and of a definite length"));
        }

        let is_under_embedding = parent.is_some_and(|it| it.kind == Kind::Tag && it.argument == tag::EMBEDDED);
        let is_embedding = self.options.opens_embedded && is_under_embedding && kind == Kind::Bytes && !is_indefinite;
        let has_children = is_indefinite || is_embedding || matches!(kind, Kind::List | Kind::Map | Kind::Tag);
        let index = self.nodes.len() as u32;
        self.nodes.push(Node {
            argument,
            start: start as u32,
            end: end as u32,
            after: index + 1,
            parent: self.open.last().map_or(index, |open| open.node),
            head_length: head_length as u8,
            kind,
            is_indefinite,
            is_whole: !has_children,
        });
        if let Some(open) = self.open.last_mut() {
            open.children += 1;
        }
        if has_children {
            let limit = if is_embedding { end } else { self.limit() };
            self.open.push(Open { node: index, children: 0, limit: limit as u32 });
        }
        self.position = if is_embedding { start + head_length } else { end };
        Ok(())
    }

    /// Whether the innermost open item has all its children. Steps over the end of an indefinite one.
    fn is_finished(&mut self) -> Result<bool, Damage> {
        let (Some(open), Some(node)) = (self.open.last(), self.parent()) else { return Ok(false) };
        if node.is_indefinite {
            const BREAK: u8 = 0xff;
            let is_at_break = self.bytes[..self.limit()].get(self.position) == Some(&BREAK);
            if is_at_break && node.kind == Kind::Map && open.children % 2 == 1 {
                return Err(Damage::at(self.position, "a map ends between a key and its value"));
            }
            self.position += usize::from(is_at_break);
            return Ok(is_at_break);
        }
        match node.kind {
            Kind::List => Ok(open.children == node.argument),
            Kind::Map => Ok(u128::from(open.children) == 2 * u128::from(node.argument)),
            Kind::Bytes if open.children == 1 && self.position < self.limit() => {
                Err(Damage::at(self.position, "bytes follow the item"))
            }
            _ => Ok(open.children == 1),
        }
    }

    fn close(&mut self, is_whole: bool) {
        let after = self.nodes.len() as u32;
        let Some(open) = self.open.pop() else { return };
        let node = &mut self.nodes[open.node as usize];
        *node = Node { end: self.position as u32, after, is_whole, ..*node };
    }

    /// Bytes under tag 24 that are no CBOR stay plain bytes. False if the damage is not in such bytes.
    fn give_up_embedded(&mut self) -> bool {
        let is_embedding = |open: &Open| {
            let node = self.nodes[open.node as usize];
            node.kind == Kind::Bytes && !node.is_indefinite
        };
        let Some(depth) = self.open.iter().rposition(is_embedding) else { return false };
        self.open.truncate(depth + 1);
        self.nodes.truncate(self.open[depth].node as usize + 1);
        self.position = self.limit();
        self.close(true);
        true
    }

    fn step(&mut self) -> Result<(), Damage> {
        if self.is_finished()? {
            self.close(true);
            Ok(())
        } else {
            self.read_item()
        }
    }

    fn run(&mut self) -> Option<Damage> {
        while self.nodes.is_empty() || !self.open.is_empty() {
            let Err(damage) = self.step() else { continue };
            if damage.is_limit || !self.give_up_embedded() {
                while !self.open.is_empty() {
                    self.close(false);
                }
                return Some(damage);
            }
        }
        let following = self.bytes.len() - self.position;
        (following > 0).then(|| Damage::at(self.position, &format!("{following} more bytes follow the item")))
    }
}

impl<'a> Tree<'a> {
    /// Reads as far as it can.
    pub fn parse(bytes: &'a [u8], options: Options) -> Self {
        if bytes.len() > MAX_BYTES {
            let damage = Damage {
                offset: MAX_BYTES,
                cause: format!("it passes the limit of {MAX_BYTES} bytes"),
                is_limit: true,
            };
            return Self { bytes, nodes: Vec::new(), damage: Some(damage) };
        }
        let nodes = Vec::with_capacity((bytes.len() / 8).min(256));
        let mut parser = Parser { bytes, options, nodes, open: Vec::with_capacity(16), position: 0 };
        let damage = parser.run();
        Self { bytes, nodes: parser.nodes, damage }
    }
}
