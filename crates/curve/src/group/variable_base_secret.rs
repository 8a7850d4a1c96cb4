//! Multiplying points that have no table, a different one in each lane, in signed 4-bit digits and constant time.

use crate::field::Loose;
use crate::group::point::{Point, ScaledAddend};
use crate::lanes::{Lanes, bits_at, mask_of, outlined};

const DIGITS: usize = 64;
/// Of a whole scalar.
pub const FULL_BITS: u32 = 253;

/// A point and a scalar below 2^253, ready to be multiplied.
#[derive(Clone, Copy)]
struct Term<L: Lanes> {
    multiples: [ScaledAddend<L>; 9],
    /// Each digit, from -8 to 7, plus 8.
    digits: [L; DIGITS],
}

impl<L: Lanes> Term<L> {
    /// In place, since a term is too large to move about. The first multiple stays the identity.
    #[inline(always)]
    fn set(&mut self, point: &Point<L>, scalar: &[L; 4]) {
        outlined!(L, {
            let mut multiple = *point;
            self.multiples[1] = point.to_addend();
            for index in 2..9 {
                multiple.add(&self.multiples[1], L::splat(0));
                self.multiples[index] = multiple.to_addend();
            }
            let mut carry = L::splat(0);
            for (position, digit) in self.digits.iter_mut().enumerate() {
                let offset = bits_at(scalar, 4 * position, 4) + carry + L::splat(8);
                (*digit, carry) = (offset & L::splat(15), offset >> 4);
            }
        })
    }

    #[inline(always)]
    fn add_digit(&self, sum: &mut Point<L>, position: usize) {
        let offset = self.digits[position];
        let negate = mask_of(offset >> 3 ^ L::splat(1));
        let size = negate.select(L::splat(8) - offset, offset - L::splat(8));

        let mut masks = [size; 9];
        for (index, mask) in masks.iter_mut().enumerate() {
            *mask = size.equals(L::splat(index as u64));
        }
        let mut found = self.multiples[0];
        // One coordinate at a time, so that what has been found stays in registers.
        macro_rules! scan {
            ($($field:ident).+) => {
                for index in 1..9 {
                    found.$($field).+ =
                        Loose::select(masks[index], &self.multiples[index].$($field).+, &found.$($field).+);
                }
            };
        }
        scan!(addend.sum);
        scan!(addend.difference);
        scan!(addend.product);
        scan!(z);
        sum.add(&found, negate);
    }
}

/// The sum of each point times its scalar, with the doublings shared. No scalar has more than `bits` bits.
#[inline(always)]
pub fn sum_of<L: Lanes, const N: usize>(pairs: [(&Point<L>, &[L; 4]); N], bits: u32) -> Point<L> {
    outlined!(L, {
        let mut terms = [Term { multiples: [Point::identity().to_addend(); 9], digits: [L::splat(0); DIGITS] }; N];
        for (term, (point, scalar)) in terms.iter_mut().zip(pairs) {
            term.set(point, scalar);
        }
        let mut sum = Point::identity();
        // The top digit takes the carry of the one below, and must stay under 8.
        for position in (0..(bits as usize + 2).div_ceil(4)).rev() {
            for term in &terms {
                term.add_digit(&mut sum, position);
            }
            if position > 0 {
                sum.double_times(4);
            }
        }
        sum
    })
}
