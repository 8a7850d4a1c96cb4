//! The minimum fee and the minimum coin. Witnesses that are still to come are counted by their size, and never built.

use crate::credential::{KeyHash, ScriptHash};
use crate::native_script::{NativeScript, fewest_keys};
use crate::output::{Output, ReferenceScript};
use crate::prices::{Prices, needed};
use crate::read::root_of;
use crate::scripts::Scripts;
use crate::signers::Signers;
use crate::transaction::{Transaction, body, witness};
use crate::utxo::{Utxo, name_of};
use crate::witnesses::{Witness, script_signers};
use cbor::{Item, Kind, Options, Tree, head_size, tag};
use error::{Result, ensure, error};

/// A list of a key and a signature.
const KEY_WITNESS_BYTES: u64 = 101;
/// A list of a key, a signature and a chain code, before its attributes.
const BOOTSTRAP_WITNESS_BYTES: u64 = 135;
/// What cardano-cli allows for a Byron witness whose address it does not know.
const UNKNOWN_BYRON_WITNESS_BYTES: u64 = 145;
const MAP_KEY_BYTES: u64 = 1;
/// What the ledger adds to an output's bytes, for its place in the UTxO set.
const OUTPUT_OVERHEAD_BYTES: u64 = 160;

#[derive(Default)]
pub struct FeeRequest<'a> {
    pub utxo: Option<Utxo<'a>>,
    pub extra_witnesses: u32,
    pub extra_byron_witnesses: u32,
    pub reference_script_size: Option<u64>,
}

/// In lovelace and in bytes.
#[derive(Debug)]
pub struct Fee {
    pub total: u64,
    pub fixed: u64,
    pub for_size: u64,
    pub for_execution: u64,
    pub for_reference_scripts: u64,
    pub size: u64,
    pub memory: u64,
    pub steps: u64,
    pub reference_script_size: u64,
    pub added_witnesses: u64,
    /// The fewest further keys that satisfy its native scripts. They are not paid for unless the request counts them.
    pub min_script_witnesses: u64,
    /// Native scripts that no keys can satisfy within its validity interval.
    pub unsatisfiable_scripts: Vec<ScriptHash>,
    /// All who must sign, whether or not they have: by key, and by Byron address. Known only with the outputs.
    pub signers: Option<(Vec<KeyHash>, Vec<KeyHash>)>,
}

fn head_bytes(argument: u64) -> u64 {
    head_size(argument) as u64
}

fn lovelace(amount: impl TryInto<u64>) -> Result<u64> {
    amount
        .try_into()
        .map_err(|_| error!(LimitExceeded, "the amount passes 2^64 lovelace; check the protocol parameters"))
}

/// How much a list of witnesses grows beyond its new members. One that is not there yet is made as the ledger would.
fn list_growth(list: Option<Item>, added: u64, tags_sets: bool) -> u64 {
    match list.map(Item::without_set_tag) {
        _ if added == 0 => 0,
        None => MAP_KEY_BYTES + if tags_sets { head_bytes(tag::SET) } else { 0 } + head_bytes(added),
        Some(list) if list.is_indefinite() => 0,
        Some(list) => head_bytes(list.argument() + added).saturating_sub(list.head_length() as u64),
    }
}

/// The number of witnesses that are still to come, and the bytes that they will add.
fn coming_witnesses(
    transaction: &Transaction,
    unsigned: &Signers,
    request: &FeeRequest,
    prices: &Prices,
) -> (u64, u64) {
    let has_tagged_inputs = transaction.fields[body::INPUTS].is_some_and(|inputs| inputs.kind() == Kind::Tag);
    let tags_sets = prices.is_conway().unwrap_or(has_tagged_inputs);
    let keys = unsigned.keys.len() as u64 + u64::from(request.extra_witnesses);
    let byron = unsigned.byron.len() as u64;
    let unknown_byron = u64::from(request.extra_byron_witnesses);
    let bootstrap_bytes =
        |&attributes: &usize| BOOTSTRAP_WITNESS_BYTES + head_bytes(attributes as u64) + attributes as u64;
    let bytes = keys * KEY_WITNESS_BYTES
        + list_growth(transaction.witnesses[witness::KEYS], keys, tags_sets)
        + unsigned.byron.values().map(bootstrap_bytes).sum::<u64>()
        + list_growth(transaction.witnesses[witness::BOOTSTRAP], byron, tags_sets)
        + unknown_byron * UNKNOWN_BYRON_WITNESS_BYTES;
    (keys + byron + unknown_byron, bytes)
}

/// The fewest keys that the native scripts need beyond those that are paid for, and the scripts that no keys satisfy.
/// Such a script needs another validity interval, and its keys are counted as if it had one.
fn needs_of_scripts(scripts: Scripts, witnesses: &[Witness], unsigned: &Signers) -> (u64, Vec<ScriptHash>) {
    if scripts.native.is_empty() {
        return (0, Vec::new());
    }
    let mut unsatisfiable = Vec::new();
    let mut counted = Vec::new();
    for (hash, script) in scripts.native {
        if script.is_satisfiable() {
            counted.push(script);
        } else {
            unsatisfiable.push(hash);
            counted.extend(Some(script.with_time_locks_met()).filter(NativeScript::is_satisfiable));
        }
    }
    let paid_for = &script_signers(witnesses) | &unsigned.keys;
    (fewest_keys(&counted, &paid_for), unsatisfiable)
}

