//! One point spread over four lanes, for a lone public multiplication, which would otherwise leave the lanes idle.
//!
//! The formulas are those of [`Point`], whose multiplications come in two rounds of up to four (Hisil, Wong, Carter and
//! Dawson, section 4). Each round is one multiplication here, with shuffles in between.

use crate::field::{Factor, Loose, Product, combine};
use crate::group::point::{Point, ScaledAddend};
use crate::lanes::limbs::{Limbs, each_limb};
use crate::lanes::{Lanes, outlined};

pub const FEWEST_LANES: usize = 4;

/// In place of a lane's number: that lane gets zero.
const ZERO: usize = 4;

/// The e, f, g and h of a [`Point`], in this order.
#[derive(Clone, Copy)]
pub struct SpreadPoint<L: Lanes>(Factor<L>);

/// A [`ScaledAddend`]'s difference, sum, z and product, in this order.
#[derive(Clone, Copy)]
pub struct SpreadAddend<L: Lanes>(Loose<L>);

/// Each of four lanes takes the one that `sources` names for it.
#[inline(always)]
fn rearranged<L: Lanes>(limbs: &Limbs<L>, sources: [usize; 4]) -> Limbs<L> {
    let kept = L::from_array(std::array::from_fn(|lane| if sources[lane % 4] == ZERO { 0 } else { !0 }));
    let mut result = *limbs;
    each_limb!(i { result[i] = limbs[i].shuffle(sources.map(|source| source % 4)) & kept });
    result
}

#[inline(always)]
fn terms<L: Lanes>(product: &Product<L>, sources: [usize; 4]) -> Product<L> {
    Product(rearranged(&product.0, sources))
}

/// One lane of each of four elements, side by side.
#[inline(always)]
fn gathered<L: Lanes>(elements: [&Limbs<L>; 4], lane: usize) -> Limbs<L> {
    let mut result = [L::splat(0); 5];
    for (place, element) in elements.into_iter().enumerate() {
        let mut sources = [ZERO; 4];
        sources[place] = lane;
        let moved = rearranged(element, sources);
        each_limb!(i { result[i] = result[i] | moved[i] });
    }
    result
}

impl<L: Lanes> SpreadAddend<L> {
    #[inline(always)]
    pub fn of_lane(ScaledAddend { addend, z }: &ScaledAddend<L>, lane: usize) -> Self {
        Self(Loose(gathered([&addend.difference.0, &addend.sum.0, &z.0, &addend.product.0], lane)))
    }
}

impl<L: Lanes> SpreadPoint<L> {
    #[inline(always)]
    pub fn identity() -> Self {
        let Point { e, f, g, h } = Point::<L>::identity();
        Self(Factor(gathered([&e.0, &f.0, &g.0, &h.0], 0)))
    }

    #[inline(always)]
    fn lanes(&self, sources: [usize; 4]) -> Factor<L> {
        Factor(rearranged(&self.0.0, sources))
    }

    /// The same point in every lane.
    #[inline(always)]
    pub fn to_point(self) -> Point<L> {
        Point { e: self.lanes([0; 4]), f: self.lanes([1; 4]), g: self.lanes([2; 4]), h: self.lanes([3; 4]) }
    }

    /// x = e f, y = g h, z = f g and t = e h.
    #[inline(always)]
    fn extended(&self) -> Product<L> {
        self.lanes([0, 2, 1, 0]).mul(&self.lanes([1, 3, 2, 3]))
    }

    #[inline(always)]
    pub fn double_times(&mut self, count: usize) {
        const X: usize = 0;
        const Y: usize = 1;
        const Z: usize = 2;
        const X_PLUS_Y: usize = 3;
        outlined!(L, {
            for _ in 0..count {
                let point = self.extended();
                let squares =
                    combine([&terms(&point, [X, Y, Z, X]), &terms(&point, [ZERO, ZERO, ZERO, Y])], []).square();
                self.0 = combine(
                    [
                        &terms(&squares, [X; 4]),
                        &terms(&squares, [Y, Z, ZERO, Y]),
                        &terms(&squares, [ZERO, Z, ZERO, ZERO]),
                    ],
                    [&terms(&squares, [X_PLUS_Y, Y, Y, ZERO])],
                );
            }
        })
    }

    /// Subtracting exchanges the addend's sum and difference, and then f and g.
    #[inline(always)]
    pub fn add_vartime(&mut self, addend: &SpreadAddend<L>, negate: bool) {
        const X: usize = 0;
        const Y: usize = 1;
        const Z: usize = 2;
        const T: usize = 3;
        const A: usize = 0;
        const B: usize = 1;
        const C: usize = 3;
        outlined!(L, {
            let addend = if negate { Loose(rearranged(&addend.0.0, [1, 0, 2, 3])) } else { addend.0 };
            let point = self.extended();
            let products = addend.mul(&combine(
                [&terms(&point, [Y, Y, Z, T]), &terms(&point, [ZERO, X, ZERO, ZERO])],
                [&terms(&point, [X, ZERO, ZERO, ZERO])],
            ));
            self.0 = combine(
                [&terms(&products, [B, Z, Z, B]), &terms(&products, [ZERO, ZERO, C, A])],
                [&terms(&products, [A, C, ZERO, ZERO])],
            );
            if negate {
                self.0 = self.lanes([0, 2, 1, 3]);
            }
        })
    }
}
