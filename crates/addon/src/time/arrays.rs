//! Converting whole arrays of slots or times.

use crate::native::values::{MAX_SAFE, exact, safe};
use eras::EraHistory;
use error::{Result, ensure, error};

#[cold]
fn refusal(number: f64, outcome: Option<Result<u64>>) -> Result<()> {
    let value = outcome.ok_or_else(|| error!(InvalidArgument, "{number} is not a whole number from 0 to 2^53 - 1"))?;
    safe(value?, "the result").map(drop)
}

#[inline(always)]
pub fn convert_all(input: &[f64], output: &mut [f64], convert: impl Fn(u64) -> Result<u64>) -> Result<()> {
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
pub fn convert_slots_quickly(history: &EraHistory, input: &[f64], output: &mut [f64]) -> bool {
    const BLOCK: usize = 512;
    /// Adding this to a whole number below it leaves that number in the low bits, which is faster than a cast.
    const SHIFT: f64 = (1u64 << 52) as f64;
    let mut slots = [0; BLOCK];
    let mut times = [0; BLOCK];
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
