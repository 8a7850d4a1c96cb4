//! What some CBOR is. It goes by the first few items alone, so that it also knows input that is cut short.

use crate::shape::Shape;
use crate::shapes;
use cbor::Kind::{Bytes, List, Map, Tag, Unsigned};
use cbor::{Item, tag};
use std::borrow::Cow;

pub(crate) const KES_SIGNATURE_BYTES: usize = 448;
const KEY_BYTES: usize = 32;
/// Each level of a KES signature is two keys. The hash of the last is the verification key.
pub(crate) const LEVEL_BYTES: usize = 2 * KEY_BYTES;
/// With one credential, and with two.
const SHELLEY_ADDRESS_LENGTHS: [usize; 2] = [29, 57];
/// A pair, whose first item is embedded CBOR.
const BYRON_ADDRESS_START: [u8; 3] = [0x82, 0xd8, 0x18];
/// Chain-sync's wrapping of a Byron header has the most.
const MOST_WRAPPERS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Transaction,
    TransactionBody,
    Output,
    Datum,
    NativeScript,
    LedgerCertificate,
    Block,
    Header,
    Certificate,
    Counter,
    EraHistory,
    KesSignature,
    Cbor,
}

impl Kind {
    const ALL: [(Self, &'static str); 13] = [
        (Self::Transaction, "transaction"),
        (Self::TransactionBody, "transactionBody"),
        (Self::Output, "output"),
        (Self::Datum, "datum"),
        (Self::NativeScript, "nativeScript"),
        (Self::LedgerCertificate, "ledgerCertificate"),
        (Self::Block, "block"),
        (Self::Header, "header"),
        (Self::Certificate, "certificate"),
        (Self::Counter, "counter"),
        (Self::EraHistory, "eraHistory"),
        (Self::KesSignature, "kesSignature"),
        (Self::Cbor, "cbor"),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, own)| *own == name).map(|(kind, _)| *kind)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub(crate) fn shape(self) -> &'static Shape {
        match self {
            Self::Transaction => shapes::TRANSACTION,
            Self::TransactionBody => shapes::BODY,
            Self::Output => shapes::OUTPUT,
            Self::Datum => shapes::DATUM,
            Self::NativeScript => shapes::NATIVE_SCRIPT,
            Self::LedgerCertificate => shapes::LEDGER_CERTIFICATE,
            Self::Block | Self::Header => &shapes::HEADER_OR_BLOCK,
            Self::Certificate => shapes::CERTIFICATE,
            Self::Counter => shapes::COUNTER,
            Self::EraHistory => shapes::ERA_HISTORY,
            Self::KesSignature => shapes::KES_SIGNATURE,
            Self::Cbor => &Shape::Any,
        }
    }

    /// Whether looking like it is too unlikely for a key. A datum is told by one tag, and may hold anything.
    pub(crate) fn is_surely_public(self) -> bool {
        !matches!(self, Self::Cbor | Self::Datum)
    }

    /// For what only its envelope's `type` tells.
    pub(crate) fn of_envelope(type_name: &str) -> Option<Self> {
        let starts = [("Certificate", Self::LedgerCertificate), ("SimpleScript", Self::NativeScript)];
        starts.iter().find(|(start, _)| type_name.starts_with(start)).map(|(_, kind)| *kind)
    }

    pub(crate) fn of(root: Item) -> Self {
        let inner = unwrapped(root);
        let tests = [
            (Self::Block, is_block(inner)),
            (Self::Header, is_header(inner)),
            (Self::Certificate, is_certificate(root)),
            (Self::Counter, begins_with(root, &[2], &[Unsigned, Bytes]) && has_key_at(root, 1)),
            (Self::EraHistory, is_era_history(root)),
            (Self::Transaction, begins_with(root, &[3, 4], &[Map]) && root.child(0).is_some_and(is_body)),
            (Self::TransactionBody, root.is_whole() && is_body(root)),
            (Self::Output, root.is_whole() && is_output(root)),
            (Self::Datum, is_constructor(root)),
            (Self::KesSignature, root.bytes().is_some_and(|bytes| bytes.len() == KES_SIGNATURE_BYTES)),
        ];
        tests.iter().find(|(_, holds)| *holds).map_or(Self::Cbor, |(kind, _)| *kind)
    }
}

