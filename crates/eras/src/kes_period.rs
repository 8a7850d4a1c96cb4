use crate::query::too_large;
use crate::{EraHistory, Span};
use error::{Result, ensure};

/// KES periods count absolute slots, Byron's included, so they differ in duration across eras.
#[derive(Debug, Clone, Copy)]
pub struct KesSchedule {
    slots_per_period: u64,
}

impl KesSchedule {
    pub fn new(slots_per_period: u64) -> Result<Self> {
        ensure!(slots_per_period > 0, InvalidArgument, "a KES period must have at least one slot");
        Ok(Self { slots_per_period })
    }

    pub fn period_of_slot(self, slot: u64) -> u64 {
        slot / self.slots_per_period
    }

    pub fn span(self, history: &EraHistory, period: u64) -> Result<Span> {
        let first_slot = period.checked_mul(self.slots_per_period).ok_or_else(|| too_large("KES period", period))?;
        history.span(first_slot, self.slots_per_period)
    }
}
