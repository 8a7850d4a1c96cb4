//! Who leads a slot, in the node's fixed-point arithmetic of 34 decimal places.

use crate::nonce::Nonce;
use crate::{Hash, hash};
use batch::Workers;
use curve::{Backend, ExpandedKey, vrf};
use eras::{Protocol, Span};
use error::{Result, ensure};
use pallas_math::math::{FixedDecimal, FixedPrecision};

/// A schedule takes a byte of memory for each slot of the epoch, so their number is bounded. Mainnet has 432,000.
pub const MAX_EPOCH_LENGTH: u64 = 1 << 26;

/// An exact fraction from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ratio {
    numerator: u64,
    denominator: u64,
}

impl Ratio {
    pub const ZERO: Self = Self { numerator: 0, denominator: 1 };

    pub fn new(numerator: u64, denominator: u64) -> Result<Self> {
        ensure!(
            denominator > 0 && numerator <= denominator,
            InvalidArgument,
            "{numerator}/{denominator} is not a fraction from 0 to 1"
        );
        Ok(Self { numerator, denominator })
    }

    fn fixed(self) -> FixedDecimal {
        FixedDecimal::from(self.numerator) / FixedDecimal::from(self.denominator)
    }

    /// With this as the active slots coefficient: the slots in which so many blocks are expected, rounded up.
    pub fn slots_for(self, blocks: u64) -> u64 {
        let slots = (u128::from(blocks) * u128::from(self.denominator)).div_ceil(u128::from(self.numerator.max(1)));
        slots.try_into().unwrap_or(u64::MAX)
    }

    /// With this as the decentralisation parameter: whether the slot belongs to the genesis delegates.
    pub fn is_overlay_slot(self, slot_in_epoch: u64) -> bool {
        let step = |slot: u128| (slot * u128::from(self.numerator)).div_ceil(self.denominator.into());
        step(slot_in_epoch.into()) < step(u128::from(slot_in_epoch) + 1)
    }
}

/// What a VRF result is for. TPraos has one of each in a header.
#[derive(Clone, Copy)]
pub enum Purpose {
    Nonce = 0,
    Leader = 1,
}

pub fn vrf_input(protocol: Protocol, purpose: Purpose, slot: u64, epoch_nonce: Nonce) -> Hash {
    let base = hash(&[&slot.to_be_bytes(), epoch_nonce.bytes()]);
    if protocol == Protocol::Praos {
        return base;
    }
    let constant = hash(&[&(purpose as u64).to_be_bytes()]);
    std::array::from_fn(|index| base[index] ^ constant[index])
}

/// A big-endian number, uniform over its length, that must be small for the pool to lead.
pub fn leader_value(protocol: Protocol, vrf_output: &[u8]) -> Vec<u8> {
    if protocol == Protocol::Praos { hash(&[b"L", vrf_output]).to_vec() } else { vrf_output.to_vec() }
}

/// The leader check under one active slots coefficient f.
pub struct Lottery {
    /// ln(1 - f), or `None` when f is 1 and every slot passes.
    log: Option<FixedDecimal>,
}

impl Lottery {
    pub fn new(coefficient: Ratio) -> Self {
        Self {
            log: (coefficient.numerator < coefficient.denominator)
                .then(|| (FixedDecimal::from(1u64) - coefficient.fixed()).ln()),
        }
    }

    /// Whether `value / max < 1 - (1 - f)^stake`, asked as `max / (max - value) < exp(-stake ln(1 - f))`.
    ///
    /// The series is summed here because `exp_cmp` of pallas-math gives up at terms below 10^-24 and tests the upper
    /// bound strictly. The node does neither, so the two differ right at the threshold.
    pub fn wins(&self, value: &[u8], stake: Ratio) -> bool {
        let Some(log) = &self.log else { return true };
        // One more than the largest value of this length: a 1, and then as many zero bytes.
        let mut max_bytes = vec![0; 1 + value.len()];
        max_bytes[0] = 1;
        let max = FixedDecimal::from(&max_bytes[..]);
        let reciprocal = &max / &(&max - &FixedDecimal::from(value));
        let x = -(&stake.fixed() * log);
        let mut sum = FixedDecimal::from(1u64);
        let mut term = x.clone();
        let three = FixedDecimal::from(3u64);
        for divisor in 2..1002u64 {
            sum = &sum + &term;
            term = &(&term * &x) / &FixedDecimal::from(divisor);
            let error = &term * &three;
            if reciprocal >= &sum + &error {
                return false;
            }
            if reciprocal < &sum - &error {
                return true;
            }
        }
        false
    }

    /// The largest winning value of this length. The bounds of the series do not depend on the value,
    /// so every smaller one wins too, and one bisection serves a whole epoch.
    pub fn largest_winner(&self, length: usize, stake: Ratio) -> Option<Vec<u8>> {
        let mut value = vec![0; length];
        if !self.wins(&value, stake) {
            return None;
        }
        for bit in 0..8 * length {
            value[bit / 8] |= 0x80 >> (bit % 8);
            if !self.wins(&value, stake) {
                value[bit / 8] ^= 0x80 >> (bit % 8);
            }
        }
        Some(value)
    }
}

pub struct Election {
    pub protocol: Protocol,
    pub epoch: Span,
    pub epoch_nonce: Nonce,
    pub coefficient: Ratio,
    pub stake: Ratio,
    pub decentralisation: Ratio,
}

/// The slots of the epoch that the key leads.
pub fn schedule(backend: Backend, key: &ExpandedKey, election: &Election, workers: Workers) -> Result<Vec<u64>> {
    let &Election { protocol, epoch: Span { first_slot, last_slot, .. }, epoch_nonce, decentralisation, .. } = election;
    ensure!(last_slot - first_slot < MAX_EPOCH_LENGTH, LimitExceeded, "an epoch has at most {MAX_EPOCH_LENGTH} slots");
    let largest =
        Lottery::new(election.coefficient).largest_winner(leader_value(protocol, &[0; 64]).len(), election.stake);
    let mut leads = vec![false; (last_slot - first_slot) as usize + 1];
    workers.fill(&mut leads, 1, 512, |offsets, leads| {
        let inputs: Vec<Hash> = offsets
            .clone()
            .map(|offset| vrf_input(protocol, Purpose::Leader, first_slot + offset as u64, epoch_nonce))
            .collect();
        let outputs = vrf::outputs(backend, key, &Vec::from_iter(inputs.iter().map(|input| &input[..])))?;
        for ((leads, offset), output) in leads.iter_mut().zip(offsets).zip(outputs) {
            *leads = largest.as_ref().is_some_and(|largest| leader_value(protocol, &output) <= *largest)
                && !decentralisation.is_overlay_slot(offset as u64);
        }
        Ok(())
    })?;
    Ok((first_slot..=last_slot).zip(leads).filter_map(|(slot, leads)| leads.then_some(slot)).collect())
}
