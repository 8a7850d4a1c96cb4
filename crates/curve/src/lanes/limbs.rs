//! How a number modulo p = 2^255 - 19 is held in five limbs of 51 bits, and what a back end must do with them.

use super::{Lanes, Words, bits_at};

pub const LIMB_BITS: usize = 51;
pub const LIMB_MASK: u64 = (1 << LIMB_BITS) - 1;
/// The limbs of p.
pub const P: [u64; 5] = [LIMB_MASK - 18, LIMB_MASK, LIMB_MASK, LIMB_MASK, LIMB_MASK];

/// Limb `i` has the weight 2^(51 i).
pub type Limbs<L> = [L; 5];

/// The four kinds of element, which `field` makes into four types. Each representation says what their bounds are.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Product,
    Factor,
    Loose,
    Carried,
}

/// Field arithmetic on limbs, in integers or in doubles. Plain limbs are integers below 2^51, as [`from_words`] gives
/// them; in every representation they are also a product. A carried element is also a factor, and a factor is also
/// loose.
pub trait Representation<L: Lanes> {
    /// A factor or a loose element times a factor gives a product.
    fn multiply(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L>;
    /// A factor squared gives a product.
    fn square(a: &Limbs<L>) -> Limbs<L>;
    /// A sum of products gives a factor.
    fn combine<const PLUS: usize, const MINUS: usize>(plus: [&Limbs<L>; PLUS], minus: [&Limbs<L>; MINUS]) -> Limbs<L>;
    fn factor_to_product(a: &Limbs<L>) -> Limbs<L>;
    /// Integers, each below 65/64 of 2^51.
    fn factor_to_integers(a: &Limbs<L>) -> Limbs<L>;
    fn plain_to_loose(a: &Limbs<L>) -> Limbs<L>;

    /// What a table adds to a number, so that [`Self::stored_to_carried`] needs no carry.
    const STORED_OFFSET: Words;
    fn stored_to_carried(plain: &Limbs<L>) -> Limbs<L>;
    /// A product less some carried elements gives a carried one.
    fn subtract_and_carry<const MINUS: usize>(product: &Limbs<L>, minus: [&Limbs<L>; MINUS]) -> Limbs<L>;
    /// The difference of two carried elements is loose.
    fn subtract(a: &Limbs<L>, b: &Limbs<L>) -> Limbs<L>;
    /// The negative of a carried element is carried.
    fn negate_where(mask: L, a: &Limbs<L>) -> Limbs<L>;

    /// The least and the greatest value of a limb.
    fn bounds(kind: Kind) -> (i64, i64);
    /// The value that a limb's bits stand for.
    fn value_of(kind: Kind, limb: u64) -> i64;
    #[cfg(test)]
    fn limb_of(kind: Kind, value: i64) -> u64;
}

macro_rules! each_limb {
    ($name:ident $body:block) => { $crate::lanes::unroll!($name in [0 1 2 3 4] $body) };
}

pub(crate) use each_limb;

/// Ignores bit 255.
#[inline(always)]
pub fn from_words<L: Lanes>(words: &[L; 4]) -> Limbs<L> {
    let mut limbs = [L::splat(0); 5];
    each_limb!(i { limbs[i] = bits_at(words, LIMB_BITS * i, LIMB_BITS) });
    limbs
}

/// Takes any unsigned limbs to below 2^51 + 2^18. What leaves the top comes back at the bottom, times 19.
#[inline(always)]
pub fn carry<L: Lanes>(a: &Limbs<L>) -> Limbs<L> {
    let mut limbs = *a;
    limbs[0] = (a[0] & L::splat(LIMB_MASK)).plus_19_times(a[4] >> LIMB_BITS as u32);
    unroll!(i in [1 2 3 4] { limbs[i] = (a[i] & L::splat(LIMB_MASK)) + (a[i - 1] >> LIMB_BITS as u32) });
    limbs
}

#[inline(always)]
pub fn select<L: Lanes>(mask: L, if_set: &Limbs<L>, if_clear: &Limbs<L>) -> Limbs<L> {
    let mut limbs = *if_clear;
    each_limb!(i { limbs[i] = mask.select(if_set[i], if_clear[i]) });
    limbs
}
