//! Multiplying points that have no table by public scalars. Time and addresses depend on the scalars.

use crate::group::point::{Point, ScaledAddend};
use crate::group::spread_point::{SpreadAddend, SpreadPoint};
use crate::group::variable_base_secret::sum_of;
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, Words, bits_at, outlined, words_by_lane};

const WINDOW: usize = 5;
const MULTIPLES: usize = 1 << (WINDOW - 2);

/// The sum of each point times its scalar. No scalar has more than `bits` bits, which are at most 253.
#[inline(always)]
pub fn sum_of_vartime<L: Lanes, const N: usize>(terms: [(&Point<L>, &[L; 4]); N], bits: u32) -> Point<L> {
    // Lanes in step cannot skip a zero digit, so only a lone lane gains from sparse ones.
    if L::LANES > 1 {
        return sum_of(terms, bits);
    }
    outlined!(L, {
        let multiples = terms.map(|(point, _)| odd_multiples(point));
        let mut sum = Point::identity();
        for Step { doublings, addend } in sparse_steps(terms.map(|(_, scalar)| words_by_lane(scalar)[0]), bits) {
            sum.double_times(doublings);
            if let Some(Pick { term, index, negate }) = addend {
                sum.add(&multiples[term][index], L::splat(if negate { !0 } else { 0 }));
            }
        }
        sum
    })
}

/// The first lane's point times the first scalar, plus the second's times the second, in every lane.
#[inline(always)]
pub fn sum_of_two_lanes_vartime<L: Lanes>(points: &Point<L>, scalars: [Words; 2], bits: u32) -> Point<L> {
    outlined!(L, {
        let mut multiples = Vec::with_capacity(MULTIPLES);
        for multiple in &odd_multiples(points) {
            multiples.push([SpreadAddend::of_lane(multiple, 0), SpreadAddend::of_lane(multiple, 1)]);
        }
        let mut sum = SpreadPoint::identity();
        for Step { doublings, addend } in sparse_steps(scalars, bits) {
            sum.double_times(doublings);
            if let Some(Pick { term, index, negate }) = addend {
                sum.add_vartime(&multiples[index][term], negate);
            }
        }
        sum.to_point()
    })
}

/// Some doublings, and then an addition, which only the last step lacks.
struct Step {
    doublings: usize,
    addend: Option<Pick>,
}

/// Which of a term's odd multiples to add or subtract.
struct Pick {
    term: usize,
    index: usize,
    negate: bool,
}

fn sparse_steps<const N: usize>(scalars: [Words; N], bits: u32) -> Vec<Step> {
    let digits = scalars.map(|scalar| sparse_digits(scalar, bits as usize));
    let mut steps = Vec::with_capacity(bits as usize);
    let mut doublings = 0;
    for position in (0..=bits as usize).rev() {
        for (term, digit) in digits.iter().map(|digits| digits[position]).enumerate().filter(|(_, digit)| *digit != 0) {
            let pick = Pick { term, index: usize::from(digit.unsigned_abs() / 2), negate: digit < 0 };
            steps.push(Step { doublings: std::mem::take(&mut doublings), addend: Some(pick) });
        }
        doublings += usize::from(position > 0);
    }
    steps.push(Step { doublings, addend: None });
    steps
}

#[inline(always)]
fn odd_multiples<L: Lanes>(point: &Point<L>) -> [ScaledAddend<L>; MULTIPLES] {
    let mut multiple = *point;
    let mut twice = *point;
    twice.double_times(1);
    let twice = twice.to_addend();
    let mut multiples = [point.to_addend(); MULTIPLES];
    for addend in &mut multiples[1..] {
        multiple.add(&twice, L::splat(0));
        *addend = multiple.to_addend();
    }
    multiples
}

/// The non-adjacent form: odd digits from -15 to 15, with at least four zeros between them.
fn sparse_digits(scalar: Words, bits: usize) -> [i8; 256] {
    let mut digits = [0; 256];
    let mut position = 0;
    let mut carry = 0;
    while position <= bits {
        let window = bits_at(&scalar.map(Portable), position, WINDOW).0 as i8 + carry;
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
