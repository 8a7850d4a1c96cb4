//! Conversions. Each finds its era, works relative to the era's start, and goes back to absolute values.
//!
//! As in the node, whatever reads a parameter of an era excludes the era's end, so at the horizon itself
//! only `epoch_to_first_slot` answers.

use crate::{Bound, Era, EraHistory};
use error::{Error, Result, error};

#[derive(Debug, PartialEq, Eq)]
pub struct SlotPosition {
    pub slot: u64,
    pub ms_spent: u64,
    pub ms_left: u64,
}

#[derive(Debug, PartialEq, Eq)]
pub struct EpochPosition {
    pub epoch: u64,
    pub slot_in_epoch: u64,
    /// Counts the slot itself.
    pub slots_left: u64,
}

/// A run of slots. It ends when its last slot does.
#[derive(Debug, PartialEq, Eq)]
pub struct Span {
    pub first_slot: u64,
    pub last_slot: u64,
    pub start_posix_ms: u64,
    pub end_posix_ms: u64,
}

#[cold]
pub(crate) fn too_large(what: &str, value: u64) -> Error {
    error!(LimitExceeded, "cannot convert {what} {value}: the result is past 2^64")
}

impl EraHistory {
    /// Counts the eras that have ended, with no branch to mispredict on unsorted input.
    #[inline]
    fn position(&self, coordinate: impl Fn(&Bound) -> u64, value: u64) -> Option<usize> {
        let position = self.eras[1..].iter().filter(|era| coordinate(&era.start) <= value).count();
        self.horizon().is_none_or(|horizon| value < coordinate(&horizon)).then_some(position)
    }

    #[cold]
    fn past_horizon(&self, what: &str, value: u64) -> Error {
        let Bound { ms, slot, epoch } = self.horizon().unwrap_or_default();
        error!(
            PastHorizon,
            "{what} {value} is past the horizon: the era history ends at slot {slot} (epoch {epoch}, POSIX ms {}), \
             and a hard fork could change what follows; fetch a newer history, \
             or call unbounded() to project the last era",
            self.system_start_ms.saturating_add(ms)
        )
    }

    #[inline]
    pub(crate) fn position_of_slot(&self, slot: u64) -> Result<usize> {
        self.position(|bound| bound.slot, slot).ok_or_else(|| self.past_horizon("slot", slot))
    }

    #[inline]
    pub fn era_of_slot(&self, slot: u64) -> Result<&Era> {
        Ok(&self.eras[self.position_of_slot(slot)?])
    }

    #[inline]
    pub fn slot_to_posix_ms(&self, slot: u64) -> Result<u64> {
        let era = self.era_of_slot(slot)?;
        let ms = (slot - era.start.slot).checked_mul(era.params.slot_ms);
        ms.and_then(|ms| ms.checked_add(era.start.ms)?.checked_add(self.system_start_ms))
            .ok_or_else(|| too_large("slot", slot))
    }

    #[inline]
    pub fn posix_ms_to_slot(&self, posix_ms: u64) -> Result<SlotPosition> {
        let start = self.system_start_ms;
        let ms = posix_ms
            .checked_sub(start)
            .ok_or_else(|| error!(BeforeSystemStart, "POSIX ms {posix_ms} is before the chain began, at {start}"))?;
        let era =
            &self.eras[self.position(|bound| bound.ms, ms).ok_or_else(|| self.past_horizon("POSIX ms", posix_ms))?];
        let slots = (ms - era.start.ms) / era.params.slot_ms;
        let ms_spent = (ms - era.start.ms) % era.params.slot_ms;
        Ok(SlotPosition { slot: era.start.slot + slots, ms_spent, ms_left: era.params.slot_ms - ms_spent })
    }

    #[inline]
    pub fn slot_to_epoch(&self, slot: u64) -> Result<EpochPosition> {
        let era = self.era_of_slot(slot)?;
        let slots = slot - era.start.slot;
        let length = era.params.epoch_length;
        Ok(EpochPosition {
            epoch: era.start.epoch + slots / length,
            slot_in_epoch: slots % length,
            slots_left: length - slots % length,
        })
    }

    fn era_of_epoch(&self, epoch: u64) -> Result<&Era> {
        Ok(&self.eras[self.position(|bound| bound.epoch, epoch).ok_or_else(|| self.past_horizon("epoch", epoch))?])
    }

    pub fn epoch_to_first_slot(&self, epoch: u64) -> Result<u64> {
        match self.horizon().filter(|horizon| horizon.epoch == epoch) {
            Some(horizon) => Ok(horizon.slot),
            None => Ok(self.era_of_epoch(epoch)?.bound_at(epoch).ok_or_else(|| too_large("epoch", epoch))?.slot),
        }
    }

    pub fn epoch_span(&self, epoch: u64) -> Result<Span> {
        let length = self.era_of_epoch(epoch)?.params.epoch_length;
        self.span(self.epoch_to_first_slot(epoch)?, length)
    }

    pub(crate) fn span(&self, first_slot: u64, length: u64) -> Result<Span> {
        let last_slot = first_slot.checked_add(length - 1).ok_or_else(|| too_large("slot", first_slot))?;
        let end_posix_ms = self.slot_to_posix_ms(last_slot)?.checked_add(self.era_of_slot(last_slot)?.params.slot_ms);
        let end_posix_ms = end_posix_ms.ok_or_else(|| too_large("slot", last_slot))?;
        Ok(Span { first_slot, last_slot, start_posix_ms: self.slot_to_posix_ms(first_slot)?, end_posix_ms })
    }
}
