//! Tables of a point's multiples, with one row for each digit of a scalar, so that multiplying takes no doubling.

use crate::field::{Factor, HALF, combine};
use crate::group::point::{D, Point, to_affine};
use crate::lanes::{Lanes, MAX_LANES, Words, outlined, words_by_lane};

/// The three numbers of an [`Addend`](crate::group::point::Addend), in a form that every back end reads.
pub type Entry = [Words; 3];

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

/// Row r of a table holds multiples of 2^(window r) times a point.
pub struct Powers<L: Lanes> {
    next: Point<L>,
    window: usize,
}

impl<L: Lanes> Powers<L> {
    /// `point` is the same in all lanes.
    #[inline(always)]
    pub fn of(point: &Point<L>, window: usize) -> Self {
        Self { next: *point, window }
    }

    /// The points that the next rows hold multiples of, with a row in each lane.
    #[inline(always)]
    pub fn next_units(&mut self) -> Point<L> {
        outlined!(L, {
            let lane_numbers = L::from_array(std::array::from_fn(|lane| lane as u64));
            let mut unit = self.next;
            for lane in 0..L::LANES {
                unit = Point::select(lane_numbers.equals(L::splat(lane as u64)), &self.next, &unit);
                self.next.double_times(self.window);
            }
            unit
        })
    }

    /// The points of the next rows, with a row in each lane.
    #[inline(always)]
    pub fn next_rows(&mut self, multiples: Multiples) -> Vec<Point<L>> {
        outlined!(L, {
            let unit = self.next_units();
            let mut multiple = Point::identity();
            let mut step = unit;
            if let Multiples::Odd = multiples {
                multiple = unit;
                step.double_times(1);
            }
            let step = step.to_addend();
            let per_row = multiples.per_row(self.window);
            let mut points = Vec::with_capacity(per_row);
            for _ in 0..per_row {
                points.push(multiple);
                multiple.add(&step, L::splat(0));
            }
            points
        })
    }
}

/// `point` is the same in all lanes.
pub fn of_addends<L: Lanes>(point: &Point<L>, window: usize, rows: usize, multiples: Multiples) -> Vec<Entry> {
    outlined!(L, {
        let per_row = multiples.per_row(window);
        let mut entries = vec![IDENTITY; rows * per_row];
        let mut powers = Powers::of(point, window);
        for group in entries.chunks_mut(L::LANES * per_row) {
            for (column, affine) in to_affine(&powers.next_rows(multiples)).iter().enumerate() {
                let half_x = affine.x.times(&Factor::constant(HALF)).term();
                let half_y = affine.y.times(&Factor::constant(HALF)).term();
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
pub fn load<L: Lanes>(entries: [&Entry; MAX_LANES]) -> [[L; 4]; 3] {
    [
        L::transpose(|lane| entries[lane][0]),
        L::transpose(|lane| entries[lane][1]),
        L::transpose(|lane| entries[lane][2]),
    ]
}
