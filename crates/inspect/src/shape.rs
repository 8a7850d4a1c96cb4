//! The language in which `shapes` describes Cardano's CBOR. A shape that does not fit loses its names and nothing else.

use cbor::Item;

/// A set of the hashes and amounts that a change to an item alters, or "moves", with one bit for each.
pub(crate) type Moves = u16;

pub(crate) mod moves {
    use super::Moves;

    pub const TRANSACTION_ID: Moves = 1;
    pub const SCRIPT_DATA_HASH: Moves = 1 << 1;
    pub const DATUM_HASH: Moves = 1 << 2;
    pub const AUXILIARY_DATA_HASH: Moves = 1 << 3;
    pub const SCRIPT_HASH: Moves = 1 << 4;
    /// Only if the length differs.
    pub const FEE: Moves = 1 << 5;
    pub const BLOCK_BODY_HASH: Moves = 1 << 6;
    pub const BLOCK_HASH: Moves = 1 << 7;
    /// The fee, whatever the length.
    pub const PRICE: Moves = 1 << 8;

    /// By bit.
    pub const NAMES: [&str; 8] = [
        "transactionId",
        "scriptDataHash",
        "datumHash",
        "auxiliaryDataHash",
        "scriptHash",
        "fee",
        "blockBodyHash",
        "blockHash",
    ];
}

/// What a person wants derived from an item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Meaning {
    Slot,
    Address,
    PoolHash,
    ColdKey,
    Key,
    KesSignature,
    /// Its hash is over its contents, behind this language's number, and so not over its head.
    PlutusScript(u8),
    /// A Plutus script by itself. Only its envelope knows its language.
    ScriptFile,
}

pub(crate) type Field = (&'static str, &'static Shape);

/// A tag hands its shape on to its content, and tag 24 to what is embedded.
pub(crate) enum Shape {
    Any,
    Means(Meaning),
    /// Plutus data, in which a map's order is part of the value.
    Data,
    /// A list whose items go by their position.
    Record(&'static [Field]),
    /// A list whose first item says which of these records it is.
    Variants(&'static [(&'static str, &'static [Field])]),
    /// A map whose keys are small numbers.
    Keyed(&'static [(u64, Field)]),
    /// Its keys, and its values.
    Map(&'static Shape, &'static Shape),
    List(&'static Shape),
    Set(&'static Shape),
    /// It may have a set's tag, but its order matters.
    OrderedSet(&'static Shape),
    /// One of several, by how the item looks.
    Either(fn(Item) -> &'static Shape),
    /// Every byte of it goes into these hashes.
    Hashed(Moves, &'static Shape),
    /// Under tag 24. Only the embedded item has the shape, and not the heads around it.
    Embedded(&'static Shape),
    /// The ledger takes it in several forms, which say the same.
    Forms(Form, &'static Shape),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Output,
    Redeemers,
    Amount,
    AuxiliaryData,
    Constructor,
}
