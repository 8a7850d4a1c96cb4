//! Converting whole arrays of slots or times.

use crate::native::values::{MAX_SAFE, exact, prefault, safe};
use curve::Backend;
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
    prefault(output);
    input.len() == output.len()
        && Backend::chosen().is_ok_and(|backend| {
            backend.vectorised(
                #[inline(always)]
                || history.slots_to_posix_ms(input, output),
            )
        })
}
