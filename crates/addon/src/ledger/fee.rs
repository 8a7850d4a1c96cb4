//! The minimum fee and the minimum coin.

use super::utxo::UtxoFacts;
use crate::native::guard::guard;
use crate::native::values::{Bytes, Output, Uint};
use error::{Result, error};
use ledger::credential::KeyHash;
use ledger::{Fee, FeeRequest, Prices, Rational};
use napi::Env;
use napi::bindgen_prelude::{BigInt, External};
use napi_derive::napi;

/// A parameter's name in the caller's JSON, and its digits.
type Parameter = Option<(String, String)>;

#[napi(object, object_to_js = false)]
pub struct PriceFacts {
    pub fixed_fee: Option<(String, String)>,
    pub fee_per_byte: Option<(String, String)>,
    pub coin_per_output_byte: Option<(String, String)>,
    pub memory_price: Option<(String, String)>,
    pub step_price: Option<(String, String)>,
    pub script_cost_per_byte: Option<(String, String)>,
    pub script_stride: Option<(String, String)>,
    pub script_multiplier: Option<(String, String)>,
    pub major_version: Option<(String, String)>,
}

fn parsed<T>(parameter: Parameter, wanted: &str, parse: fn(&str) -> Option<T>) -> Result<Option<T>> {
    let refusal = |name| error!(InvalidArgument, "the protocol parameter {name} must be {wanted}");
    parameter.map(|(name, digits)| parse(&digits).ok_or_else(|| refusal(name))).transpose()
}

/// In the order in which the facade reads them. A count goes as a double, which spares JavaScript a bigint.
fn numbers_of(fee: &Fee) -> [u64; 11] {
    let count = |count: u64| (count as f64).to_bits();
    [
        fee.total,
        fee.fixed,
        fee.for_size,
        fee.for_execution,
        fee.for_reference_scripts,
        fee.memory,
        fee.steps,
        count(fee.size),
        count(fee.reference_script_size),
        count(fee.added_witnesses),
        count(fee.min_script_witnesses),
    ]
}

pub fn hash_list(hashes: Vec<KeyHash>) -> Vec<Bytes> {
    hashes.into_iter().map(Bytes::of).collect()
}

#[napi(object, object_from_js = false)]
pub struct FeeHashes {
    pub signers: Option<Vec<Bytes>>,
    pub byron_signers: Option<Vec<Bytes>>,
    pub unsatisfiable_scripts: Vec<Bytes>,
}

/// `None` if there are none to give, as for most fees.
fn hashes_of(Fee { signers, unsatisfiable_scripts, .. }: Fee) -> Option<FeeHashes> {
    let has_any = signers.is_some() || !unsatisfiable_scripts.is_empty();
    let (signers, byron_signers) = signers.map(|(keys, byron)| (hash_list(keys), hash_list(byron))).unzip();
    has_any.then(|| FeeHashes { signers, byron_signers, unsatisfiable_scripts: hash_list(unsatisfiable_scripts) })
}

/// Calling a method of a class costs a tenth of what working out a fee does, so the result is a plain handle.
#[napi]
pub fn parse_prices(env: &Env, facts: PriceFacts) -> napi::Result<External<Prices>> {
    let fraction = |parameter| parsed(parameter, "a decimal or a fraction, 0 or more", Rational::parse);
    let integer =
        |parameter| parsed(parameter, "a whole number from 0 to 2^64 - 1", |digits| Rational::parse(digits)?.to_u64());
    guard(env, || {
        Ok(External::new(Prices {
            fixed_fee: integer(facts.fixed_fee)?,
            fee_per_byte: integer(facts.fee_per_byte)?,
            coin_per_output_byte: integer(facts.coin_per_output_byte)?,
            memory_price: fraction(facts.memory_price)?,
            step_price: fraction(facts.step_price)?,
            script_cost_per_byte: fraction(facts.script_cost_per_byte)?,
            script_stride: integer(facts.script_stride)?,
            script_multiplier: fraction(facts.script_multiplier)?,
            major_version: integer(facts.major_version)?,
        }))
    })
}

/// Fills `numbers`, since making an object here would cost more than the fee does, and gives the hashes.
/// The arrays come last, since reading the other arguments could run a getter that detaches them.
#[napi]
#[allow(clippy::too_many_arguments, reason = "an object of options is slow to read")]
pub fn min_fee(
    env: &Env,
    prices: &External<Prices>,
    utxo: Option<UtxoFacts>,
    extra_witnesses: u32,
    extra_byron_witnesses: u32,
    reference_script_size: Option<Uint>,
    transaction: Bytes,
    #[napi(ts_arg_type = "Uint8Array")] mut numbers: Output,
) -> napi::Result<Option<FeeHashes>> {
    guard(env, || {
        let request = FeeRequest {
            utxo: utxo.as_ref().map(UtxoFacts::to_utxo).transpose()?,
            extra_witnesses,
            extra_byron_witnesses,
            reference_script_size: reference_script_size.map(|size| size.0),
        };
        let fee = ledger::min_fee(&transaction, prices, &request)
            .map_err(|cause| cause.context("cannot work out the transaction's fee"))?;
        numbers.apart_from(&transaction)?.copy_from_slice(numbers_of(&fee).map(u64::to_ne_bytes).as_flattened());
        Ok(hashes_of(fee))
    })
}

#[napi]
pub fn min_coin(env: &Env, prices: &External<Prices>, output: Bytes) -> napi::Result<BigInt> {
    guard(env, || {
        ledger::min_coin(&output, prices)
            .map(BigInt::from)
            .map_err(|cause| cause.context("cannot work out the output's minimum coin"))
    })
}
