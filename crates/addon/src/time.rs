//! Era histories and networks.

use crate::guard::guard;
use crate::values::{Bytes, MAX_SAFE, Uint, exact, safe, writable_numbers};
use eras::{Bound, ERAS, EraHistory, KesSchedule, Params, Span};
use error::{Result, ensure, error};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::leader::Ratio;
use std::sync::Arc;

#[napi(object, object_from_js = false)]
pub struct EraRow {
    pub name: &'static str,
    pub protocol_versions: Vec<u32>,
    pub block_tag: u32,
    pub protocol: &'static str,
    pub nonce_window_factor: u32,
}

#[napi]
pub fn era_table() -> Vec<EraRow> {
    let row = |era: &eras::EraInfo| EraRow {
        name: era.name,
        protocol_versions: era.protocol_versions.to_vec(),
        block_tag: era.block_tag,
        protocol: era.protocol.name(),
        nonce_window_factor: era.nonce_window_factor,
    };
    ERAS.iter().map(row).collect()
}

#[napi(object, object_to_js = false)]
pub struct Fork {
    pub index: u32,
    pub epoch: Uint,
    pub epoch_length: Uint,
    pub slot_length_ms: Uint,
    pub safe_zone: Option<Uint>,
}

#[napi(object)]
pub struct EraBound {
    pub slot: f64,
    pub epoch: f64,
    pub posix_ms: f64,
}

#[napi(object)]
pub struct EraFields {
    pub index: u32,
    pub start: EraBound,
    pub end: Option<EraBound>,
    pub epoch_length: f64,
    pub slot_length_ms: f64,
    pub safe_zone: Option<f64>,
}

#[napi(object)]
pub struct SlotSpan {
    pub first_slot: f64,
    pub last_slot: f64,
    pub start_posix_ms: f64,
    pub end_posix_ms: f64,
}

impl SlotSpan {
    fn of(span: Span) -> Result<Self> {
        Ok(Self {
            first_slot: safe(span.first_slot, "the first slot")?,
            last_slot: safe(span.last_slot, "the last slot")?,
            start_posix_ms: safe(span.start_posix_ms, "the start time")?,
            end_posix_ms: safe(span.end_posix_ms, "the end time")?,
        })
    }
}

#[napi(string_enum = "camelCase")]
pub enum Conversion {
    SlotToPosixMs,
    PosixMsToSlot,
    SlotToEpoch,
}

#[cold]
fn refusal(number: f64, outcome: Option<Result<u64>>) -> Result<()> {
    let value = outcome.ok_or_else(|| error!(InvalidArgument, "{number} is not a whole number from 0 to 2^53 - 1"))?;
    safe(value?, "the result").map(drop)
}

#[inline(always)]
fn convert_all(input: &[f64], output: &mut [f64], convert: impl Fn(u64) -> Result<u64>) -> Result<()> {
    ensure!(input.len() == output.len(), Internal, "the output does not fit the input");
    for (index, (&number, result)) in input.iter().zip(output).enumerate() {
        match exact(number).map(&convert) {
            Some(Ok(value @ ..=MAX_SAFE)) => *result = value as i64 as f64,
            other => return refusal(number, other).map_err(|cause| cause.context(format!("item {index}"))),
        }
    }
    Ok(())
}

/// False if any item fails; `convert_all` then finds out which, and why.
fn convert_slots_quickly(history: &EraHistory, input: &[f64], output: &mut [f64]) -> bool {
    const BLOCK: usize = 512;
    /// Adding this to a whole number below it leaves that number in the low bits, which is faster than a cast.
    const SHIFT: f64 = (1u64 << 52) as f64;
    let (mut slots, mut times) = ([0; BLOCK], [0; BLOCK]);
    input.len() == output.len()
        && input.chunks(BLOCK).zip(output.chunks_mut(BLOCK)).all(|(input, output)| {
            let mut is_exact = true;
            for (slot, &number) in slots.iter_mut().zip(input) {
                is_exact &= (0.0..SHIFT).contains(&number) & (number + SHIFT - SHIFT == number);
                *slot = (number + SHIFT).to_bits() ^ SHIFT.to_bits();
            }
            let latest = history.slots_to_posix_ms(&slots[..input.len()], &mut times[..input.len()]);
            output
                .iter_mut()
                .zip(&times)
                .for_each(|(number, time)| *number = f64::from_bits(time | SHIFT.to_bits()) - SHIFT);
            is_exact && latest.is_ok_and(|latest| latest < SHIFT as u64)
        })
}

