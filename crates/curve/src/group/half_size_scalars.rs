//! Writes a public scalar as a fraction of two that are half as long, which halves the doublings of a verification
//! (Antipa, Brown, Gallant, Lambert, Struik and Vanstone, 2005).
//!
//! The fraction holds modulo 8 L, the order of the whole curve, and its denominator is odd and below L. Multiplying
//! by the denominator therefore sends no point but the identity to the identity, and no verdict changes.

use crate::group::scalar::{ORDER, is_below_vartime};
use crate::lanes::Words;

const CURVE_ORDER: Words = [ORDER[0] << 3, ORDER[1] << 3 | ORDER[0] >> 61, ORDER[1] >> 61, ORDER[3] << 3];
/// Stopping here keeps the denominator within an `i128`.
const TARGET_BITS: u32 = 130;

/// `numerator = denominator * k` modulo 8 L.
#[derive(Clone, Copy)]
pub struct Fraction {
    pub numerator: Words,
    pub denominator: i128,
}

pub fn bit_length(words: Words) -> u32 {
    words.iter().rposition(|&word| word != 0).map_or(0, |top| 64 * top as u32 + words[top].ilog2() + 1)
}

fn shifted_down(words: Words, bits: u32) -> u64 {
    let index = bits as usize / 64;
    ((u128::from(words.get(index + 1).copied().unwrap_or(0)) << 64 | u128::from(words[index])) >> (bits % 64)) as u64
}

/// `x a + y b`, with both parts negated if that makes the numerator positive. `None` if a part does not fit.
fn combine([x, y]: [i64; 2], a: &Fraction, b: &Fraction) -> Option<Fraction> {
    let sum = |sign: i128| {
        let x = sign * i128::from(x);
        let y = sign * i128::from(y);
        let mut carry = 0;
        let numerator = std::array::from_fn(|i| {
            let column = carry + x * i128::from(a.numerator[i]) + y * i128::from(b.numerator[i]);
            carry = column >> 64;
            column as u64
        });
        let denominator = x.checked_mul(a.denominator)?.checked_add(y.checked_mul(b.denominator)?)?;
        (carry == 0).then_some(Fraction { numerator, denominator })
    };
    sum(1).or_else(|| sum(-1))
}

/// Euclid's algorithm, stopped halfway, with Lehmer's trick: the top 64 bits decide some 30 bits' worth of steps.
/// Every step is an exact combination of two true fractions, so a misjudged one costs only length.
fn halfway(k: Words) -> Option<Fraction> {
    let mut large = Fraction { numerator: CURVE_ORDER, denominator: 0 };
    let mut small = Fraction { numerator: k, denominator: 1 };
    for _ in 0..8 {
        if bit_length(small.numerator) <= TARGET_BITS {
            // Two neighbours have no common factor, so one denominator is odd.
            return [small, large].into_iter().find(|it| it.denominator % 2 != 0 && bit_length(it.numerator) < 253);
        }
        let shift = bit_length(large.numerator) - 64;
        let mut a = shifted_down(large.numerator, shift);
        let mut b = shifted_down(small.numerator, shift);
        let mut for_a = [1, 0];
        let mut for_b = [0, 1];
        while b >> TARGET_BITS.saturating_sub(shift).max(33) != 0 {
            let quotient = (a / b) as i64;
            (a, b) = (b, a % b);
            (for_a, for_b) = (for_b, [for_a[0] - quotient * for_b[0], for_a[1] - quotient * for_b[1]]);
        }
        (large, small) = (combine(for_a, &large, &small)?, combine(for_b, &large, &small)?);
        if is_below_vartime(large.numerator, small.numerator) {
            (large, small) = (small, large);
        }
    }
    None
}

/// For `k < L`. The rare k that does not shorten is `k / 1`.
pub fn shorten_vartime(k: Words) -> Fraction {
    halfway(k).unwrap_or(Fraction { numerator: k, denominator: 1 })
}
