//! Era histories.

use super::arrays::{convert_all, convert_slots_quickly};
use crate::native::guard::guard;
use crate::native::values::{Bytes, MAX_SAFE, Uint, exact, safe, writable_numbers};
use eras::{Bound, EraHistory, Params, Span};
use error::Result;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::sync::Arc;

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
    pub fn of(span: Span) -> Result<Self> {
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

#[napi]
pub struct History(pub(crate) Arc<EraHistory>);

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

    /// `slotToPosixMs` as a plain function, since calling one costs a third of calling a method. It gives NaN where the
    /// method would throw.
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
        let history = self.0.coalesced();
        let output = writable_numbers(&mut output);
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
