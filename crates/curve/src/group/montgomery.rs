//! Affine points of the curve's Montgomery form, v^2 = u^3 + A u^2 + u. A sum there is a division, a square and a
//! product, and many sums can share one inversion.
//!
//! The formulas are not complete. They need two points that are neither equal nor opposite, and not of order 1 or 2.

use crate::field::carried::Carried;
use crate::field::invert::invert_lanes;
use crate::field::{Factor, Product, combine};
use crate::group::point::{Point, to_affine};
use crate::lanes::{Lanes, Words, outlined};

pub const A: u64 = 486662;
/// The square root of -(A + 2). With it, the Edwards coordinates are x = ROOT u / v and y = (u - 1) / (u + 1).
const ROOT: Words = [0xcc6e04aaff457e06, 0xc5a1d3d14b7d1a82, 0xd27b08dc03fc4f7e, 0x0f26edf460a006bb];

/// This many sums, over all lanes, stay in the first-level cache while the three steps that finish them go by.
const SUMS_PER_BLOCK: usize = 128;

#[derive(Clone, Copy)]
pub struct Montgomery<L: Lanes> {
    pub u: Carried<L>,
    pub v: Carried<L>,
}

impl<L: Lanes> Montgomery<L> {
    #[inline(always)]
    pub fn from_edwards(points: &[Point<L>]) -> Vec<Self> {
        outlined!(L, {
            let mut ratios = Vec::with_capacity(points.len());
            for Point { e, f, g, h } in points {
                // u = (1 + y) / (1 - y) and v = ROOT u / x, as fractions in the places of x and y.
                let above = combine([&f.term(), &h.term()], []);
                let below = combine([&f.term()], [&h.term()]);
                let v_above = above.times(g).times(&Factor::constant(ROOT));
                ratios.push(Point { e: above, g: below, h: v_above, f: below.times(e) });
            }
            let mut converted = Vec::with_capacity(points.len());
            for ratio in to_affine(&ratios).iter() {
                converted.push(Self { u: Carried::of(&ratio.x.term(), []), v: Carried::of(&ratio.y.term(), []) });
            }
            converted
        })
    }

    #[inline(always)]
    pub fn to_edwards(self) -> Point<L> {
        let u = self.u.factor();
        let one = Product::small(1);
        Point {
            e: u.times(&Factor::constant(ROOT)),
            g: self.v.factor(),
            h: combine([&u.term()], [&one]),
            f: combine([&u.term(), &one], []),
        }
    }
}

/// Adds each addend to its sum, with one inversion for all. The addends are used up. It returns the product of all
/// the runs, which is zero if two points were equal or opposite.
///
/// A slope is a rise over a run. Going forward, each rise is multiplied by all the runs before it. Going back, it is
/// multiplied by the inverse of those runs and its own, which leaves the slope.
#[inline(always)]
pub fn add_all<L: Lanes>(sums: &mut [Montgomery<L>], addends: &mut [Montgomery<L>]) -> Factor<L> {
    let runs = scale_rises(sums, addends);
    let mut inverse = outlined!(L, invert_lanes(&runs));
    let block = SUMS_PER_BLOCK / L::LANES;
    for (sums, addends) in sums.chunks_mut(block).zip(addends.chunks_mut(block)).rev() {
        find_slopes(sums, addends, &mut inverse);
        follow_slopes(sums, addends);
    }
    runs
}

/// Leaves each scaled rise in its addend's v, and returns the product of all the runs.
#[inline(always)]
fn scale_rises<L: Lanes>(sums: &[Montgomery<L>], addends: &mut [Montgomery<L>]) -> Factor<L> {
    outlined!(L, {
        let mut runs = Factor::small(1);
        for (sum, addend) in sums.iter().zip(addends) {
            let runs_before = runs;
            runs = addend.u.minus(&sum.u).mul(&runs_before).factor();
            addend.v = Carried::of(&addend.v.minus(&sum.v).mul(&runs_before), []);
        }
        runs
    })
}

/// Leaves each slope in its addend's v. `inverse` is that of the runs up to the last of these, and ends as that of the
/// runs before the first.
#[inline(always)]
fn find_slopes<L: Lanes>(sums: &[Montgomery<L>], addends: &mut [Montgomery<L>], inverse: &mut Factor<L>) {
    outlined!(L, {
        let mut remaining = *inverse;
        for (sum, addend) in sums.iter().zip(addends).rev() {
            let with_own_run = remaining;
            remaining = addend.u.minus(&sum.u).mul(&with_own_run).factor();
            addend.v = Carried::of(&addend.v.factor().mul(&with_own_run), []);
        }
        *inverse = remaining;
    })
}

/// Two loops, since the second step waits for the first, and the CPU overlaps neighbours only if they are short.
#[inline(always)]
fn follow_slopes<L: Lanes>(sums: &mut [Montgomery<L>], addends: &mut [Montgomery<L>]) {
    outlined!(L, {
        let a = Carried::of(&Product::small(A), []);
        for (sum, Montgomery { u, v: slope }) in sums.iter().zip(addends.iter_mut()) {
            *u = Carried::of(&slope.factor().square(), [&a, &sum.u, u]);
        }
        for (sum, Montgomery { u, v: slope }) in sums.iter_mut().zip(addends.iter()) {
            sum.v = Carried::of(&sum.u.minus(u).mul(&slope.factor()), [&sum.v]);
            sum.u = *u;
        }
    })
}
