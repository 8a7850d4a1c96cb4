//! Multiplying the base point by a few secret scalars, in constant time, with the complete formulas.

use crate::group::odd_digits::{Digit, digit, digit_count};
use crate::group::point::{Addend, Point};
use crate::group::scalar::Scalar;
use crate::group::table::{self, IDENTITY, Multiples};
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, outlined};
use std::sync::OnceLock;

const WINDOW: usize = 5;
const ROWS: usize = digit_count(WINDOW);
const ENTRIES: usize = Multiples::Odd.per_row(WINDOW);

/// One word of an entry, from each of eight rows.
type Column = [u64; MAX_LANES];

/// Eight rows side by side, so that each lane can read a row of its own. Rows past the last hold only the identity.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Hand(pub [[Column; 12]; ENTRIES]);

fn build_small_table<L: Lanes>() -> Vec<Hand> {
    let mut entries = outlined!(L, table::of_addends(&Point::<L>::base(), WINDOW, ROWS, Multiples::Odd));
    entries.resize(ROWS.next_multiple_of(MAX_LANES) * ENTRIES, IDENTITY);
    let mut hands = vec![Hand([[[0; MAX_LANES]; 12]; ENTRIES]); ROWS.div_ceil(MAX_LANES)];
    for (position, row) in entries.chunks(ENTRIES).enumerate() {
        for (columns, entry) in hands[position / MAX_LANES].0.iter_mut().zip(row) {
            for (column, word) in columns.iter_mut().zip(entry.as_flattened()) {
                column[position % MAX_LANES] = *word;
            }
        }
    }
    hands
}

/// About 86 kB, built on first use. Every back end reads the same one.
pub fn small_table<L: Lanes>() -> &'static [Hand] {
    static TABLE: OnceLock<Vec<Hand>> = OnceLock::new();
    TABLE.get_or_init(build_small_table::<L>)
}

/// Reads every entry, and keeps for each lane the one at its index. `read` gives the lanes their words of a column.
#[inline(always)]
fn scan<L: Lanes>(hand: &Hand, index: L, read: impl Fn(&Column) -> L) -> [[L; 4]; 3] {
    let mut found = [[L::splat(0); 4]; 3];
    for (position, columns) in hand.0.iter().enumerate() {
        let mask = index.equals(L::splat(position as u64));
        for (kept, column) in found.as_flattened_mut().iter_mut().zip(columns) {
            *kept = *kept | (read(column) & mask);
        }
    }
    found
}

#[inline(always)]
fn add_entry<L: Lanes>(sum: &mut Option<Point<L>>, entry: &[[L; 4]; 3], negate: L) {
    outlined!(
        L,
        match sum {
            Some(sum) => sum.add_affine(&Addend::from_entry(entry), negate),
            None => *sum = Some(Point::from_entry(entry, negate)),
        }
    )
}

/// A scalar in each lane.
#[inline(always)]
pub fn multiply_base<L: Lanes>(hands: &[Hand], scalar: &Scalar<L>) -> Point<L> {
    outlined!(L, {
        let scalar = scalar.to_odd_words();
        let mut sum = None;
        for position in 0..ROWS {
            let Digit { index, negate } = digit(&scalar, position, WINDOW);
            let entry = scan(
                &hands[position / MAX_LANES],
                index,
                #[inline(always)]
                |column| L::splat(column[position % MAX_LANES]),
            );
            add_entry(&mut sum, &entry, negate);
        }
        sum.expect("there are rows")
    })
}

/// One scalar, with the rows dealt out among the lanes. Every lane ends with the whole result.
#[inline(always)]
pub fn multiply_base_once<L: Lanes>(hands: &[Hand], scalar: &Scalar<Portable>) -> Point<L> {
    outlined!(L, {
        let scalar = scalar.to_odd_words();
        let mut indexes = [0; ROWS + MAX_LANES];
        let mut signs = [0; ROWS + MAX_LANES];
        for position in 0..ROWS {
            let Digit { index, negate } = digit(&scalar, position, WINDOW);
            indexes[position] = index.0;
            signs[position] = negate.0;
        }
        let mut sum = None;
        for first_row in (0..ROWS).step_by(L::LANES) {
            let first_lane = first_row % MAX_LANES / L::LANES * L::LANES;
            let entry = scan(
                &hands[first_row / MAX_LANES],
                L::from_slice(&indexes[first_row..]),
                #[inline(always)]
                |column| L::from_slice(&column[first_lane..]),
            );
            add_entry(&mut sum, &entry, L::from_slice(&signs[first_row..]));
        }
        sum.expect("there are rows").sum_of_lanes()
    })
}