#[napi]
pub struct History(Arc<EraHistory>);

fn history(env: &Env, make: impl FnOnce() -> Result<EraHistory>) -> napi::Result<History> {
    guard(env, || Ok(History(make()?.into())))
}

#[napi]
impl History {
    #[napi]
    pub fn from_text(env: &Env, text: String, system_start_ms: Uint) -> napi::Result<History> {
        history(env, || EraHistory::from_text(&text, system_start_ms.0))
    }

    #[napi]
    pub fn from_cbor(env: &Env, bytes: Bytes, system_start_ms: Uint) -> napi::Result<History> {
        history(env, || EraHistory::from_cbor(&bytes, system_start_ms.0))
    }

    #[napi]
    pub fn from_forks(env: &Env, forks: Vec<Fork>, system_start_ms: Uint) -> napi::Result<History> {
        let fork = |fork: &Fork| {
            let safe_zone = fork.safe_zone.map(|slots| slots.0);
            let params = Params {
                epoch_length: fork.epoch_length.0,
                slot_ms: fork.slot_length_ms.0,
                safe_zone,
                genesis_window: safe_zone.unwrap_or(0),
            };
            (fork.index as usize, fork.epoch.0, params)
        };
        history(env, || EraHistory::from_forks(system_start_ms.0, &Vec::from_iter(forks.iter().map(fork))))
    }

    #[napi]
    pub fn with_tip(&self, env: &Env, slot: Uint) -> napi::Result<History> {
        history(env, || self.0.with_tip(slot.0))
    }

    #[napi]
    pub fn unbounded(&self, env: &Env) -> napi::Result<History> {
        history(env, || Ok(self.0.unbounded()))
    }

    #[napi]
    pub fn eras(&self, env: &Env) -> napi::Result<Vec<EraFields>> {
        let bound = |bound: Bound| {
            let posix_ms = safe(bound.ms.saturating_add(self.0.system_start_ms()), "an era's bound in POSIX ms")?;
            Ok(EraBound { slot: bound.slot as f64, epoch: bound.epoch as f64, posix_ms })
        };
        let fields = |era: &eras::Era| {
            Ok(EraFields {
                index: era.index as u32,
                start: bound(era.start)?,
                end: era.end.map(bound).transpose()?,
                epoch_length: safe(era.params.epoch_length, "an epoch length")?,
                slot_length_ms: safe(era.params.slot_ms, "a slot length")?,
                safe_zone: era.params.safe_zone.map(|slots| safe(slots, "a safe zone")).transpose()?,
            })
        };
        guard(env, || self.0.eras().iter().map(fields).collect())
    }

