//! Tables of a point's multiples, with one row for each digit of a scalar, so that multiplying takes no doubling.

use crate::field::{Factor, HALF, combine};
use crate::group::point::{Addend, D, Point, to_affine};
use crate::lanes::limbs::limbs_from_words;
use crate::lanes::{Entry, Lanes, MAX_LANES, outlined, words_by_lane};

pub const IDENTITY: Entry = [HALF, HALF, [0; 4]];

#[derive(Clone, Copy)]
pub enum Multiples {
    /// 1, 3, 5 and so on, below 2^window.
    Odd,
    /// 0, 1, 2 and so on, up to and with 2^(window - 1).
    All,
}

impl Multiples {
    pub const fn per_row(self, window: usize) -> usize {
        (1 << (window - 1)) + matches!(self, Self::All) as usize
    }
}

/// Row r holds multiples of 2^(window r) times `point`, which is the same in all lanes. Each lane builds a row.
pub fn build<L: Lanes>(point: &Point<L>, window: usize, rows: usize, multiples: Multiples) -> Vec<Entry> {
    outlined!(L, {
        let per_row = multiples.per_row(window);
        let mut entries = vec![IDENTITY; rows * per_row];
        let lane_numbers = L::from_array(std::array::from_fn(|lane| lane as u64));
        let mut power = *point;
        for group in entries.chunks_mut(L::LANES * per_row) {
            let mut unit = power;
            for lane in 0..L::LANES {
                unit = Point::select(lane_numbers.equals(L::splat(lane as u64)), &power, &unit);
                power.double_times(window);
            }
            let mut multiple = Point::identity();
            let mut step = unit;
            if let Multiples::Odd = multiples {
                multiple = unit;
                step.double_times(1);
            }
            let step = step.to_addend();
            let mut points = Vec::with_capacity(per_row);
            for _ in 0..per_row {
                points.push(multiple);
                multiple.add(&step, L::splat(0));
            }
            for (column, affine) in to_affine(&points).iter().enumerate() {
                let half_x = affine.x.mul(&Factor::constant(HALF));
                let half_y = affine.y.mul(&Factor::constant(HALF));
                let sum = words_by_lane(&combine([&half_y, &half_x], []).to_words());
                let difference = words_by_lane(&combine([&half_y], [&half_x]).to_words());
                let product = words_by_lane(&affine.x.times(&affine.y).times(&Factor::constant(D)).to_words());
                for (lane, row) in group.chunks_mut(per_row).enumerate() {
                    row[column] = [sum[lane], difference[lane], product[lane]];
                }
            }
        }
        entries
    })
}

/// Gives each lane its own entry.
#[inline(always)]
pub fn load<L: Lanes>(entries: [&Entry; MAX_LANES]) -> Addend<L> {
    Addend::from_limbs([
        limbs_from_words(&L::transpose(|lane| entries[lane][0])),
        limbs_from_words(&L::transpose(|lane| entries[lane][1])),
        limbs_from_words(&L::transpose(|lane| entries[lane][2])),
    ])
}
