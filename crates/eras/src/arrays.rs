//! Many slots to times at once, in doubles, which are exact for whole numbers below 2^53 and vectorise on any CPU.

use crate::EraHistory;

/// Small enough to stay in registers while each era takes its turn.
const BLOCK: usize = 32;
/// From here on doubles are whole numbers, so adding this to a smaller number rounds away any fraction.
const LIMIT: f64 = (1u64 << 52) as f64;

/// From `first_slot` on, a slot's time is `slot * slot_ms + offset_ms`.
struct Line {
    first_slot: f64,
    slot_ms: f64,
    offset_ms: f64,
}

impl EraHistory {
    /// A line for each change of the slot length, and the first slot at which the lines are no longer exact or the
    /// history ends.
    fn lines(&self) -> (Vec<Line>, f64) {
        let mut lines: Vec<Line> = Vec::new();
        let mut end_slot = self.horizon().map_or(LIMIT, |horizon| horizon.slot as f64);
        for era in &self.eras {
            let first_slot = era.start.slot as f64;
            let slot_ms = era.params.slot_ms as f64;
            let start_ms = self.system_start_ms as f64 + era.start.ms as f64;
            // Both terms of a line stay below 2^52, so their sum is exact.
            let exact_until = if start_ms < LIMIT { (LIMIT / slot_ms).floor() } else { 0.0 };
            end_slot = end_slot.min(exact_until);
            if lines.last().is_none_or(|line| line.slot_ms != slot_ms) {
                lines.push(Line { first_slot, slot_ms, offset_ms: start_ms - first_slot * slot_ms });
            }
        }
        (lines, end_slot)
    }

    /// Writes each slot's time. It gives false, and the times mean nothing, if some number is not a slot, is past the
    /// horizon, or is too large for this method.
    #[inline(always)]
    pub fn slots_to_posix_ms(&self, slots: &[f64], times: &mut [f64]) -> bool {
        let (lines, end_slot) = self.lines();
        let (slot_blocks, last_slots) = slots.as_chunks::<BLOCK>();
        let (time_blocks, last_times) = times.as_chunks_mut::<BLOCK>();
        let mut are_all_slots = true;
        for (slots, times) in slot_blocks.iter().zip(time_blocks) {
            are_all_slots &= convert_block(&lines, end_slot, slots, times);
        }
        let mut padded_slots = [0.0; BLOCK];
        let mut padded_times = [0.0; BLOCK];
        padded_slots[..last_slots.len()].copy_from_slice(last_slots);
        are_all_slots &= convert_block(&lines, end_slot, &padded_slots, &mut padded_times);
        last_times.copy_from_slice(&padded_times[..last_times.len()]);
        are_all_slots
    }
}

#[inline(always)]
fn convert_block(lines: &[Line], end_slot: f64, slots: &[f64; BLOCK], times: &mut [f64; BLOCK]) -> bool {
    let mut found = [0.0; BLOCK];
    for line in lines {
        for (time, &slot) in found.iter_mut().zip(slots) {
            let on_line = slot * line.slot_ms + line.offset_ms;
            *time = if slot >= line.first_slot { on_line } else { *time };
        }
    }
    *times = found;
    let mut faults = 0u64;
    for &slot in slots {
        let is_slot = (slot >= 0.0) & (slot < end_slot) & (slot + LIMIT - LIMIT == slot);
        faults |= u64::from(!is_slot);
    }
    faults == 0
}
