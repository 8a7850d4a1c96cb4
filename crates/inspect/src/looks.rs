//! What an item looks like. The tests for transactions, blocks and a pool's files go by the first few items alone, so
//! that they also know input that is cut short.

use cbor::Kind::{Bytes, List, Map, Negative, Simple, Tag, Unsigned};
use cbor::{Item, tag};
use ledger::address::{Address, BYRON_ADDRESS_START};
use ledger::script_file::{inside_one_layer, is_plutus_program};
use std::borrow::Cow;

pub(crate) const KES_SIGNATURE_BYTES: usize = 448;
pub(crate) const KEY_BYTES: usize = 32;
pub(crate) const HASH_BYTES: usize = 28;
const SIGNATURE_BYTES: usize = 64;
/// A key with its chain code.
const BYRON_KEY_BYTES: usize = 64;
/// Each level of a KES signature is two keys. The hash of the last is the verification key.
pub(crate) const LEVEL_BYTES: usize = 2 * KEY_BYTES;
/// With one credential, and with two.
const SHELLEY_ADDRESS_LENGTHS: [usize; 2] = [29, 57];
/// Chain-sync's wrapping of a Byron header has the most.
const MOST_WRAPPERS: usize = 3;
const LAST_CERTIFICATE_KIND: u64 = 18;
const LAST_VOTER_KIND: u64 = 4;
pub(crate) const AUXILIARY_DATA_TAG: u64 = 259;

pub(crate) fn length_of(item: Item) -> u64 {
    if item.is_indefinite() { item.children().count() as u64 } else { item.argument() }
}

pub(crate) fn is_empty_collection(item: Item) -> bool {
    let collection = item.without_set_tag();
    matches!(collection.kind(), List | Map) && collection.child(0).is_none()
}

fn is_bytes_of(item: Item, length: usize) -> bool {
    item.bytes().is_some_and(|bytes| bytes.len() == length)
}

/// Whether it is a list or a set, and its members all pass the test.
fn is_list_of(item: Item, is_member: fn(Item) -> bool) -> bool {
    item.without_set_tag().of_kind(List).is_some_and(|list| list.children().all(is_member))
}

fn is_map_of(item: Item, is_key: fn(Item) -> bool, is_value: fn(Item) -> bool) -> bool {
    item.kind() == Map && item.entries().all(|(key, value)| is_key(key) && is_value(value))
}

/// Whether it is a list of one of these lengths, whose first items are of these kinds.
pub(crate) fn begins_with(item: Item, lengths: &[u64], kinds: &[cbor::Kind]) -> bool {
    let has_length = match item.is_indefinite() {
        true => !item.is_whole() || lengths.contains(&(item.children().count() as u64)),
        false => lengths.contains(&item.argument()),
    };
    item.kind() == List && has_length && item.children().map(Item::kind).take(kinds.len()).eq(kinds.iter().copied())
}

fn has_key_at(item: Item, position: usize) -> bool {
    item.child(position).is_some_and(|key| is_bytes_of(key, KEY_BYTES))
}

pub(crate) fn is_body(item: Item) -> bool {
    let has_inputs = item.field(0).is_some_and(|inputs| matches!(inputs.kind(), List | Tag));
    has_inputs && (!item.is_whole() || item.field(1).is_some() && item.field(2).is_some())
}

pub(crate) fn is_output(item: Item) -> bool {
    let [address, value] = [0, 1].map(|at| if item.kind() == Map { item.field(at) } else { item.child(at as usize) });
    let is_address =
        |bytes: Cow<[u8]>| SHELLEY_ADDRESS_LENGTHS.contains(&bytes.len()) || bytes.starts_with(&BYRON_ADDRESS_START);
    (item.kind() == Map || begins_with(item, &[2, 3], &[]))
        && address.and_then(Item::bytes).is_some_and(is_address)
        && value.is_some_and(|value| value.kind() == Unsigned || begins_with(value, &[2], &[Unsigned, Map]))
}

pub(crate) fn is_certificate(item: Item) -> bool {
    let is_terms = |terms| begins_with(terms, &[4], &[Bytes]) && has_key_at(terms, 0);
    begins_with(item, &[2], &[List]) && item.child(0).is_some_and(is_terms) && (!item.is_whole() || has_key_at(item, 1))
}

pub(crate) fn is_era_history(item: Item) -> bool {
    let is_bound =
        |bound: Item| begins_with(bound, &[3, 4], &[]) && bound.children().take(3).map(Item::uint).eq([Some(0); 3]);
    let first_era = item.of_kind(List).and_then(|eras| eras.child(0)).filter(|era| begins_with(*era, &[3], &[List]));
    first_era.and_then(|era| era.child(0)).is_some_and(is_bound)
}

