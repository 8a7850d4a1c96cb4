//! The draft's map from bytes to the curve: Elligator 2 on the Montgomery form, with one exponentiation.
//!
//! With w = 1 + 2 r^2, the two candidates are u = -A / w and 2 r^2 u. On the Edwards curve they have
//! y = (u - 1) / (u + 1), and x^2 = A (A + 2) w / (w^2 - 2 r^2 A^2) or 2 r^2 times that. Exactly one is a square,
//! and a failed root of the first gives the root of the second.

use crate::field::square_root::roots_of_ratios;
use crate::field::{Factor, Product, combine};
use crate::group::montgomery::A;
use crate::group::point::Point;
use crate::lanes::{Lanes, Words, outlined};

/// 1 - sqrt(-1), whose square times sqrt(-1) is 2.
const ONE_MINUS_I: Words = [0x3b11e4d8b5f15f3e, 0xd0bce7f952d01b87, 0xd4b2ff66c2042858, 0x547cdb7fb03e20f4];

/// Ignores bit 255, takes the even x, and clears the cofactor.
#[inline(always)]
pub fn map_to_curve<L: Lanes>(words: &[L; 4]) -> Point<L> {
    outlined!(L, {
        let r = Factor::from_words(words);
        let rr = r.times(&r).term();
        let twice_rr = combine([&rr, &rr], []);
        let w = combine([&rr, &rr, &Product::small(1)], []);
        let denominator = combine([&w.times(&w).term()], [&twice_rr.times(&Factor::small(A * A)).term()]);
        let [(root, is_first)] = roots_of_ratios(&[(w.times(&Factor::small(A * (A + 2))), denominator)]);
        let x = Factor::select(is_first, &root, &root.times(&r).times(&Factor::constant(ONE_MINUS_I)));
        let minus_uw = Factor::select(is_first, &Factor::small(A), &twice_rr.times(&Factor::small(A))).term();
        let mut point = Point {
            e: x.with_parity(L::splat(0)),
            g: Factor::small(1),
            h: combine([&minus_uw, &w.term()], []),
            f: combine([&minus_uw], [&w.term()]),
        };
        point.double_times(3);
        point
    })
}
