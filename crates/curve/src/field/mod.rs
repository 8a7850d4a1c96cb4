//! Arithmetic modulo p = 2^255 - 19, one element in each lane.
//!
//! Multiplication takes [`Factor`]s and gives a [`Product`]. The only way back is [`combine`], which adds and
//! subtracts products and carries exactly when the back end's bounds call for it, so a forgotten carry does not
//! compile. One side of a multiplication may be [`Loose`], but never both. Debug builds assert every operand's bound.

pub mod carried;
pub mod invert;
pub mod square_root;

use crate::lanes::limbs::{self, Kind, LIMB_BITS, LIMB_MASK, Limbs, Representation, each_limb};
use crate::lanes::{Lanes, Words, mask_of, outlined, put_bits, splat_words};

pub const SQRT_MINUS_ONE: Words = [0xc4ee1b274a0ea0b0, 0x2f431806ad2fe478, 0x2b4d00993dfbd7a7, 0x2b8324804fc1df0b];
pub const MINUS_ONE: Words = [0xffffffffffffffec, !0, !0, !0 >> 1];
pub const HALF: Words = [0xfffffffffffffff7, !0, !0, !0 >> 2];

/// An element that can be multiplied by any other.
#[derive(Clone, Copy)]
pub struct Factor<L: Lanes>(pub Limbs<L>);

/// An element that can only be added and subtracted.
#[derive(Clone, Copy)]
pub struct Product<L: Lanes>(pub Limbs<L>);

/// An element that can only be multiplied by a [`Factor`]. Its limbs may be larger, so making one takes less carrying.
#[derive(Clone, Copy)]
pub struct Loose<L: Lanes>(pub Limbs<L>);

/// The limbs, whose bounds a debug build asserts.
#[inline(always)]
fn checked<L: Lanes>(kind: Kind, limbs: &Limbs<L>) -> &Limbs<L> {
    if cfg!(debug_assertions) {
        outlined!(L, {
            let (least, greatest) = L::Field::bounds(kind);
            for limb in limbs {
                for lane in limb.to_array() {
                    assert!((least..=greatest).contains(&L::Field::value_of(kind, lane)), "{kind:?} is out of bounds");
                }
            }
        });
    }
    limbs
}

/// The sum of `plus` less the sum of `minus`.
#[inline(always)]
pub fn combine<L: Lanes, const PLUS: usize, const MINUS: usize>(
    plus: [&Product<L>; PLUS],
    minus: [&Product<L>; MINUS],
) -> Factor<L> {
    let plus = plus.map(|term| checked(Kind::Product, &term.0));
    let minus = minus.map(|term| checked(Kind::Product, &term.0));
    Factor(L::Field::combine(plus, minus))
}

impl<L: Lanes> Product<L> {
    #[inline(always)]
    pub fn small(value: u64) -> Self {
        Self::from_words(&splat_words([value, 0, 0, 0]))
    }

    /// Ignores bit 255.
    #[inline(always)]
    pub fn from_words(words: &[L; 4]) -> Self {
        Self(limbs::from_words(words))
    }

    #[inline(always)]
    pub fn factor(&self) -> Factor<L> {
        combine([self], [])
    }
}

impl<L: Lanes> Loose<L> {
    /// Ignores bit 255.
    #[inline(always)]
    pub fn from_words(words: &[L; 4]) -> Self {
        Self(L::Field::plain_to_loose(&limbs::from_words(words)))
    }

    #[inline(always)]
    pub fn mul(&self, other: &Factor<L>) -> Product<L> {
        Product(L::Field::multiply(checked(Kind::Loose, &self.0), checked(Kind::Factor, &other.0)))
    }

    #[inline(always)]
    pub fn select(mask: L, if_set: &Self, if_clear: &Self) -> Self {
        Self(limbs::select(mask, &if_set.0, &if_clear.0))
    }
}

impl<L: Lanes> Factor<L> {
    #[inline(always)]
    pub fn small(value: u64) -> Self {
        Product::small(value).factor()
    }

    #[inline(always)]
    pub fn constant(words: Words) -> Self {
        Self::from_words(&splat_words(words))
    }

    /// Ignores bit 255.
    #[inline(always)]
    pub fn from_words(words: &[L; 4]) -> Self {
        Product::from_words(words).factor()
    }

    /// The one representative below p.
    #[inline(always)]
    pub fn to_words(self) -> [L; 4] {
        outlined!(L, {
            let limbs = L::Field::factor_to_integers(checked(Kind::Factor, &self.0));
            // The value is below 2p, and at least p exactly when adding 19 carries out of the top.
            let mut is_too_large = L::splat(19);
            each_limb!(i { is_too_large = (limbs[i] + is_too_large) >> LIMB_BITS as u32 });
            let mut sum = limbs[0].plus_19_times(is_too_large);
            let mut words = [L::splat(0); 4];
            each_limb!(i {
                if i > 0 {
                    sum = limbs[i] + (sum >> LIMB_BITS as u32);
                }
                put_bits(&mut words, LIMB_BITS * i, LIMB_BITS, sum & L::splat(LIMB_MASK));
            });
            words
        })
    }

    /// The same element, as a term for [`combine`].
    #[inline(always)]
    pub fn term(&self) -> Product<L> {
        Product(L::Field::factor_to_product(checked(Kind::Factor, &self.0)))
    }

    #[inline(always)]
    pub fn loose(self) -> Loose<L> {
        Loose(self.0)
    }

    #[inline(always)]
    pub fn mul(&self, other: &Self) -> Product<L> {
        Product(L::Field::multiply(checked(Kind::Factor, &self.0), checked(Kind::Factor, &other.0)))
    }

    #[inline(always)]
    pub fn square(&self) -> Product<L> {
        Product(L::Field::square(checked(Kind::Factor, &self.0)))
    }

    /// Multiplication as a call, for code outside the hot loops.
    #[inline(always)]
    pub fn times(&self, other: &Self) -> Self {
        outlined!(L, self.mul(other).factor())
    }

    #[inline(always)]
    pub fn negate(&self) -> Self {
        combine([], [&self.term()])
    }

    #[inline(always)]
    pub fn select(mask: L, if_set: &Self, if_clear: &Self) -> Self {
        Self(limbs::select(mask, &if_set.0, &if_clear.0))
    }

    #[inline(always)]
    pub fn is_zero(&self) -> L {
        let [a, b, c, d] = self.to_words();
        (a | b | c | d).equals(L::splat(0))
    }

    /// The root with the given lowest bit, out of this one and its negative.
    #[inline(always)]
    pub fn with_parity(&self, parity: L) -> Self {
        Self::select(mask_of((self.to_words()[0] ^ parity) & L::splat(1)), &self.negate(), self)
    }

    /// Exchanges the lanes whose numbers differ by `distance`, a power of two.
    #[inline(always)]
    pub fn swap_lanes(&self, distance: usize) -> Self {
        let mut limbs = self.0;
        each_limb!(i { limbs[i] = limbs[i].swap_lanes(distance) });
        Self(limbs)
    }
}
