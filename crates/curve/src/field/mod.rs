//! Arithmetic modulo p = 2^255 - 19, one element in each lane.
//!
//! Multiplication takes [`Factor`]s and gives a [`Product`]. The only way back is [`combine`], which adds and
//! subtracts products and carries exactly when the back end's bounds call for it, so a forgotten carry does not
//! compile. Debug builds assert both bounds on every operand.

pub mod invert;
pub mod square_root;

use crate::lanes::limbs::{each_limb, limb_bits, limb_mask, limb_start, limbs_from_words};
use crate::lanes::{Lanes, Words, mask_of, outlined, put_bits, splat_words};

pub const SQRT_MINUS_ONE: Words = [0xc4ee1b274a0ea0b0, 0x2f431806ad2fe478, 0x2b4d00993dfbd7a7, 0x2b8324804fc1df0b];
pub const MINUS_ONE: Words = [0xffffffffffffffec, !0, !0, !0 >> 1];
pub const HALF: Words = [0xfffffffffffffff7, !0, !0, !0 >> 2];

/// An element whose limbs are below `L::FACTOR_BOUND`.
#[derive(Clone, Copy)]
pub struct Factor<L: Lanes>(pub L::Limbs);

/// An element whose limbs are below `L::PRODUCT_BOUND`.
#[derive(Clone, Copy)]
pub struct Product<L: Lanes>(pub L::Limbs);

#[inline(always)]
fn debug_assert_below<L: Lanes>(limbs: &L::Limbs, sixty_fourths: u64) {
    if cfg!(debug_assertions) {
        outlined!(L, {
            for (i, limb) in limbs.as_ref().iter().enumerate() {
                let bound = sixty_fourths << (limb_bits::<L>(i) - 6);
                assert!(limb.to_array().iter().all(|&lane| lane < bound), "limb {i} is out of bounds");
            }
        });
    }
}

/// The sum of `plus` less the sum of `minus`.
#[inline(always)]
pub fn combine<L: Lanes, const PLUS: usize, const MINUS: usize>(
    plus: [&Product<L>; PLUS],
    minus: [&Product<L>; MINUS],
) -> Factor<L> {
    let bound = const {
        let bound = PLUS as u64 * L::PRODUCT_BOUND + MINUS as u64 * L::BIAS * 64;
        assert!(bound < 64 << 13, "too many terms to carry");
        bound
    };
    let mut sum = L::zero_limbs();
    each_limb!(i {
        let limb_of_p = limb_mask::<L>(i) - if i == 0 { 18 } else { 0 };
        sum.as_mut()[i] = L::splat(MINUS as u64 * L::BIAS * limb_of_p);
    });
    for term in plus {
        debug_assert_below::<L>(&term.0, L::PRODUCT_BOUND);
        each_limb!(i { sum.as_mut()[i] = sum.as_ref()[i] + term.0.as_ref()[i] });
    }
    for term in minus {
        debug_assert_below::<L>(&term.0, L::PRODUCT_BOUND);
        each_limb!(i { sum.as_mut()[i] = sum.as_ref()[i] - term.0.as_ref()[i] });
    }
    Factor(if bound > L::FACTOR_BOUND { L::carry(&sum) } else { sum })
}

impl<L: Lanes> Product<L> {
    #[inline(always)]
    pub fn small(value: u64) -> Self {
        Self(Factor::<L>::small(value).0)
    }

    #[inline(always)]
    pub fn factor(&self) -> Factor<L> {
        combine([self], [])
    }
}

impl<L: Lanes> Factor<L> {
    #[inline(always)]
    pub fn small(value: u64) -> Self {
        Self::constant([value, 0, 0, 0])
    }

    #[inline(always)]
    pub fn constant(words: Words) -> Self {
        Self::from_words(&splat_words(words))
    }

    /// Ignores bit 255.
    #[inline(always)]
    pub fn from_words(words: &[L; 4]) -> Self {
        Self(limbs_from_words(words))
    }

    /// The one representative below p.
    #[inline(always)]
    pub fn to_words(self) -> [L; 4] {
        outlined!(L, {
            let limbs = L::carry(&self.0);
            let limbs = limbs.as_ref();
            // The value is below 2p, and at least p exactly when adding 19 carries out of the top.
            let mut carry = L::splat(19);
            each_limb!(i { carry = (limbs[i] + carry) >> limb_bits::<L>(i) as u32 });
            let mut sum = limbs[0] + carry.times_19();
            let mut words = [L::splat(0); 4];
            each_limb!(i {
                if i > 0 {
                    sum = limbs[i] + (sum >> limb_bits::<L>(i.max(1) - 1) as u32);
                }
                put_bits(&mut words, limb_start::<L>(i), limb_bits::<L>(i), sum & L::splat(limb_mask::<L>(i)));
            });
            words
        })
    }

    /// The same element, as a term for [`combine`].
    #[inline(always)]
    pub fn term(&self) -> Product<L> {
        Product(L::carry(&self.0))
    }

    #[inline(always)]
    pub fn mul(&self, other: &Self) -> Product<L> {
        debug_assert_below::<L>(&self.0, L::FACTOR_BOUND);
        debug_assert_below::<L>(&other.0, L::FACTOR_BOUND);
        Product(L::multiply(&self.0, &other.0))
    }

    #[inline(always)]
    pub fn square(&self) -> Product<L> {
        debug_assert_below::<L>(&self.0, L::FACTOR_BOUND);
        Product(L::square(&self.0))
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
        let mut limbs = if_clear.0;
        each_limb!(i { limbs.as_mut()[i] = mask.select(if_set.0.as_ref()[i], if_clear.0.as_ref()[i]) });
        Self(limbs)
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
        for limb in limbs.as_mut() {
            let lanes = limb.to_array();
            *limb = L::from_array(std::array::from_fn(|lane| lanes[(lane ^ distance) % lanes.len()]));
        }
        Self(limbs)
    }
}
