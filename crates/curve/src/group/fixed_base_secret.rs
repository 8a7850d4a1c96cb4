//! Multiplying the base point by a secret scalar, in constant time.
//!
//! An odd number below 2^(n w) is a sum of n odd digits between -2^w and 2^w, in base 2^w. No digit is zero, so
//! 2^(w - 1) entries and a sign cover w bits. An even scalar is made odd by adding the group order.

use crate::group::point::{Addend, Point};
use crate::group::scalar::Scalar;
use crate::group::table::{self, IDENTITY, Multiples};
use crate::lanes::portable::{Portable, scan};
use crate::lanes::{Lanes, MAX_LANES, bits_at, outlined};

const fn row_count(window: usize) -> usize {
    254usize.div_ceil(window)
}

pub fn build_table<L: Lanes, Layout: Lanes>() -> Vec<Layout::Row> {
    let entries =
        outlined!(L, table::build(&Point::<L>::base(), Layout::WINDOW, row_count(Layout::WINDOW), Multiples::Odd));
    entries.chunks(Multiples::Odd.per_row(Layout::WINDOW)).map(Layout::row).collect()
}

/// The table in the layout of one back end, built on first use with the lanes of another or the same.
pub fn signing_table<L: Lanes, Layout: Lanes>() -> &'static [Layout::Row] {
    Layout::signing_table().get_or_init(build_table::<L, Layout>)
}

/// The entry of a row, and the mask of the lanes that subtract it.
///
/// With `b = (k - 1) / 2 + 2^(n w - 1)` in plain digits, the odd digit is `2 b[row] + 1 - 2^w`.
#[inline(always)]
fn digit<L: Lanes>(odd_scalar: &[L; 4], row: usize, window: usize) -> (L, L) {
    let top_bit = 1 << (window - 1);
    let mut bits = bits_at(odd_scalar, 1 + row * window, window);
    if row == row_count(window) - 1 {
        bits = bits | L::splat(top_bit);
    }
    let negate = (bits & L::splat(top_bit)).equals(L::splat(0));
    ((bits ^ negate) & L::splat(top_bit - 1), negate)
}

/// A scalar in each lane.
#[inline(always)]
pub fn multiply_base<L: Lanes>(rows: &[L::Row], scalar: &Scalar<L>) -> Point<L> {
    outlined!(L, {
        let scalar = scalar.to_odd_words();
        let (index, negate) = digit(&scalar, 0, L::WINDOW);
        let mut sum = Addend::from_limbs(L::pick(&rows[0], index)).to_point(negate);
        for (position, row) in rows.iter().enumerate().skip(1) {
            let (index, negate) = digit(&scalar, position, L::WINDOW);
            sum.add_affine(&Addend::from_limbs(L::pick(row, index)), negate);
        }
        sum
    })
}

/// One scalar, with the rows dealt out among the lanes. Every lane ends with the whole result.
#[inline(always)]
pub fn multiply_base_once<L: Lanes>(rows: &[<Portable as Lanes>::Row], scalar: &Scalar<Portable>) -> Point<L> {
    outlined!(L, {
        let scalar = scalar.to_odd_words();
        let mut sum = Point::identity();
        for (step, hand) in rows.chunks(L::LANES).enumerate() {
            let mut entries = [IDENTITY; MAX_LANES];
            let mut negate = [0; MAX_LANES];
            for (lane, row) in hand.iter().enumerate() {
                let (index, mask) = digit(&scalar, step * L::LANES + lane, Portable::WINDOW);
                (entries[lane], negate[lane]) = (scan::<L>(row, index.0), mask.0);
            }
            // Hidden from the optimiser, the entries are loaded as vectors and not word by word.
            let addend = table::load(std::hint::black_box(entries.each_ref()));
            let negate = L::from_array(negate);
            if step == 0 { sum = addend.to_point(negate) } else { sum.add_affine(&addend, negate) }
        }
        for step in 0..L::LANES.ilog2() {
            sum.add(&sum.swap_lanes(1 << step).to_addend(), L::splat(0));
        }
        sum
    })
}
