//! A tree, which is a flat list of nodes, and the items through which it is read.

use crate::{Kind, simple, tag};
use error::{Code, Error, Result};
use std::borrow::Cow;
use std::ops::Range;

/// The bytes of the shortest head with this argument.
pub fn head_size(argument: u64) -> usize {
    match argument {
        0..24 => 1,
        24..=0xff => 2,
        0x100..=0xffff => 3,
        0x1_0000..=0xffff_ffff => 5,
        _ => 9,
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Node {
    /// An integer, a length, a tag's number, or a float's bits.
    pub argument: u64,
    pub start: u32,
    pub end: u32,
    /// The index after its last descendant.
    pub after: u32,
    pub parent: u32,
    pub head_length: u8,
    pub kind: Kind,
    pub is_indefinite: bool,
    pub is_whole: bool,
}

/// Why the bytes are not one whole item.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Damage {
    pub offset: usize,
    /// The input might be a key, so this quotes none of its bytes.
    pub cause: String,
    pub is_limit: bool,
}

impl Damage {
    pub(crate) fn at(offset: usize, cause: &str) -> Self {
        Self { offset, cause: cause.into(), is_limit: false }
    }

    pub fn to_error(&self) -> Error {
        let code = if self.is_limit { Code::LimitExceeded } else { Code::InvalidCbor };
        Error::new(code, format!("at byte {}, {}", self.offset, self.cause))
    }
}

pub struct Tree<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) nodes: Vec<Node>,
    /// If there is any, the tree has only the items that begin before it.
    pub damage: Option<Damage>,
}

impl<'a> Tree<'a> {
    pub fn input(&self) -> &'a [u8] {
        self.bytes
    }

    /// `None` if not even a first head could be read.
    pub fn root(&self) -> Option<Item<'_>> {
        (!self.nodes.is_empty()).then(|| Item::new(self, 0))
    }

    /// The root, if the bytes are exactly one item.
    pub fn whole(&self) -> Result<Item<'_>> {
        self.damage.as_ref().map_or(Ok(Item::new(self, 0)), |damage| Err(damage.to_error()))
    }

    /// Every item, in the order of the bytes.
    pub fn items(&self) -> impl DoubleEndedIterator<Item = Item<'_>> + ExactSizeIterator {
        (0..self.nodes.len()).map(|index| Item::new(self, index))
    }
}

#[derive(Clone, Copy)]
pub struct Item<'a> {
    tree: &'a Tree<'a>,
    /// Its place among the tree's items.
    pub index: usize,
}

impl<'a> Item<'a> {
    fn new(tree: &'a Tree<'a>, index: usize) -> Self {
        Self { tree, index }
    }