/// Scripts on spent outputs count too, whether or not they are run. Those on collateral do not.
fn reference_script_size(transaction: &Transaction, request: &FeeRequest) -> Result<u64> {
    let Some(utxo) = &request.utxo else { return Ok(request.reference_script_size.unwrap_or(0)) };
    let mut size = 0;
    let mut inexact = None;
    for input in transaction.inputs([body::INPUTS, body::REFERENCE_INPUTS])? {
        match utxo.reference_script(input)? {
            Some(ReferenceScript::Exact { code, .. }) => size += code.len() as u64,
            Some(ReferenceScript::Rewritten(_) | ReferenceScript::Unknown) => inexact = Some(input),
            None => {}
        }
    }
    match (inexact, request.reference_script_size) {
        (None, None) => Ok(size),
        (None, Some(stated)) if stated == size => Ok(size),
        (Some(_), Some(stated)) if stated > size => Ok(stated),
        (None, Some(stated)) => Err(error!(
            InvalidArgument,
            "its outputs have {size} bytes of reference scripts, not the {stated} that were given"
        )),
        (Some(_), Some(stated)) => Err(error!(
            InvalidArgument,
            "its outputs have more than {size} bytes of reference scripts, not the {stated} that were given"
        )),
        (Some(input), None) => Err(error!(
            InvalidArgument,
            "the JSON of the output {} does not give the exact bytes of its reference script, which the fee depends \
             on; run query utxo with --output-cbor-hex, or give the size of all the reference scripts as \
             referenceScriptSize (--reference-script-size)",
            name_of(input)
        )),
    }
}

/// An amount is written into the very bytes that it pays for, so a wider field can make it larger. This gives the
/// narrowest field, from `least` up, that holds the amount which it leads to.
fn width_that_fits(least: u64, amount_at: impl Fn(u64) -> Result<u64>) -> Result<u64> {
    let mut width = least;
    while head_bytes(amount_at(width)?) > width {
        width = head_bytes(amount_at(width)?);
    }
    Ok(width)
}

pub fn min_fee(bytes: &[u8], prices: &Prices, request: &FeeRequest) -> Result<Fee> {
    prices.require_known_era()?;
    let fixed = *needed(&prices.fixed_fee, "txFeeFixed", "a fee")?;
    let per_byte = *needed(&prices.fee_per_byte, "txFeePerByte", "a fee")?;
    let tree = Tree::parse(bytes, Options::DEFAULT);
    let transaction = Transaction::read(&tree)?;

    let witnesses = Witness::all_of(&transaction)?;
    let mut signers = Signers::of(&transaction, request.utxo.as_ref())?;
    let unsigned = if request.utxo.is_some() { signers.without(&witnesses) } else { Signers::default() };
    let (added_witnesses, added_bytes) = coming_witnesses(&transaction, &unsigned, request, prices);
    let (min_script_witnesses, unsatisfiable_scripts) =
        if signers.scripts.is_empty() && transaction.witnesses[witness::NATIVE_SCRIPTS].is_none() {
            (0, Vec::new())
        } else {
            let scripts = Scripts::find(&transaction, std::mem::take(&mut signers.scripts), request.utxo.as_ref())?;
            needs_of_scripts(scripts, &witnesses, &unsigned)
        };

    let (memory, steps) = transaction.execution_units()?;
    let for_execution = lovelace(prices.execution_fee(memory, steps)?)?;
    let reference_script_size = reference_script_size(&transaction, request)?;
    let for_reference_scripts = lovelace(prices.reference_script_fee(reference_script_size)?)?;

    let written_width = transaction.fee.head_length() as u64;
    let size_at = |width| transaction.size as u64 + added_bytes + width - written_width;
    let other_parts: u128 = [fixed, for_execution, for_reference_scripts].map(u128::from).iter().sum();
    let total_at = |width| lovelace(u128::from(per_byte) * u128::from(size_at(width)) + other_parts);
    // Once everyone has signed, the body can no longer change.
    let is_final = added_witnesses == 0 && !witnesses.is_empty();
    let width = if is_final { written_width } else { width_that_fits(written_width, total_at)? };
    let total = total_at(width)?;
    Ok(Fee {
        total,
        fixed,
        for_size: per_byte * size_at(width),
        for_execution,
        for_reference_scripts,
        size: size_at(width),
        memory,
        steps,
        reference_script_size,
        added_witnesses,
        min_script_witnesses,
        unsatisfiable_scripts,
        signers: request
            .utxo
            .as_ref()
            .map(|_| (signers.keys.into_iter().collect(), signers.byron.into_keys().collect())),
    })
}

/// The least that the output can hold, once that amount is written into it.
pub fn min_coin(bytes: &[u8], prices: &Prices) -> Result<u64> {
    prices.require_known_era()?;
    ensure!(
        !prices.is_before_babbage(),
        UnknownEra,
        "the protocol parameters are from before Babbage, whose minimum coin had other rules"
    );
    let per_byte = *needed(&prices.coin_per_output_byte, "utxoCostPerByte", "a minimum coin")?;
    let tree = Tree::parse(bytes, Options::DEFAULT);
    let Output { coin, .. } = Output::read(root_of(&tree)?)?;
    let other_bytes = (bytes.len() - coin.head_length()) as u64;
    let amount_at = |width| lovelace(u128::from(per_byte) * u128::from(OUTPUT_OVERHEAD_BYTES + other_bytes + width));
    // An encoder that has padded this coin will pad the next one too.
    let least_width = if coin.is_wide() { coin.head_length() as u64 } else { 1 };
    amount_at(width_that_fits(least_width, amount_at)?)
}
