//! Multiplying the base point by many secret scalars, in constant time, with affine sums that share their inversions.
//!
//! A scalar's lower rows and its upper rows are summed apart, and only the complete formulas join the two halves. Within
//! a half, two partial sums could be equal or opposite only if a sum of odd digits at different positions were a
//! multiple of the group order. Such a sum is never zero, and a half is far too short to reach the order. So no scalar
//! is exceptional.

use crate::field::carried::Carried;
use crate::group::montgomery::{Montgomery, add_all};
use crate::group::odd_digits::{Digit, digit, digit_count};
use crate::group::point::Point;
use crate::group::table::{self, Multiples};
use crate::lanes::{Lanes, Line, PICKS, outlined, words_by_lane, words_to_bytes};
use secret::Scratch;

/// The sums that share an inversion, over all lanes. With their addends they take 320 kB, in the second-level cache.
const MOST_SUMS: usize = 2048;
/// Rows are summed in this many strands side by side, so that few scalars still make many sums.
const STRANDS: std::ops::RangeInclusive<usize> = 4..=16;

/// The most scalars that one call takes, over all lanes.
pub const MOST_SCALARS: usize = MOST_SUMS / *STRANDS.start();

/// Each row's entries are the odd multiples of its power of the base point, with their bytes where `L::place` says.
pub fn build_large_table<L: Lanes>() -> Vec<Line> {
    outlined!(L, {
        let per_row = Multiples::Odd.per_row(L::WINDOW);
        let mut lines = vec![Line([0; 64]); digit_count(L::WINDOW) * per_row];
        let mut powers = table::Powers::of(&Point::<L>::base(), L::WINDOW);
        for rows in lines.chunks_mut(L::LANES * per_row) {
            for (entry, [u, v]) in Montgomery::stored_forms(&powers.next_rows(Multiples::Odd)).iter().enumerate() {
                for ((row, u), v) in rows.chunks_mut(per_row).zip(words_by_lane(u)).zip(words_by_lane(v)) {
                    for (byte, &value) in [words_to_bytes(u), words_to_bytes(v)].as_flattened().iter().enumerate() {
                        let place = L::place(entry, byte);
                        row[place / 64].0[place % 64] = value;
                    }
                }
            }
        }
        lines
    })
}

pub fn large_table<L: Lanes>() -> &'static [Line] {
    L::large_table().get_or_init(build_large_table::<L>)
}

/// The partial sums, which are as secret as the scalars. It is wiped when dropped, and serves many calls before that.
pub struct Workspace<L: Lanes> {
    strands: usize,
    sums: Scratch<Montgomery<L>>,
    addends: Scratch<Montgomery<L>>,
}

impl<L: Lanes> Workspace<L> {
    /// For calls with at most this many vectors of scalars.
    #[inline(always)]
    pub fn new(vectors: usize) -> Self {
        let fitting = MOST_SUMS / (vectors * L::LANES);
        let strands = 1 << fitting.clamp(*STRANDS.start(), *STRANDS.end()).ilog2();
        let zero = Carried([L::splat(0); 5]);
        let blank = Montgomery { u: zero, v: zero };
        let length = strands * vectors;
        Self { strands, sums: Scratch::filled(blank, length), addends: Scratch::filled(blank, length) }
    }

    /// The scalars are odd, as `Scalar::to_odd_words` gives them.
    #[inline(always)]
    pub fn multiply_base(&mut self, table: &[Line], scalars: &[[L; 4]]) -> Scratch<Point<L>> {
        outlined!(L, {
            let count = scalars.len();
            let row_count = digit_count(L::WINDOW);
            for first_turn in (0..row_count).step_by(self.strands) {
                let turns = first_turn..row_count.min(first_turn + self.strands);
                let length = turns.len() * count;
                let entries = if first_turn == 0 { &mut self.sums } else { &mut self.addends };
                for (turn, entries) in turns.zip(entries.chunks_mut(count)) {
                    // Even strands get the lower rows, and odd strands the upper ones.
                    pick_entries(table, turn / 2 + turn % 2 * row_count.div_ceil(2), scalars, entries);
                }
                if first_turn > 0 {
                    add_all(&mut self.sums[..length], &mut self.addends[..length]);
                }
            }
            let mut strands = self.strands;
            while strands > 2 {
                let (kept, merged) = self.sums[..strands * count].split_at_mut(strands / 2 * count);
                add_all(kept, merged);
                strands /= 2;
            }
            let mut points = Scratch::with_capacity(count);
            for (lower, upper) in self.sums[..count].iter().zip(&self.sums[count..]) {
                let mut point = lower.to_edwards();
                point.add(&upper.to_edwards().to_addend(), L::splat(0));
                points.push(point);
            }
            points
        })
    }
}

/// Each scalar's entry in one row.
#[inline(always)]
fn pick_entries<L: Lanes>(table: &[Line], position: usize, scalars: &[[L; 4]], entries: &mut [Montgomery<L>]) {
    outlined!(L, {
        let per_row = Multiples::Odd.per_row(L::WINDOW);
        let row = &table[position * per_row..][..per_row];
        for (scalars, entries) in scalars.chunks(PICKS).zip(entries.chunks_mut(PICKS)) {
            let mut indexes = [L::splat(0); PICKS];
            let mut signs = [L::splat(0); PICKS];
            for (pick, scalar) in scalars.iter().enumerate() {
                Digit { index: indexes[pick], negate: signs[pick] } = digit(scalar, position, L::WINDOW);
            }
            let words = L::pick(row, &indexes);
            for ((entry, [u, v]), negate) in entries.iter_mut().zip(&words).zip(signs) {
                *entry = Montgomery { u: Carried::from_stored(u), v: Carried::from_stored(v).negate_where(negate) };
            }
        }
    })
}
