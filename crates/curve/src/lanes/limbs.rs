//! How a number of 255 bits is cut into the limbs of a back end.

use super::{Lanes, bits_at};

#[inline(always)]
pub const fn limb_start<L: Lanes>(limb: usize) -> usize {
    (255 * limb).div_ceil(L::LIMBS)
}

#[inline(always)]
pub const fn limb_bits<L: Lanes>(limb: usize) -> usize {
    limb_start::<L>(limb + 1) - limb_start::<L>(limb)
}

#[inline(always)]
pub const fn limb_mask<L: Lanes>(limb: usize) -> u64 {
    (1 << limb_bits::<L>(limb)) - 1
}

macro_rules! each_limb {
    ($name:ident $body:block) => { $crate::lanes::unroll!($name in [0 1 2 3 4 5 6 7 8 9] { if $name < L::LIMBS $body }) };
}

pub(crate) use each_limb;

/// Ignores bit 255.
#[inline(always)]
pub fn limbs_from_words<L: Lanes>(words: &[L; 4]) -> L::Limbs {
    let mut limbs = L::zero_limbs();
    each_limb!(i { limbs.as_mut()[i] = bits_at(words, limb_start::<L>(i), limb_bits::<L>(i)) });
    limbs
}

#[inline(always)]
pub fn carry_in_parallel<L: Lanes>(a: &L::Limbs) -> L::Limbs {
    let mut limbs = *a;
    each_limb!(i {
        let below = (i + L::LIMBS - 1) % L::LIMBS;
        let carry = a.as_ref()[below] >> limb_bits::<L>(below) as u32;
        limbs.as_mut()[i] = (a.as_ref()[i] & L::splat(limb_mask::<L>(i))) + if i == 0 { carry.times_19() } else { carry };
    });
    limbs
}