pub(crate) fn is_byron_header(item: Item) -> bool {
    begins_with(item, &[5], &[Unsigned, Bytes]) && has_key_at(item, 1)
}

pub(crate) fn is_header(item: Item) -> bool {
    let is_header_body = |body: Item| {
        begins_with(body, &[10, 12, 15], &[Unsigned, Unsigned]) && (!body.is_whole() || has_key_at(body, 3))
    };
    is_byron_header(item) || begins_with(item, &[2], &[List]) && item.child(0).is_some_and(is_header_body)
}

pub(crate) fn is_block(item: Item) -> bool {
    begins_with(item, &[2, 3, 4, 5], &[List]) && item.child(0).is_some_and(is_header)
}

/// What is inside the wrappers that name an era.
pub(crate) fn unwrapped(root: Item) -> Item {
    let is_wrapper = |item| begins_with(item, &[2], &[Unsigned]) || begins_with(item, &[2], &[List, Tag]);
    (0..=MOST_WRAPPERS).fold(root, |item, _| {
        let item = item.tagged(tag::EMBEDDED).and_then(|bytes| bytes.child(0)).unwrap_or(item);
        item.child(1).filter(|_| is_wrapper(item)).unwrap_or(item)
    })
}

pub(crate) fn is_counter(item: Item) -> bool {
    begins_with(item, &[2], &[Unsigned, Bytes]) && has_key_at(item, 1)
}

pub(crate) fn is_transaction(item: Item) -> bool {
    begins_with(item, &[3, 4], &[Map]) && item.child(0).is_some_and(is_body)
}

/// Before a body was saved as a transaction, cardano-cli saved it in a list with its scripts, datums and redeemers.
pub(crate) fn is_body_with_attachments(item: Item) -> bool {
    begins_with(item, &[2, 5, 6], &[Map]) && item.child(0).is_some_and(is_body)
}

/// The number and the fields of a constructor of Plutus data. The first 128 numbers have tags of their own, and any
/// number can be written under tag 102.
pub(crate) fn constructor_of(item: Item) -> Option<(u64, Item)> {
    let content = item.of_kind(Tag)?.child(0)?.of_kind(List)?;
    match item.argument() {
        tag @ 121..=127 => Some((tag - 121, content)),
        tag @ 1280..=1400 => Some((tag - 1280 + 7, content)),
        102 => Some((content.child(0)?.uint()?, content.child(1).filter(|_| length_of(content) == 2)?.of_kind(List)?)),
        _ => None,
    }
}

pub(crate) fn is_plutus_data(root: Item) -> bool {
    root.with_descendants().all(|item| match item.kind() {
        Unsigned | Negative | Bytes | List | Map => true,
        Tag => constructor_of(item).is_some() || matches!(item.argument(), tag::POSITIVE_BIGNUM | tag::NEGATIVE_BIGNUM),
        _ => false,
    })
}

/// A program in one byte string, or in two.
pub(crate) fn is_plutus_script(item: Item) -> bool {
    item.bytes().is_some_and(|bytes| is_plutus_program(inside_one_layer(&bytes).unwrap_or(&bytes)))
}

/// A Shelley address is a byte string, and a Byron address is CBOR itself.
pub(crate) fn address_in(item: Item) -> Cow<[u8]> {
    item.bytes().unwrap_or(item.raw().into())
}

pub(crate) fn is_address(item: Item) -> bool {
    Address::parse(&address_in(item)).is_some()
}

/// A small number that says the kind, and a hash.
fn is_kind_and_hash(item: Item, last_kind: u64) -> bool {
    let is_kind = |kind: Item| kind.uint().is_some_and(|kind| kind <= last_kind);
    item.exactly().is_some_and(|[kind, hash]| is_kind(kind) && is_bytes_of(hash, HASH_BYTES))
}

pub(crate) fn is_ledger_certificate(item: Item) -> bool {
    let kind = item.of_kind(List).and_then(|list| list.child(0)?.uint());
    let is_subject = |subject| is_bytes_of(subject, HASH_BYTES) || is_kind_and_hash(subject, 1);
    kind.is_some_and(|kind| kind <= LAST_CERTIFICATE_KIND) && item.child(1).is_some_and(is_subject)
}

/// A key witness or a bootstrap witness.
fn is_bare_witness(item: Item) -> bool {
    let has_signature = item.child(1).is_some_and(|signature| is_bytes_of(signature, SIGNATURE_BYTES));
    begins_with(item, &[2, 4], &[Bytes, Bytes]) && has_key_at(item, 0) && has_signature
}

