//! A network's parameters.

use super::history::{History, SlotSpan};
use crate::native::guard::guard;
use crate::native::values::{Uint, safe};
use eras::KesSchedule;
use error::Result;
use napi::Env;
use napi_derive::napi;
use praos::leader::Ratio;
use std::sync::Arc;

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

#[napi(js_name = "Chain")]
pub struct Network(pub(crate) Arc<praos::Network>);

#[napi]
impl Network {
    #[napi]
    pub fn create(
        env: &Env,
        magic: u32,
        history: &History,
        slots_per_kes_period: Uint,
        max_kes_evolutions: Uint,
        security_param: Uint,
        coefficient: Fraction,
    ) -> napi::Result<Network> {
        guard(env, || {
            Ok(Network(Arc::new(praos::Network {
                magic,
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