    fn node(self) -> &'a Node {
        &self.tree.nodes[self.index]
    }

    pub fn kind(self) -> Kind {
        self.node().kind
    }

    /// An integer, a stated length, a tag's number, or a float's bits. A negative integer is -1 minus this.
    pub fn argument(self) -> u64 {
        self.node().argument
    }

    pub fn span(self) -> Range<usize> {
        self.node().start as usize..self.node().end as usize
    }

    /// As it was written, with its head.
    pub fn raw(self) -> &'a [u8] {
        &self.tree.bytes[self.span()]
    }

    pub fn head_length(self) -> usize {
        self.node().head_length.into()
    }

    pub fn is_indefinite(self) -> bool {
        self.node().is_indefinite
    }

    /// Whether its head has more bytes than its argument needs.
    pub fn is_wide(self) -> bool {
        self.kind() != Kind::Float && self.head_length() > head_size(self.argument())
    }

    /// False for the items that damage has cut short.
    pub fn is_whole(self) -> bool {
        self.node().is_whole
    }

    pub fn parent(self) -> Option<Self> {
        (self.index > 0).then(|| Self::new(self.tree, self.node().parent as usize))
    }

    /// A list's items, a map's keys and values in turn, a tag's content, a string's chunks, or an embedded item.
    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        let end = self.node().after as usize;
        let within = move |index: usize| (index < end).then(|| Self::new(self.tree, index));
        std::iter::successors(within(self.index + 1), move |child| within(child.node().after as usize))
    }

    pub fn child(self, position: usize) -> Option<Self> {
        self.children().nth(position)
    }

    /// The item and all that is inside it, in the order of the bytes.
    pub fn with_descendants(self) -> impl Iterator<Item = Self> {
        (self.index..self.node().after as usize).map(move |index| Self::new(self.tree, index))
    }

    /// The items of a list that has exactly `N`.
    #[inline]
    pub fn exactly<const N: usize>(self) -> Option<[Self; N]> {
        let mut children = self.of_kind(Kind::List)?.children();
        let has_length = children.clone().take(N + 1).count() == N;
        has_length.then(|| std::array::from_fn(|_| children.next().expect("they were counted")))
    }

    /// A map's keys and values.
    pub fn entries(self) -> impl Iterator<Item = (Self, Self)> {
        let mut children = self.children();
        std::iter::from_fn(move || children.next().zip(children.next()))
    }

    /// A map's first value under this integer.
    pub fn field(self, key: u64) -> Option<Self> {
        self.of_kind(Kind::Map)?.entries().find(|(found, _)| found.uint() == Some(key)).map(|(_, value)| value)
    }

    pub fn of_kind(self, kind: Kind) -> Option<Self> {
        (self.kind() == kind).then_some(self)
    }

    pub fn uint(self) -> Option<u64> {
        self.of_kind(Kind::Unsigned).map(Self::argument)
    }

    pub fn is_null(self) -> bool {
        self.kind() == Kind::Simple && self.argument() == simple::NULL
    }

    pub fn is_string(self) -> bool {
        matches!(self.kind(), Kind::Bytes | Kind::Text)
    }

    /// A string's contents, with its chunks joined. It is empty for any other item.
    pub fn contents(self) -> Cow<'a, [u8]> {
        let of = |item: Self| &item.raw()[item.head_length()..];
        match self.is_string() {
            false => Cow::Borrowed(&[]),
            true if self.is_indefinite() => self.children().flat_map(of).copied().collect(),
            true => Cow::Borrowed(of(self)),
        }
    }

    pub fn bytes(self) -> Option<Cow<'a, [u8]>> {
        self.of_kind(Kind::Bytes).map(Self::contents)
    }

    /// The content of this tag.
    pub fn tagged(self, number: u64) -> Option<Self> {
        self.of_kind(Kind::Tag).filter(|it| it.argument() == number)?.child(0)
    }

    /// The item itself, unless it is a set's tag.
    pub fn without_set_tag(self) -> Self {
        self.tagged(tag::SET).unwrap_or(self)
    }

    /// A float of any width. A NaN keeps its sign and payload.
    pub fn float(self) -> Option<f64> {
        let bits = self.of_kind(Kind::Float)?.argument();
        Some(match self.head_length() {
            3 => widen(bits, 5, 10),
            5 => widen(bits, 8, 23),
            _ => f64::from_bits(bits),
        })
    }
}

/// From an IEEE 754 format with so many bits of exponent and of fraction.
fn widen(bits: u64, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let largest_exponent = (1 << exponent_bits) - 1;
    let exponent = (bits >> fraction_bits) as i32 & largest_exponent;
    let fraction = bits & ((1 << fraction_bits) - 1);
    let sign = bits >> (exponent_bits + fraction_bits) << 63;
    let magnitude = if exponent == largest_exponent {
        f64::INFINITY.to_bits() | fraction << (f64::MANTISSA_DIGITS - 1 - fraction_bits)
    } else {
        let significand = fraction | u64::from(exponent > 0) << fraction_bits;
        (significand as f64 * 2f64.powi(exponent.max(1) - largest_exponent / 2 - fraction_bits as i32)).to_bits()
    };
    f64::from_bits(sign | magnitude)
}
