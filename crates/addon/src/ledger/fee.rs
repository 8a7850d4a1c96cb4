//! The minimum fee and the minimum coin.

use super::utxo::UtxoFacts;
use crate::native::guard::guard;
use crate::native::values::{Bytes, Uint};
use error::{Result, error};
use ledger::{FeeRequest, KeyHash, Rational};
use napi::Env;
use napi::bindgen_prelude::BigInt;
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

#[napi(object, object_from_js = false)]
pub struct FeeFields {
    pub fee: BigInt,
    pub fixed_fee: BigInt,
    pub size_fee: BigInt,
    pub execution_fee: BigInt,
    pub reference_script_fee: BigInt,
    pub size: f64,
    pub memory: BigInt,
    pub steps: BigInt,
    pub reference_script_size: f64,
    pub added_witnesses: f64,
    pub signers: Option<Vec<Bytes>>,
    pub byron_signers: Option<Vec<Bytes>>,
}

pub fn hash_list(hashes: Vec<KeyHash>) -> Vec<Bytes> {
    hashes.into_iter().map(Bytes::of).collect()
}

#[napi]
pub struct Prices(ledger::Prices);

#[napi]
impl Prices {
    #[napi]
    pub fn parse(env: &Env, facts: PriceFacts) -> napi::Result<Prices> {
        let fraction = |parameter| parsed(parameter, "a decimal or a fraction, 0 or more", Rational::parse);
        let integer = |parameter| {
            parsed(parameter, "a whole number from 0 to 2^64 - 1", |digits| Rational::parse(digits)?.to_u64())
        };
        guard(env, || {
            Ok(Prices(ledger::Prices {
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

    /// The transaction comes last, since reading the other arguments could run a getter that detaches it.
    #[napi]
    pub fn min_fee(
        &self,
        env: &Env,
        utxo: Option<UtxoFacts>,
        extra_witnesses: u32,
        extra_byron_witnesses: u32,
        reference_script_size: Option<Uint>,
        transaction: Bytes,
    ) -> napi::Result<FeeFields> {
        guard(env, || {
            let request = FeeRequest {
                utxo: utxo.as_ref().map(UtxoFacts::to_utxo).transpose()?,
                extra_witnesses,
                extra_byron_witnesses,
                reference_script_size: reference_script_size.map(|size| size.0),
            };
            let fee = ledger::min_fee(&transaction, &self.0, &request)
                .map_err(|cause| cause.context("cannot work out the transaction's fee"))?;
            let (signers, byron_signers) = fee.signers.unzip();
            Ok(FeeFields {
                fee: fee.total.into(),
                fixed_fee: fee.fixed.into(),
                size_fee: fee.for_size.into(),
                execution_fee: fee.for_execution.into(),
                reference_script_fee: fee.for_reference_scripts.into(),
                size: fee.size as f64,
                memory: fee.memory.into(),
                steps: fee.steps.into(),
                reference_script_size: fee.reference_script_size as f64,
                added_witnesses: fee.added_witnesses as f64,
                signers: signers.map(hash_list),
                byron_signers: byron_signers.map(hash_list),
            })
        })
    }

    #[napi]
    pub fn min_coin(&self, env: &Env, output: Bytes) -> napi::Result<BigInt> {
        guard(env, || {
            ledger::min_coin(&output, &self.0)
                .map(BigInt::from)
                .map_err(|cause| cause.context("cannot work out the output's minimum coin"))
        })
    }
}
