//! The entries of the tables for affine sums: in row r, the odd multiples of 2^(window r) times a point.
//!
//! The point must have prime order. Each sum here adds a small even multiple of it to a small odd one, and those are
//! then never equal or opposite.

use crate::field::carried::Carried;
use crate::group::montgomery::{Montgomery, add_all};
use crate::group::odd_digits::digit_count;
use crate::group::point::Point;
use crate::group::table::{Multiples, Powers};
use crate::lanes::{Lanes, Words, outlined, words_by_lane};

/// A row is made this many entries at a time, which share an inversion and stay in the cache.
const BLOCK: usize = 128;

/// Hands `store` each row's number, an entry's index in it, and the stored words of that entry's u and v.
/// `point` is the same in all lanes.
pub fn for_each_entry<L: Lanes>(point: &Point<L>, window: usize, mut store: impl FnMut(usize, usize, [Words; 2])) {
    outlined!(L, {
        let rows = digit_count(window);
        let per_row = Multiples::Odd.per_row(window);
        let mut powers = Powers::of(point, window);
        for first_row in (0..rows).step_by(L::LANES) {
            let (mut block, step) = first_block(&powers.next_units(), per_row.min(BLOCK));
            for first_index in (0..per_row).step_by(BLOCK) {
                if first_index > 0 {
                    add_to_each(&mut block, &step);
                }
                for (offset, multiple) in block.iter().enumerate() {
                    let u = words_by_lane(&Carried::to_stored(&multiple.u.factor()));
                    let v = words_by_lane(&Carried::to_stored(&multiple.v.factor()));
                    for lane in 0..L::LANES.min(rows - first_row) {
                        store(first_row + lane, first_index + offset, [u[lane], v[lane]]);
                    }
                }
            }
        }
    })
}

/// The first `length` odd multiples, and the step from each to the one that is `length` places on.
/// `length` is a power of two.
#[inline(always)]
fn first_block<L: Lanes>(unit: &Point<L>, length: usize) -> (Vec<Montgomery<L>>, Montgomery<L>) {
    let mut doubled = vec![*unit];
    for count in 0..=length.ilog2() as usize {
        let mut next = doubled[count];
        next.double_times(1);
        doubled.push(next);
    }
    let doubled = Montgomery::from_edwards(&doubled);
    let mut block = vec![doubled[0]];
    for step in &doubled[1..doubled.len() - 1] {
        let known = block.len();
        block.extend_from_within(..);
        add_to_each(&mut block[known..], step);
    }
    (block, doubled[doubled.len() - 1])
}

#[inline(always)]
fn add_to_each<L: Lanes>(points: &mut [Montgomery<L>], step: &Montgomery<L>) {
    outlined!(L, {
        add_all(points, &mut vec![*step; points.len()]);
    })
}
