//! Limbs as signed whole numbers in doubles, for back ends whose widest multiplier is the fused multiply-add.
//!
//! A factor's limbs lie within about 2^50 of zero, and a loose element's within 2^51. The product of two such limbs is
//! therefore well below 2^102, and two fused operations split it exactly into a high and a low part. The parts are
//! summed as integers, so a product's limbs are signed integers, and they are carried once, after the sums that follow.
//! Every double here is a whole number, so none is subnormal and the time of an operation does not depend on it.

use super::limbs::{self, Kind, LIMB_BITS, Limbs, P, Representation, each_limb};
use super::{Lanes, Words};

/// Operations that read each lane's 64 bits as a double. They round to nearest.
pub trait DoubleLanes: Lanes {
    fn add_doubles(self, other: Self) -> Self;
    fn subtract_doubles(self, other: Self) -> Self;
    /// `self * factor + addend`, rounded once.
    fn fused_multiply_add(self, factor: Self, addend: Self) -> Self;
    /// A constant, given twice over, for an addend that a fused operation will overwrite.
    #[inline(always)]
    fn to_overwrite(constant: &[u64; 2]) -> Self {
        Self::splat(constant[0])
    }
    /// The same value, which the optimiser must have in a register here. Without this it reorders the fifty terms of a
    /// product until they no longer fit the registers.
    fn pinned(self) -> Self;
}

pub struct Doubles;

/// From 2^52 to 2^53, neighbouring doubles are 1 apart. So the bits of `LOW + n` are those of `LOW`, plus n.
const LOW: f64 = 1.5 * (1u64 << 52) as f64;
/// From 2^103 to 2^104 they are 2^51 apart. So adding this rounds a number to a multiple of 2^51, and the bits count
/// it.
const HIGH: f64 = LOW * (1u64 << LIMB_BITS) as f64;

/// Added before a carry and taken off after it, so that the limb that stays is centred on zero.
const CENTRE: u64 = 1 << (LIMB_BITS - 1);
/// Added before a carry, so that a negative sum can be shifted as an unsigned one.
const LIFT: u64 = 1 << 62;
const SIGN: u64 = 1 << 63;

/// A part is at most 2^50 and a little. A limb is one column and 19 times another, which makes at most 172 parts.
const PRODUCT_LIMIT: i64 = 200 << 50;
/// The carry into limb 0 is at most 19 times 2^11.
const FACTOR_LIMIT: i64 = CENTRE as i64 + (19 << 11);

#[inline(always)]
fn double<L: Lanes>(value: f64) -> L {
    L::splat(value.to_bits())
}

/// `integer - offset` as a double, for an integer below 2^52.
#[inline(always)]
fn to_double<L: DoubleLanes>(integer: L, offset: u64) -> L {
    const TWO_52: u64 = 1 << 52;
    (integer + double(TWO_52 as f64)).subtract_doubles(double((TWO_52 + offset) as f64))
}

/// For a double within 2^51 of zero.
#[inline(always)]
fn to_integer<L: DoubleLanes>(value: L) -> L {
    value.add_doubles(double(LOW)) - double(LOW)
}

/// The columns of a product. Each part arrives with the bits of `LOW` or `HIGH` on it, which `surplus` keeps count of.
struct Columns<L> {
    sums: [L; 10],
    surplus: [u64; 10],
}

impl<L: DoubleLanes> Columns<L> {
    #[inline(always)]
    fn new() -> Self {
        Self { sums: [L::splat(0); 10], surplus: [0; 10] }
    }

    #[inline(always)]
    fn add_part(&mut self, column: usize, part: L, surplus: f64) {
        self.sums[column] = (self.sums[column] + part).pinned();
        self.surplus[column] = self.surplus[column].wrapping_add(surplus.to_bits());
    }

    /// The high part is the product rounded to a multiple of 2^51, and the low part is exactly what that left out.
    #[inline(always)]
    fn add_product(&mut self, column: usize, a: L, b: L) {
        let high = a.fused_multiply_add(b, L::to_overwrite(&const { [HIGH.to_bits(); 2] }));
        let low = a.fused_multiply_add(b, double::<L>(HIGH + LOW).subtract_doubles(high));
        self.add_part(column + 1, high, HIGH);
        self.add_part(column, low, LOW);
    }

    /// 2^255 is 19.
    #[inline(always)]
    fn wrap_around(&self) -> Limbs<L> {
        let mut limbs = [L::splat(0); 5];
        each_limb!(i {
            let upper = self.sums[i + 5];
            let surplus = self.surplus[i].wrapping_add(self.surplus[i + 5].wrapping_mul(19));
            limbs[i] = (self.sums[i] + upper + (upper + upper).pinned() + (upper << 4)).pinned() - L::splat(surplus);
        });
        limbs
    }
}