    /// A plain function costs a third of a method call. It gives NaN where `slotToPosixMs` would throw.
    #[napi]
    pub fn quick_slot_to_posix_ms<'env>(&self, env: &'env Env) -> napi::Result<Function<'env, f64, f64>> {
        let history = self.0.clone();
        env.create_function_from_closure("slotToPosixMs", move |call| {
            let ms = exact(call.first_arg()?).and_then(|slot| history.slot_to_posix_ms(slot).ok());
            Ok(ms.filter(|&ms| ms <= MAX_SAFE).map_or(f64::NAN, |ms| ms as f64))
        })
    }

    #[napi]
    pub fn slot_to_posix_ms(&self, env: &Env, slot: Uint) -> napi::Result<f64> {
        guard(env, || safe(self.0.slot_to_posix_ms(slot.0)?, "the time in POSIX ms"))
    }

    #[napi]
    pub fn posix_ms_to_slot(&self, env: &Env, ms: Uint) -> napi::Result<f64> {
        guard(env, || safe(self.0.posix_ms_to_slot(ms.0)?.slot, "the slot"))
    }

    /// The slot, and the milliseconds spent and left in it.
    #[napi]
    pub fn slot_position(&self, env: &Env, ms: Uint) -> napi::Result<(f64, f64, f64)> {
        guard(env, || {
            self.0
                .posix_ms_to_slot(ms.0)
                .and_then(|it| Ok((safe(it.slot, "the slot")?, it.ms_spent as f64, it.ms_left as f64)))
        })
    }

    /// The epoch, the slot in it, and the slots left.
    #[napi]
    pub fn slot_to_epoch(&self, env: &Env, slot: Uint) -> napi::Result<(f64, f64, f64)> {
        guard(env, || {
            self.0
                .slot_to_epoch(slot.0)
                .and_then(|it| Ok((safe(it.epoch, "the epoch")?, it.slot_in_epoch as f64, it.slots_left as f64)))
        })
    }

    #[napi]
    pub fn era_index_of_slot(&self, env: &Env, slot: Uint) -> napi::Result<u32> {
        guard(env, || Ok(self.0.era_of_slot(slot.0)?.index as u32))
    }

    #[napi]
    pub fn epoch_to_first_slot(&self, env: &Env, epoch: Uint) -> napi::Result<f64> {
        guard(env, || safe(self.0.epoch_to_first_slot(epoch.0)?, "the slot"))
    }

    #[napi]
    pub fn epoch_span(&self, env: &Env, epoch: Uint) -> napi::Result<SlotSpan> {
        guard(env, || SlotSpan::of(self.0.epoch_span(epoch.0)?))
    }

    #[napi]
    pub fn convert(
        &self,
        env: &Env,
        conversion: Conversion,
        input: Float64ArraySlice,
        mut output: Float64ArraySlice,
    ) -> napi::Result<()> {
        let (history, output) = (self.0.coalesced(), writable_numbers(&mut output));
        guard(env, || match conversion {
            Conversion::SlotToPosixMs if convert_slots_quickly(&history, &input, output) => Ok(()),
            Conversion::SlotToPosixMs => convert_all(&input, output, |slot| history.slot_to_posix_ms(slot)),
            Conversion::PosixMsToSlot => convert_all(&input, output, |ms| Ok(history.posix_ms_to_slot(ms)?.slot)),
            Conversion::SlotToEpoch => convert_all(&input, output, |slot| Ok(history.slot_to_epoch(slot)?.epoch)),
        })
    }

    #[napi]
    pub fn to_cbor(&self, env: &Env) -> napi::Result<Bytes> {
        guard(env, || Ok(Bytes::Owned(self.0.to_cbor())))
    }

    #[napi]
    pub fn to_json(&self, env: &Env) -> napi::Result<String> {
        guard(env, || Ok(self.0.to_json()))
    }
}

#[napi(object, object_to_js = false)]
#[derive(Clone, Copy)]
pub struct Fraction {
    pub numerator: Uint,
    pub denominator: Uint,
}

impl Fraction {
    pub fn checked(self) -> Result<Ratio> {
        Ratio::new(self.numerator.0, self.denominator.0)
    }
}

/// The slots in which so many blocks are expected, rounded up.
#[napi]
pub fn slots_for_blocks(env: &Env, blocks: Uint, coefficient: Fraction) -> napi::Result<f64> {
    guard(env, || safe(coefficient.checked()?.slots_for(blocks.0), "the window in slots"))
}

#[napi]
pub struct Chain(pub(crate) Arc<praos::Network>);

#[napi]
impl Chain {
    #[napi]
    pub fn create(
        env: &Env,
        history: &History,
        slots_per_kes_period: Uint,
        max_kes_evolutions: Uint,
        security_param: Uint,
        coefficient: Fraction,
    ) -> napi::Result<Chain> {
        guard(env, || {
            Ok(Chain(Arc::new(praos::Network {
                history: history.0.unbounded(),
                kes_schedule: KesSchedule::new(slots_per_kes_period.0)?,
                max_kes_evolutions: max_kes_evolutions.0,
                security_param: security_param.0,
                active_slots_coefficient: coefficient.checked()?,
            })))
        })
    }

    #[napi]
    pub fn slot_to_kes_period(&self, env: &Env, slot: Uint) -> napi::Result<f64> {
        guard(env, || safe(self.0.kes_schedule.period_of_slot(slot.0), "the KES period"))
    }

    #[napi]
    pub fn kes_period_span(&self, env: &Env, history: &History, period: Uint) -> napi::Result<SlotSpan> {
        guard(env, || SlotSpan::of(self.0.kes_schedule.span(&history.0, period.0)?))
    }
}
