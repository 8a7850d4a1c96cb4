//! Multiplying the base point by many secret scalars, in constant time, with affine sums that share their inversions.
//!
//! A scalar's lower rows and its upper rows are summed apart, and only the complete formulas join the two halves.
//! Within a half, two partial sums could be equal or opposite only if a sum of odd digits at different positions were a
//! multiple of the group order. Such a sum is never zero, and a half is far too short to reach the order. So no scalar
//! is exceptional.

use crate::field::carried::Carried;
use crate::group::montgomery::Montgomery;
use crate::group::odd_digits::{Digit, digit, digit_count};
use crate::group::odd_multiples::for_each_entry;
use crate::group::point::Point;
use crate::group::strands::{MOST_SUMS, Strands};
use crate::group::table::Multiples;
use crate::lanes::{Lanes, Line, PICKS, outlined, words_to_bytes};
use secret::Scratch;

const HALVES: usize = 2;

/// The most scalars that one call takes, over all lanes.
pub const MOST_SCALARS: usize = MOST_SUMS / HALVES;

/// Each row's entries are the odd multiples of its power of the base point, with their bytes where `L::place` says.
pub fn build_large_table<L: Lanes>() -> Vec<Line> {
    let per_row = Multiples::Odd.per_row(L::WINDOW);
    let mut lines = vec![Line([0; 64]); digit_count(L::WINDOW) * per_row];
    for_each_entry(&outlined!(L, Point::<L>::base()), L::WINDOW, |row, entry, [u, v]| {
        for (byte, &value) in [words_to_bytes(u), words_to_bytes(v)].as_flattened().iter().enumerate() {
            let place = L::place(entry, byte);
            lines[row * per_row + place / 64].0[place % 64] = value;
        }
    });
    lines
}

pub fn large_table<L: Lanes>() -> &'static [Line] {
    L::large_table().get_or_init(build_large_table::<L>)
}

/// Serves many calls, and is wiped when dropped.
pub struct Workspace<L: Lanes>(Strands<L>);

impl<L: Lanes> Workspace<L> {
    /// For calls with at most this many vectors of scalars.
    #[inline(always)]
    pub fn new(vectors: usize) -> Self {
        Self(Strands::new(vectors, HALVES))
    }

    /// The scalars are odd, as `Scalar::to_odd_words` gives them. It gives the sums of their lower and upper rows.
    #[inline(always)]
    pub fn sum_halves(&mut self, table: &[Line], scalars: &[[L; 4]]) -> (&[Montgomery<L>], &[Montgomery<L>]) {
        let rows = digit_count(L::WINDOW);
        // Even turns take the lower rows, and odd turns the upper ones.
        let row_of = |turn: usize| turn / 2 + turn % 2 * rows.div_ceil(2);
        let summed =
            self.0.sum(rows, scalars.len(), |turn, entries| pick_entries(table, row_of(turn), scalars, entries));
        summed.sums.split_at(scalars.len())
    }
}

#[inline(always)]
pub fn join_halves<L: Lanes>(lower: &[Montgomery<L>], upper: &[Montgomery<L>]) -> Scratch<Point<L>> {
    outlined!(L, {
        let mut points = Scratch::with_capacity(lower.len());
        for (lower, upper) in lower.iter().zip(upper) {
            let mut point = lower.to_edwards();
            point.add(&upper.to_edwards().to_addend(), L::splat(0));
            points.push(point);
        }
        points
    })
}

/// Each scalar's entry in one row.
#[inline(always)]
fn pick_entries<L: Lanes>(table: &[Line], position: usize, scalars: &[[L; 4]], entries: &mut [Montgomery<L>]) {
    outlined!(L, {
        let per_row = Multiples::Odd.per_row(L::WINDOW);
        let row = &table[position * per_row..][..per_row];
        // Made once, since clearing and copying it would take a twentieth of the time of signing.
        let mut words = [[[L::splat(0); 4]; 2]; PICKS];
        for (scalars, entries) in scalars.chunks(PICKS).zip(entries.chunks_mut(PICKS)) {
            let mut indexes = [L::splat(0); PICKS];
            let mut signs = [L::splat(0); PICKS];
            for (pick, scalar) in scalars.iter().enumerate() {
                Digit { index: indexes[pick], negate: signs[pick] } = digit(scalar, position, L::WINDOW);
            }
            L::pick(row, &indexes, &mut words);
            for ((entry, [u, v]), negate) in entries.iter_mut().zip(&words).zip(signs) {
                *entry = Montgomery { u: Carried::from_stored(u), v: Carried::from_stored(v).negate_where(negate) };
            }
        }
    })
}
