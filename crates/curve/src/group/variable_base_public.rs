//! Multiplying points that have no table by public scalars. Time and addresses depend on the scalars.

use crate::group::point::{Point, ScaledAddend};
use crate::group::variable_base_secret::sum_of;
use crate::lanes::{Lanes, bits_at, outlined};

const WINDOW: usize = 5;

/// The sum of each point times its scalar. No scalar has more than `bits` bits, which are at most 253.
#[inline(always)]
pub fn sum_of_vartime<L: Lanes, const N: usize>(terms: [(&Point<L>, &[L; 4]); N], bits: u32) -> Point<L> {
    // Lanes in step cannot skip a zero digit, so only a lone lane gains from sparse ones.
    if L::LANES > 1 {
        return sum_of(terms, bits);
    }
    outlined!(L, {
        let terms = terms.map(|(point, scalar)| (odd_multiples(point), sparse_digits(scalar, bits as usize)));
        let mut sum = Point::identity();
        let mut doublings = 0;
        for position in (0..=bits as usize).rev() {
            for (multiples, digits) in terms.iter().filter(|(_, digits)| digits[position] != 0) {
                let digit = digits[position];
                sum.double_times(std::mem::take(&mut doublings));
                sum.add(&multiples[usize::from(digit.unsigned_abs() / 2)], L::splat(i64::from(digit >> 7) as u64));
            }
            doublings += usize::from(position > 0);
        }
        sum.double_times(doublings);
        sum
    })
}

fn odd_multiples<L: Lanes>(point: &Point<L>) -> [ScaledAddend<L>; 1 << (WINDOW - 2)] {
    let mut multiple = *point;
    let mut twice = *point;
    twice.double_times(1);
    let twice = twice.to_addend();
    std::array::from_fn(|index| {
        if index > 0 {
            multiple.add(&twice, L::splat(0));
        }
        multiple.to_addend()
    })
}

/// The first lane's non-adjacent form: odd digits from -15 to 15, with at least four zeros between them.
fn sparse_digits<L: Lanes>(scalar: &[L; 4], bits: usize) -> [i8; 256] {
    let mut digits = [0; 256];
    let mut position = 0;
    let mut carry = 0;
    while position <= bits {
        let window = bits_at(scalar, position, WINDOW).to_array()[0] as i8 + carry;
        if window % 2 == 0 {
            position += 1;
        } else {
            carry = window >> (WINDOW - 1);
            digits[position] = window - (carry << WINDOW);
            position += WINDOW;
        }
    }
    digits
}
