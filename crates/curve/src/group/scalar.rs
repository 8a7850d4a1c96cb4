//! Arithmetic modulo the group order L = 2^252 + c, one scalar in each lane, in limbs of 28 bits.
//!
//! 252 bits are nine limbs exactly, and 2^252 is -c, so reducing is multiplying the top limbs by c's five.

use crate::lanes::{Lanes, Words, bits_at, mask_of, outlined, put_bits, unroll};

pub const ORDER: Words = [0x5812631a5cf5d3ed, 0x14def9dea2f79cd6, 0, 0x1000000000000000];
const ORDER_LIMBS: [u64; 10] = [0xcf5d3ed, 0x12631a5, 0x79cd658, 0xf9dea2f, 0x14de, 0, 0, 0, 0, 1];
const BITS: usize = 28;

/// A scalar below L.
#[derive(Clone, Copy)]
pub struct Scalar<L: Lanes>([L; 10]);

/// Leaves every limb but the last below 2^28. Limbs are signed, and within 2^62 of zero.
#[inline(always)]
fn carry<L: Lanes, const N: usize>(mut limbs: [L; N]) -> [L; N] {
    for i in 0..N - 1 {
        // AVX2 has no signed 64-bit shift.
        limbs[i + 1] = limbs[i + 1] + ((limbs[i] + L::splat(1 << 62)) >> BITS as u32) - L::splat(1 << (62 - BITS));
        limbs[i] = limbs[i] & L::splat((1 << BITS) - 1);
    }
    limbs
}

#[inline(always)]
fn times_c<L: Lanes, const N: usize>(limbs: &[L]) -> [L; N] {
    let mut product = [L::splat(0); N];
    for (i, limb) in limbs.iter().enumerate() {
        unroll!(j in [0 1 2 3 4] { product[i + j] = product[i + j] + limb.mul32(L::splat(ORDER_LIMBS[j])) });
    }
    product
}

#[inline(always)]
fn split<L: Lanes, const N: usize>(words: &[L]) -> [L; N] {
    let mut limbs = [L::splat(0); N];
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] {
        if let Some(limb) = limbs.get_mut(i) {
            *limb = bits_at(words, BITS * i, BITS);
        }
    });
    limbs
}

#[inline(always)]
fn join<L: Lanes>(limbs: &[L; 10]) -> [L; 4] {
    let mut words = [L::splat(0); 4];
    unroll!(i in [0 1 2 3 4 5 6 7 8 9] { put_bits(&mut words, BITS * i, BITS, limbs[i]) });
    words
}

#[inline(always)]
fn add_order_where<L: Lanes>(mask: L, mut limbs: [L; 10]) -> [L; 10] {
    unroll!(i in [0 1 2 3 4 9] { limbs[i] = limbs[i] + (mask & L::splat(ORDER_LIMBS[i])) });
    carry(limbs)
}

impl<L: Lanes> Scalar<L> {
    /// Reduces a number below 2^512.
    #[inline(always)]
    fn reduce(wide: &[L; 19]) -> Self {
        outlined!(L, {
            // With lo and hi split at bit 252: wide = lo - first, first = lo - second, second = lo - third.
            let first: [L; 14] = carry(times_c(&wide[9..])); // below 2^385
            let second: [L; 10] = carry(times_c(&first[9..])); // below 2^258
            let third: [L; 10] = times_c(&second[9..]); // below 2^131
            let mut sum = [L::splat(0); 10];
            for i in 0..9 {
                sum[i] = wide[i] - first[i] + second[i] - third[i] + L::splat(2 * ORDER_LIMBS[i]);
            }
            sum[9] = L::splat(2);
            let mut sum = carry(sum); // positive thanks to 2 L, and below 5 * 2^252
            let last: [L; 5] = times_c(&sum[9..]);
            sum[9] = L::splat(0);
            unroll!(i in [0 1 2 3 4] { sum[i] = sum[i] - last[i] });
            let sum = carry(sum); // above -4 c, and below 2^252
            Self(add_order_where(mask_of(sum[9] >> 63), sum))
        })
    }

    #[inline(always)]
    pub fn from_wide(words: &[L; 8]) -> Self {
        Self::reduce(&split(words))
    }

    /// The value must be below L.
    #[inline(always)]
    pub fn from_reduced(words: &[L; 4]) -> Self {
        Self(split(words))
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(&self, factor: &Self, addend: &Self) -> Self {
        outlined!(L, {
            let mut wide = [L::splat(0); 19];
            wide[..10].copy_from_slice(&addend.0);
            unroll!(i in [0 1 2 3 4 5 6 7 8 9] {
                for j in 0..10 {
                    wide[i + j] = wide[i + j] + self.0[i].mul32(factor.0[j]);
                }
            });
            Self::reduce(&carry(wide))
        })
    }

    #[inline(always)]
    pub fn to_words(self) -> [L; 4] {
        join(&self.0)
    }

    /// The scalar or the scalar plus L, whichever is odd. It is below 2^254.
    #[inline(always)]
    pub fn to_odd_words(self) -> [L; 4] {
        join(&add_order_where((self.0[0] & L::splat(1)).equals(L::splat(0)), self.0))
    }
}

/// Whether `a < b`, in variable time.
pub fn is_below_vartime(a: Words, b: Words) -> bool {
    a.iter().rev().lt(b.iter().rev())
}