/// Whether it is a list of one of these lengths, whose first items are of these kinds.
fn begins_with(item: Item, lengths: &[u64], kinds: &[cbor::Kind]) -> bool {
    let has_length = match item.is_indefinite() {
        true => !item.is_whole() || lengths.contains(&(item.children().count() as u64)),
        false => lengths.contains(&item.argument()),
    };
    item.kind() == List && has_length && item.children().map(Item::kind).take(kinds.len()).eq(kinds.iter().copied())
}

fn has_key_at(item: Item, position: usize) -> bool {
    item.child(position).and_then(Item::bytes).is_some_and(|bytes| bytes.len() == KEY_BYTES)
}

fn is_body(item: Item) -> bool {
    let has_inputs = item.field(0).is_some_and(|inputs| matches!(inputs.kind(), List | Tag));
    has_inputs && (!item.is_whole() || item.field(1).is_some() && item.field(2).is_some())
}

/// Plutus data puts its constructors' numbers into these tags.
fn is_constructor(item: Item) -> bool {
    let has_fields = item.child(0).is_some_and(|fields| fields.kind() == List);
    item.kind() == Tag && matches!(item.argument(), 102 | 121..=127 | 1280..=1400) && has_fields
}

fn is_output(item: Item) -> bool {
    let [address, value] = [0, 1].map(|at| if item.kind() == Map { item.field(at) } else { item.child(at as usize) });
    let is_address =
        |bytes: Cow<[u8]>| SHELLEY_ADDRESS_LENGTHS.contains(&bytes.len()) || bytes.starts_with(&BYRON_ADDRESS_START);
    (item.kind() == Map || begins_with(item, &[2, 3], &[]))
        && address.and_then(Item::bytes).is_some_and(is_address)
        && value.is_some_and(|value| value.kind() == Unsigned || begins_with(value, &[2], &[Unsigned, Map]))
}

fn is_certificate(item: Item) -> bool {
    let is_terms = |terms| begins_with(terms, &[4], &[Bytes]) && has_key_at(terms, 0);
    begins_with(item, &[2], &[List]) && item.child(0).is_some_and(is_terms) && (!item.is_whole() || has_key_at(item, 1))
}

fn is_era_history(item: Item) -> bool {
    let is_bound =
        |bound: Item| begins_with(bound, &[3, 4], &[]) && bound.children().take(3).map(Item::uint).eq([Some(0); 3]);
    let first_era = item.of_kind(List).and_then(|eras| eras.child(0)).filter(|era| begins_with(*era, &[3], &[List]));
    first_era.and_then(|era| era.child(0)).is_some_and(is_bound)
}

pub(crate) fn is_byron_header(item: Item) -> bool {
    begins_with(item, &[5], &[Unsigned, Bytes]) && has_key_at(item, 1)
}

fn is_header(item: Item) -> bool {
    let is_header_body = |body: Item| {
        begins_with(body, &[10, 12, 15], &[Unsigned, Unsigned]) && (!body.is_whole() || has_key_at(body, 3))
    };
    is_byron_header(item) || begins_with(item, &[2], &[List]) && item.child(0).is_some_and(is_header_body)
}

pub(crate) fn is_block(item: Item) -> bool {
    begins_with(item, &[2, 3, 4, 5], &[List]) && item.child(0).is_some_and(is_header)
}

/// What is inside the wrappers that name an era.
fn unwrapped(root: Item) -> Item {
    let is_wrapper = |item| begins_with(item, &[2], &[Unsigned]) || begins_with(item, &[2], &[List, Tag]);
    (0..=MOST_WRAPPERS).fold(root, |item, _| {
        let item = item.tagged(tag::EMBEDDED).and_then(|bytes| bytes.child(0)).unwrap_or(item);
        item.child(1).filter(|_| is_wrapper(item)).unwrap_or(item)
    })
}
