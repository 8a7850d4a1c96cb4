//! Limbs as unsigned integers, for back ends with a wide integer multiplier.
//!
//! A limb cannot be negative, so a multiple of p is added before anything is subtracted. Bounds are in 64ths of 2^51.

use super::limbs::{self, Kind, LIMB_BITS, Limbs, P, Representation, each_limb};
use super::{Lanes, Words};

pub trait IntegerLanes: Lanes {
    /// No limb of a product reaches this.
    const PRODUCT_BOUND: u64;
    /// The multiplier takes limbs below this. Factors and loose elements are one kind here.
    const FACTOR_BOUND: u64;
    /// This multiple of p exceeds a product in every limb.
    const BIAS: u64;

    fn multiply(a: &Limbs<Self>, b: &Limbs<Self>) -> Limbs<Self>;
    fn square(a: &Limbs<Self>) -> Limbs<Self>;
}

pub struct Integers;

const UNIT: u64 = 64;
/// No limb of a carried element exceeds that of this multiple of p. So negating one gives another.
const CARRIED_MULTIPLE: u64 = 2;
/// A sum must fit 64 bits, which are 2^13 units.
const LARGEST_SUM: u64 = UNIT << 13;

#[inline(always)]
fn biased_sum<L: Lanes, const PLUS: usize, const MINUS: usize>(
    multiple_of_p: u64,
    plus: [&Limbs<L>; PLUS],
    minus: [&Limbs<L>; MINUS],
) -> Limbs<L> {
    let mut sum = [L::splat(0); 5];
    each_limb!(i { sum[i] = L::splat(multiple_of_p * P[i]) });
    for term in plus {
        each_limb!(i { sum[i] = sum[i] + term[i] });
    }
    for term in minus {
        each_limb!(i { sum[i] = sum[i] - term[i] });
    }
    sum
}

#[inline(always)]
fn carry_if_over<L: Lanes>(limit: u64, bound: u64, a: Limbs<L>) -> Limbs<L> {
    if bound > limit { limbs::carry(&a) } else { a }
}

impl<L: IntegerLanes> Representation<L> for Integers {
    #[inline(always)]
    fn multiply(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L> {
        L::multiply(a, b)
    }

    #[inline(always)]
    fn square(a: &Limbs<L>) -> Limbs<L> {
        L::square(a)
    }

    #[inline(always)]
    fn combine<const PLUS: usize, const MINUS: usize>(plus: [&Limbs<L>; PLUS], minus: [&Limbs<L>; MINUS]) -> Limbs<L> {
        let bound = const {
            let bound = PLUS as u64 * L::PRODUCT_BOUND + MINUS as u64 * L::BIAS * UNIT;
            assert!(bound < LARGEST_SUM, "too many terms to carry");
            bound
        };
        carry_if_over(L::FACTOR_BOUND, bound, biased_sum(MINUS as u64 * L::BIAS, plus, minus))
    }

    #[inline(always)]
    fn factor_to_product(a: &Limbs<L>) -> Limbs<L> {
        carry_if_over(L::PRODUCT_BOUND, L::FACTOR_BOUND, *a)
    }

    #[inline(always)]
    fn factor_to_integers(a: &Limbs<L>) -> Limbs<L> {
        limbs::carry(a)
    }

    #[inline(always)]
    fn plain_to_loose(a: &Limbs<L>) -> Limbs<L> {
        *a
    }

    const STORED_OFFSET: Words = [0; 4];

    #[inline(always)]
    fn stored_to_carried(plain: &Limbs<L>) -> Limbs<L> {
        *plain
    }

    #[inline(always)]
    fn subtract_and_carry<const MINUS: usize>(product: &Limbs<L>, minus: [&Limbs<L>; MINUS]) -> Limbs<L> {
        let sum = biased_sum(MINUS as u64 * CARRIED_MULTIPLE, [product], minus);
        let bound = L::PRODUCT_BOUND + MINUS as u64 * CARRIED_MULTIPLE * UNIT;
        carry_if_over(CARRIED_MULTIPLE * UNIT - 1, bound, sum)
    }

    #[inline(always)]
    fn subtract(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L> {
        carry_if_over(L::FACTOR_BOUND, 2 * CARRIED_MULTIPLE * UNIT, biased_sum(CARRIED_MULTIPLE, [a], [b]))
    }

    #[inline(always)]
    fn negate_where(mask: L, a: &Limbs<L>) -> Limbs<L> {
        limbs::select(mask, &biased_sum(CARRIED_MULTIPLE, [], [a]), a)
    }

    fn bounds(kind: Kind) -> (i64, i64) {
        let below = |bound: u64| (bound << (LIMB_BITS - UNIT.ilog2() as usize)) - 1;
        let greatest = match kind {
            Kind::Product => below(L::PRODUCT_BOUND),
            Kind::Factor | Kind::Loose => below(L::FACTOR_BOUND),
            Kind::Carried => CARRIED_MULTIPLE * P[1],
        };
        (0, greatest as i64)
    }

    fn value_of(_: Kind, limb: u64) -> i64 {
        limb as i64
    }

    #[cfg(test)]
    fn limb_of(_: Kind, value: i64) -> u64 {
        value as u64
    }
}