/// From signed integers within 2^62 - 2^50 of zero to a factor.
#[inline(always)]
fn carry_to_doubles<L: DoubleLanes>(sum: &Limbs<L>) -> Limbs<L> {
    let mut lifted = *sum;
    each_limb!(i { lifted[i] = sum[i] + L::splat(LIFT + CENTRE) });
    let mut limbs = limbs::carry(&lifted);
    each_limb!(i {
        let carried_lift = (LIFT >> LIMB_BITS) * if i == 0 { 19 } else { 1 };
        limbs[i] = to_double(limbs[i], CENTRE + carried_lift);
    });
    limbs
}

impl<L: DoubleLanes> Representation<L> for Doubles {
    #[inline(always)]
    fn multiply(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L> {
        let mut columns = Columns::new();
        each_limb!(i { each_limb!(j { columns.add_product(i + j, a[i], b[j]) }) });
        columns.wrap_around()
    }

    /// A doubled limb of a factor is as large as a loose one.
    #[inline(always)]
    fn square(a: &Limbs<L>) -> Limbs<L> {
        let mut columns = Columns::new();
        each_limb!(i {
            columns.add_product(2 * i, a[i], a[i]);
            let twice = a[i].add_doubles(a[i]);
            unroll!(j in [1 2 3 4] { if i < j { columns.add_product(i + j, twice, a[j]) } });
        });
        columns.wrap_around()
    }

    #[inline(always)]
    fn combine<const PLUS: usize, const MINUS: usize>(plus: [&Limbs<L>; PLUS], minus: [&Limbs<L>; MINUS]) -> Limbs<L> {
        const { assert!((PLUS + MINUS) as i64 * PRODUCT_LIMIT < (LIFT - CENTRE) as i64, "too many terms to carry") };
        let mut sum = [L::splat(0); 5];
        for term in plus {
            each_limb!(i { sum[i] = sum[i] + term[i] });
        }
        for term in minus {
            each_limb!(i { sum[i] = sum[i] - term[i] });
        }
        carry_to_doubles(&sum)
    }

    #[inline(always)]
    fn factor_to_product(a: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *a;
        each_limb!(i { limbs[i] = to_integer(a[i]) });
        limbs
    }

    #[inline(always)]
    fn factor_to_integers(a: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *a;
        each_limb!(i { limbs[i] = to_integer(a[i]) + L::splat(P[i]) });
        limbs::carry(&limbs)
    }

    #[inline(always)]
    fn plain_to_loose(a: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *a;
        each_limb!(i { limbs[i] = to_double(a[i], 0) });
        limbs
    }

    /// `CENTRE` in each limb.
    const STORED_OFFSET: Words = [1 << 50, 1 << 37, 1 << 24, 1 << 11 | 1 << 62];

    #[inline(always)]
    fn stored_to_carried(plain: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *plain;
        each_limb!(i { limbs[i] = to_double(plain[i], CENTRE) });
        limbs
    }

    #[inline(always)]
    fn subtract_and_carry<const MINUS: usize>(product: &Limbs<L>, minus: [&Limbs<L>; MINUS]) -> Limbs<L> {
        let mut sum = *product;
        for term in minus {
            each_limb!(i { sum[i] = sum[i] - to_integer(term[i]) });
        }
        carry_to_doubles(&sum)
    }

    #[inline(always)]
    fn subtract(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *a;
        each_limb!(i { limbs[i] = a[i].subtract_doubles(b[i]) });
        limbs
    }

    #[inline(always)]
    fn negate_where(mask: L, a: &Limbs<L>) -> Limbs<L> {
        let mut limbs = *a;
        each_limb!(i { limbs[i] = a[i] ^ (mask & L::splat(SIGN)) });
        limbs
    }

    fn bounds(kind: Kind) -> (i64, i64) {
        let limit = match kind {
            Kind::Product => PRODUCT_LIMIT,
            Kind::Factor | Kind::Carried => FACTOR_LIMIT,
            Kind::Loose => 2 * FACTOR_LIMIT,
        };
        (-limit, limit)
    }

    fn value_of(kind: Kind, limb: u64) -> i64 {
        if matches!(kind, Kind::Product) { limb as i64 } else { f64::from_bits(limb) as i64 }
    }

    #[cfg(test)]
    fn limb_of(kind: Kind, value: i64) -> u64 {
        if matches!(kind, Kind::Product) { value as u64 } else { (value as f64).to_bits() }
    }
}
