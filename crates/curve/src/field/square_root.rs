//! Square roots in constant time. A chain of squares waits on each result, so several are taken side by side.

use crate::field::{Factor, SQRT_MINUS_ONE, combine};
use crate::lanes::{Lanes, outlined, unroll};

/// Each power squared `count` times, then multiplied by its factor.
#[inline(always)]
fn shift_in<L: Lanes, const N: usize>(
    powers: &[Factor<L>; N],
    count: usize,
    factors: &[Factor<L>; N],
) -> [Factor<L>; N] {
    outlined!(L, {
        let mut powers = *powers;
        for _ in 0..count {
            unroll!(i in [0 1] {
                if let Some(power) = powers.get_mut(i) {
                    *power = power.square().factor();
                }
            });
        }
        std::array::from_fn(|i| powers[i].times(&factors[i]))
    })
}

/// The power (p - 5) / 8 = 2^252 - 3. `ones_n` is the power whose exponent is n one bits.
#[inline(always)]
fn pow_p_minus_5_over_8<L: Lanes, const N: usize>(ones_1: &[Factor<L>; N]) -> [Factor<L>; N] {
    const { assert!(N <= 2) };
    let ones_2 = shift_in(ones_1, 1, ones_1);
    let ones_4 = shift_in(&ones_2, 2, &ones_2);
    let ones_5 = shift_in(&ones_4, 1, ones_1);
    let ones_10 = shift_in(&ones_5, 5, &ones_5);
    let ones_20 = shift_in(&ones_10, 10, &ones_10);
    let ones_25 = shift_in(&ones_20, 5, &ones_5);
    let ones_50 = shift_in(&ones_25, 25, &ones_25);
    let ones_100 = shift_in(&ones_50, 50, &ones_50);
    let ones_200 = shift_in(&ones_100, 100, &ones_100);
    let ones_250 = shift_in(&ones_200, 50, &ones_50);
    shift_in(&ones_250, 2, ones_1)
}

/// For each numerator and denominator, a root of their ratio and a set mask, or, where there is none,
/// a root of sqrt(-1) times the ratio.
#[inline(always)]
pub fn roots_of_ratios<L: Lanes, const N: usize>(ratios: &[(Factor<L>, Factor<L>); N]) -> [(Factor<L>, L); N] {
    let powers = pow_p_minus_5_over_8(&ratios.map(|(numerator, denominator)| numerator.times(&denominator)));
    std::array::from_fn(|index| {
        outlined!(L, {
            let (numerator, denominator) = &ratios[index];
            let i = Factor::constant(SQRT_MINUS_ONE);
            let root = numerator.times(&powers[index]);
            // This is the numerator times a fourth root of one, and which one tells the cases apart.
            let check = root.times(&root).times(denominator).term();
            let is_exact = combine([&check], [&numerator.term()]).is_zero();
            let is_negated = combine([&check, &numerator.term()], []).is_zero();
            let is_negated_times_i = combine([&check, &numerator.times(&i).term()], []).is_zero();
            (Factor::select(is_negated | is_negated_times_i, &root.times(&i), &root), is_exact | is_negated)
        })
    })
}