/// Earlier releases of cardano-cli put a number before it, for its kind.
pub(crate) fn is_witness(item: Item) -> bool {
    let is_numbered = |[kind, witness]: [Item; 2]| matches!(kind.uint(), Some(0 | 1)) && is_bare_witness(witness);
    is_bare_witness(item) || item.exactly().is_some_and(is_numbered)
}

/// Datums may be anything, so they alone do not make a witness set.
pub(crate) fn is_witness_set(item: Item) -> bool {
    const DATUMS: u64 = 4;
    let is_redeemer = |redeemer: Item| begins_with(redeemer, &[4], &[Unsigned, Unsigned]);
    let is_target = |target: Item| begins_with(target, &[2], &[Unsigned, Unsigned]);
    let is_field = |(key, value): (Item, Item)| match key.uint() {
        Some(0 | 2) => is_list_of(value, is_bare_witness),
        Some(1) => is_list_of(value, ledger::is_native_script),
        Some(3 | 6 | 7) => is_list_of(value, is_plutus_script),
        Some(DATUMS) => is_list_of(value, |_| true),
        Some(5) => is_list_of(value, is_redeemer) || is_map_of(value, is_target, |it| begins_with(it, &[2], &[])),
        _ => false,
    };
    let is_telling = |(key, value): (Item, Item)| key.uint() != Some(DATUMS) && !is_empty_collection(value);
    item.kind() == Map && item.entries().all(is_field) && item.entries().any(is_telling)
}

pub(crate) fn is_input(item: Item) -> bool {
    begins_with(item, &[2], &[Bytes, Unsigned]) && has_key_at(item, 0)
}

/// An input with its output, as CIP-30 has it; a list of those; or a map, as the node has it.
pub(crate) fn is_utxo(item: Item) -> bool {
    let is_pair = |pair: Item| pair.exactly().is_some_and(|[input, output]| is_input(input) && is_output(output));
    is_pair(item) || !is_empty_collection(item) && (is_list_of(item, is_pair) || is_map_of(item, is_input, is_output))
}

/// A coin with a map of assets. A coin alone looks like any other number.
pub(crate) fn is_value(item: Item) -> bool {
    let is_amounts = |assets: Item| is_map_of(assets, |name| name.kind() == Bytes, |amount| amount.kind() == Unsigned);
    let is_assets = |assets| is_map_of(assets, |policy| is_bytes_of(policy, HASH_BYTES), is_amounts);
    item.exactly().is_some_and(|[coin, assets]| coin.kind() == Unsigned && is_assets(assets))
}

pub(crate) fn is_votes(item: Item) -> bool {
    let is_ballots = |ballots: Item| is_map_of(ballots, is_input, |vote| begins_with(vote, &[2], &[Unsigned]));
    !is_empty_collection(item) && is_map_of(item, |voter| is_kind_and_hash(voter, LAST_VOTER_KIND), is_ballots)
}

pub(crate) fn is_proposal(item: Item) -> bool {
    begins_with(item, &[4], &[Unsigned, Bytes, List, List]) && item.child(1).is_some_and(is_address)
}

/// What the genesis keys proposed before Conway, and the epoch for it.
pub(crate) fn is_parameter_update(item: Item) -> bool {
    let is_proposals = |proposals: Item| {
        !is_empty_collection(proposals)
            && is_map_of(proposals, |key| is_bytes_of(key, HASH_BYTES), |update| matches!(update.kind(), Map | List))
    };
    begins_with(item, &[2], &[Map]) && item.child(0).is_some_and(is_proposals)
}

pub(crate) fn is_byron_transaction(item: Item) -> bool {
    let is_input = |input: Item| begins_with(input, &[2], &[Unsigned, Tag]);
    let is_output = |output: Item| output.exactly().is_some_and(|[address, _coin]| is_address(address));
    let is_body = |[inputs, outputs, _attributes]: [Item; 3]| {
        !is_empty_collection(inputs) && is_list_of(inputs, is_input) && is_list_of(outputs, is_output)
    };
    begins_with(item, &[2], &[List, List]) && item.child(0).and_then(Item::exactly).is_some_and(is_body)
}

pub(crate) fn is_byron_update_proposal(item: Item) -> bool {
    begins_with(item, &[7], &[List, List, List, Map, Map, Bytes, Bytes])
        && item.child(5).is_some_and(|issuer| is_bytes_of(issuer, BYRON_KEY_BYTES))
}

pub(crate) fn is_byron_vote(item: Item) -> bool {
    begins_with(item, &[4], &[Bytes, Bytes, Simple, Bytes])
        && item.child(0).is_some_and(|voter| is_bytes_of(voter, BYRON_KEY_BYTES))
        && has_key_at(item, 1)
}
