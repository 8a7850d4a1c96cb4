//! A secret scalar as signed odd digits.
//!
//! An odd number below 2^(n w) is a sum of n odd digits between -2^w and 2^w, in base 2^w. No digit is zero, so
//! 2^(w - 1) entries and a sign cover w bits. An even scalar is made odd by adding the group order.

use crate::lanes::{Lanes, bits_at};

/// Of a scalar plus the group order.
const ODD_SCALAR_BITS: usize = 254;

pub const fn digit_count(window: usize) -> usize {
    ODD_SCALAR_BITS.div_ceil(window)
}

#[derive(Clone, Copy)]
pub struct Digit<L> {
    /// Of the entry `2 index + 1`.
    pub index: L,
    /// The mask of the lanes that subtract it.
    pub negate: L,
}

/// With `b = (k - 1) / 2 + 2^(n w - 1)` in plain digits, the odd digit is `2 b[position] + 1 - 2^w`.
#[inline(always)]
pub fn digit<L: Lanes>(odd_scalar: &[L; 4], position: usize, window: usize) -> Digit<L> {
    let top_bit = 1 << (window - 1);
    let mut bits = bits_at(odd_scalar, 1 + position * window, window);
    if position == digit_count(window) - 1 {
        bits = bits | L::splat(top_bit);
    }
    let negate = (bits & L::splat(top_bit)).equals(L::splat(0));
    Digit { index: (bits ^ negate) & L::splat(top_bit - 1), negate }
}
