//! The protocol parameters of fees, as exact fractions. In doubles, 7e9 steps would cost one lovelace too much.

use eras::{BABBAGE, CONWAY};
use error::{Result, ensure, error};
use num_bigint::BigUint;

/// The ledger's fractions are of 64-bit numbers, and it writes at most 19 decimal places.
const MAX_NUMBER_CHARACTERS: usize = 64;
const MAX_DECIMAL_EXPONENT: u32 = 64;
/// Each tier makes the exact fractions longer, so their number is bounded. Conway's own limit allows eight.
const MAX_TIERS: u64 = 1024;
const CONWAY_STRIDE: u64 = 25_600;
const CONWAY_MULTIPLIER: (u8, u8) = (6, 5);

#[derive(Debug, Clone)]
pub struct Rational {
    numerator: BigUint,
    denominator: BigUint,
}

fn whole_number(digits: &str) -> Option<BigUint> {
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

impl Rational {
    /// From a decimal such as `7.21e-5`, or a fraction such as `577/10000`.
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > MAX_NUMBER_CHARACTERS {
            return None;
        }
        if let Some((numerator, denominator)) = text.split_once('/') {
            let denominator = whole_number(denominator).filter(|it| *it != BigUint::ZERO)?;
            return Some(Self { numerator: whole_number(numerator)?, denominator });
        }
        let (significand, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent = exponent.parse::<i32>().ok().filter(|it| it.unsigned_abs() <= MAX_DECIMAL_EXPONENT)?;
        let (whole, places) = significand.split_once('.').unwrap_or((significand, ""));
        let power = |exponent: i32| BigUint::from(10u8).pow(exponent.max(0) as u32);
        let exponent = exponent - places.len() as i32;
        Some(Self {
            numerator: whole_number(&[whole, places].concat())? * power(exponent),
            denominator: power(-exponent),
        })
    }

    pub fn to_u64(&self) -> Option<u64> {
        (&self.numerator % &self.denominator == BigUint::ZERO)
            .then(|| (&self.numerator / &self.denominator).try_into().ok())?
    }
}

/// Each is `None` if it was not given, which is an error only where the rule needs it.
#[derive(Debug, Clone, Default)]
pub struct Prices {
    pub fixed_fee: Option<u64>,
    pub fee_per_byte: Option<u64>,
    pub coin_per_output_byte: Option<u64>,
    pub memory_price: Option<Rational>,
    pub step_price: Option<Rational>,
    pub script_cost_per_byte: Option<Rational>,
    pub script_stride: Option<u64>,
    pub script_multiplier: Option<Rational>,
    pub major_version: Option<u64>,
}

/// `name` is cardano-cli's.
pub(crate) fn needed<'a, T>(parameter: &'a Option<T>, name: &str, purpose: &str) -> Result<&'a T> {
    parameter
        .as_ref()
        .ok_or_else(|| error!(InvalidArgument, "the protocol parameters lack {name}, which {purpose} needs"))
}

impl Prices {
    pub(crate) fn require_known_era(&self) -> Result<()> {
        let newest = CONWAY.protocol_versions.last().copied().map_or(0, u64::from);
        match self.major_version {
            Some(version) if version > newest => Err(error!(
                UnknownEra,
                "the protocol parameters are of version {version}, which is after Conway, \
                 so their rules are not known here"
            )),
            _ => Ok(()),
        }
    }

    /// Only Conway has a price for reference scripts. So parameters with one are not from before Babbage, whatever
    /// their version says.
    pub(crate) fn is_before_babbage(&self) -> bool {
        let is_early = |version| version < u64::from(BABBAGE.protocol_versions[0]);
        self.major_version.is_some_and(is_early) && self.script_cost_per_byte.is_none()
    }

    /// `None` if the parameters do not tell.
    pub(crate) fn is_conway(&self) -> Option<bool> {
        let by_version = self.major_version.map(|version| version >= CONWAY.protocol_versions[0].into());
        by_version.or(self.script_cost_per_byte.as_ref().map(|_| true))
    }

    /// The sum is rounded up once, and not for each redeemer.
    pub(crate) fn execution_fee(&self, memory: u64, steps: u64) -> Result<BigUint> {
        if memory == 0 && steps == 0 {
            return Ok(BigUint::ZERO);
        }
        let per_memory = needed(&self.memory_price, "executionUnitPrices.priceMemory", "a redeemer")?;
        let per_step = needed(&self.step_price, "executionUnitPrices.priceSteps", "a redeemer")?;
        let denominator = &per_memory.denominator * &per_step.denominator;
        let numerator = &per_memory.numerator * &per_step.denominator * memory
            + &per_step.numerator * &per_memory.denominator * steps;
        Ok((numerator + &denominator - 1u8) / denominator)
    }

    /// Each stride of bytes costs a multiple of the one before. The sum is rounded down once.
    /// Before Conway they cost nothing, even if the parameters carry a price.
    pub(crate) fn reference_script_fee(&self, size: u64) -> Result<BigUint> {
        if size == 0 || self.is_conway() == Some(false) {
            return Ok(BigUint::ZERO);
        }
        let cost = needed(&self.script_cost_per_byte, "minFeeRefScriptCostPerByte", "a reference script")?;
        let stride = self.script_stride.unwrap_or(CONWAY_STRIDE);
        let conways = Rational { numerator: CONWAY_MULTIPLIER.0.into(), denominator: CONWAY_MULTIPLIER.1.into() };
        let multiplier = self.script_multiplier.as_ref().unwrap_or(&conways);
        ensure!(stride > 0, InvalidArgument, "the stride of the reference script tiers must be above 0");
        ensure!(size / stride <= MAX_TIERS, LimitExceeded, "the reference scripts pass the limit of {MAX_TIERS} tiers");
        // By Horner's rule, from the last tier, which is the only one that is not full.
        let mut weighted = Rational { numerator: (size % stride).into(), denominator: 1u8.into() };
        for _ in 0..size / stride {
            weighted.denominator *= &multiplier.denominator;
            weighted.numerator = weighted.numerator * &multiplier.numerator + &weighted.denominator * stride;
        }
        Ok(weighted.numerator * &cost.numerator / (weighted.denominator * &cost.denominator))
    }
}
