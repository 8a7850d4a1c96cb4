//! The workspace's CBOR. There are two ways to read it, and neither recurses or allocates from a stated length.
//!
//! - A [`Tree`] is for CBOR of any layout. Cardano hashes bytes as they were sent and demands no canonical form, so a
//!   tree keeps every offset, width, repeated key and chunk.
//! - [`slice`](mod@slice) is for CBOR whose layout is known, and builds nothing.

#![forbid(unsafe_code)]

mod parse;
pub mod slice;
#[cfg(test)]
mod tests;
mod tree;
pub mod write;

pub use parse::Options;
pub use tree::{Damage, Item, Tree, head_size};

/// An item's major type. Floats are told apart from the other simple values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Unsigned,
    Negative,
    Bytes,
    Text,
    List,
    Map,
    Tag,
    Simple,
    Float,
}

/// The numbers of the tags that Cardano gives a meaning.
pub mod tag {
    pub const POSITIVE_BIGNUM: u64 = 2;
    pub const NEGATIVE_BIGNUM: u64 = 3;
    pub const EMBEDDED: u64 = 24;
    pub const SET: u64 = 258;
}

/// The arguments of simple values.
pub mod simple {
    pub const FALSE: u64 = 20;
    pub const TRUE: u64 = 21;
    pub const NULL: u64 = 22;
    pub const UNDEFINED: u64 = 23;
}
