//! Four lanes with AVX2. A field element is ten limbs of 26 and 25 bits in turn.
//!
//! The multiplier reads 32 bits of each input, so 19 times a 26-bit limb must fit them: factors stay below 3.25
//! nominal sizes. The fullest column is then below 125 * 3.25^2 * 2^52 < 2^63. Products are carried at once.
#![allow(unsafe_code)]

use super::Entry;
use super::limbs::{limb_bits, limb_start};
use super::portable::Portable;
use super::{Lanes, MAX_LANES, Words, bits_at, mask_of};
use std::arch::x86_64::*;
use std::mem::transmute;
use std::sync::OnceLock;

/// Used only where [`is_available`] holds, which is what makes each intrinsic below sound.
#[derive(Clone, Copy)]
pub struct Avx2(__m256i);

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx2")
}

#[target_feature(enable = "avx2")]
#[inline(never)]
fn with_features<R>(work: impl FnOnce() -> R) -> R {
    work()
}

operators! { Avx2:
    Add::add(other: Self) = _mm256_add_epi64(other.0);
    Sub::sub(other: Self) = _mm256_sub_epi64(other.0);
    BitAnd::bitand(other: Self) = _mm256_and_si256(other.0);
    BitOr::bitor(other: Self) = _mm256_or_si256(other.0);
    BitXor::bitxor(other: Self) = _mm256_xor_si256(other.0);
    Shl::shl(bits: u32) = _mm256_sllv_epi64(Self::splat(bits.into()).0);
    Shr::shr(bits: u32) = _mm256_srlv_epi64(Self::splat(bits.into()).0);
}

impl Avx2 {
    #[inline(always)]
    fn from_words(words: Words) -> Self {
        // SAFETY: any 32 bytes are a valid vector.
        Self(unsafe { transmute::<Words, __m256i>(words) })
    }

    /// The low half of each lane takes the limb that its low three bits name. The high half takes limb 0.
    #[inline(always)]
    fn permute(self, limbs: &[u32; 8]) -> Self {
        // SAFETY: the CPU has AVX2, and any 32 bytes are a valid vector.
        Self(unsafe { _mm256_permutevar8x32_epi32(transmute::<[u32; 8], __m256i>(*limbs), self.0) })
    }

    /// The same value, which the optimiser must have in a register here. Without this it reorders
    /// the hundred terms of a product until they no longer fit the registers.
    #[inline(always)]
    fn pinned(self) -> Self {
        #[target_feature(enable = "avx2")]
        #[inline]
        fn pin(mut value: __m256i) -> __m256i {
            // SAFETY: the block holds no instruction.
            unsafe { std::arch::asm!("/* {0} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
            value
        }
        // SAFETY: the CPU has AVX2.
        Self(unsafe { pin(self.0) })
    }
}

/// The same limbs, which the optimiser must read from memory again. That leaves the registers to the columns.
#[inline(always)]
fn in_memory(limbs: &[Avx2; 10]) -> &[Avx2; 10] {
    let mut pointer = std::ptr::from_ref(limbs);
    // SAFETY: the block holds no instruction, so the pointer is still the reference's.
    unsafe {
        std::arch::asm!("/* {0} */", inout(reg) pointer, options(readonly, nostack, preserves_flags));
        &*pointer
    }
}

/// Two interleaved carry chains. The carry out of the top limb has up to 38 bits, too many for `times_19`.
#[inline(always)]
fn reduce(mut columns: [Avx2; 10]) -> [Avx2; 10] {
    unroll!(i in [0 5 1 6 2 7 3 8 4 9 5 0] {
        let bits = limb_bits::<Avx2>(i) as u32;
        let carry = columns[i] >> bits;
        columns[i] = columns[i] & Avx2::splat((1 << bits) - 1);
        let carry = if i == 9 { carry + (carry + carry).pinned() + (carry << 4).pinned() } else { carry };
        columns[(i + 1) % 10] = columns[(i + 1) % 10] + carry;
    });
    columns
}

const ENTRIES: usize = 1 << (Avx2::WINDOW - 1);

/// For each coordinate and limb, that limb of every entry.
#[repr(align(64))]
pub struct Row([[[[u32; 8]; ENTRIES / 8]; 10]; 3]);

impl Lanes for Avx2 {
    const LANES: usize = 4;

    #[inline(always)]
    fn function<R>(work: impl FnOnce() -> R) -> R {
        // SAFETY: the CPU has AVX2.
        unsafe { with_features(work) }
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_set1_epi64x(value as i64) })
    }

    #[inline(always)]
    fn from_array(values: [u64; MAX_LANES]) -> Self {
        Self::from_words([values[0], values[1], values[2], values[3]])
    }

    #[inline(always)]
    fn to_array(self) -> [u64; MAX_LANES] {
        // SAFETY: any 32 bytes are valid words.
        let [a, b, c, d]: Words = unsafe { transmute(self.0) };
        [a, b, c, d, 0, 0, 0, 0]
    }

    #[inline(always)]
    fn transpose(words_of: impl Fn(usize) -> Words) -> [Self; 4] {
        let a = Self::from_words(words_of(0)).0;
        let b = Self::from_words(words_of(1)).0;
        let c = Self::from_words(words_of(2)).0;
        let d = Self::from_words(words_of(3)).0;
        // SAFETY: the CPU has AVX2.
        unsafe {
            let even_low = _mm256_unpacklo_epi64(a, b);
            let even_high = _mm256_unpacklo_epi64(c, d);
            let odd_low = _mm256_unpackhi_epi64(a, b);
            let odd_high = _mm256_unpackhi_epi64(c, d);
            [
                Self(_mm256_permute2x128_si256::<0x20>(even_low, even_high)),
                Self(_mm256_permute2x128_si256::<0x20>(odd_low, odd_high)),
                Self(_mm256_permute2x128_si256::<0x31>(even_low, even_high)),
                Self(_mm256_permute2x128_si256::<0x31>(odd_low, odd_high)),
            ]
        }
    }

    #[inline(always)]
    fn rotate_right(self, bits: u32) -> Self {
        self >> bits | self << (64 - bits)
    }

    #[inline(always)]
    fn swap_bytes(self) -> Self {
        let even = 0x0001_0203_0405_0607;
        let odd = 0x0809_0a0b_0c0d_0e0f;
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_shuffle_epi8(self.0, _mm256_set_epi64x(odd, even, odd, even)) })
    }

    #[inline(always)]
    fn mul32(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_mul_epu32(self.0, other.0) })
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_cmpeq_epi64(self.0, other.0) })
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_blendv_epi8(if_clear.0, if_set.0, self.0) })
    }

    type Limbs = [Self; 10];
    const LIMBS: usize = 10;
    const PRODUCT_BOUND: u64 = 65;
    const FACTOR_BOUND: u64 = 208;
    const BIAS: u64 = 2;

    #[inline(always)]
    fn zero_limbs() -> Self::Limbs {
        [Self::splat(0); 10]
    }

    /// Two odd limbs start half a bit late each, so their product counts twice.
    #[inline(always)]
    fn multiply(a: &Self::Limbs, b: &Self::Limbs) -> Self::Limbs {
        outlined!(Self, {
            let mut wrapped = *b;
            unroll!(j in [1 2 3 4 5 6 7 8 9] { wrapped[j] = b[j].times_19() });

            let mut columns = Self::zero_limbs();
            unroll!(i in [0 1 2 3 4 5 6 7 8 9] {
                let b = in_memory(b);
                let wrapped = in_memory(&wrapped);
                let twice = a[i] + a[i];
                unroll!(j in [0 1 2 3 4 5 6 7 8 9] {
                    let left = if i % 2 == 1 && j % 2 == 1 { twice } else { a[i] };
                    let right = if i + j >= 10 { wrapped[j] } else { b[j] };
                    columns[(i + j) % 10] = (columns[(i + j) % 10] + left.mul32(right)).pinned();
                });
            });
            reduce(columns)
        })
    }

    #[inline(always)]
    fn square(a: &Self::Limbs) -> Self::Limbs {
        outlined!(Self, {
            let mut wrapped = *a;
            unroll!(j in [5 6 7 8 9] { wrapped[j] = a[j].times_19() });
            let mut columns = Self::zero_limbs();
            unroll!(i in [0 1 2 3 4 5 6 7 8 9] {
                let a = in_memory(a);
                let wrapped = in_memory(&wrapped);
                unroll!(j in [0 1 2 3 4 5 6 7 8 9] {
                    if i <= j {
                        let doublings = u32::from(i < j) + u32::from(i % 2 == 1 && j % 2 == 1);
                        let right = if i + j >= 10 { wrapped[j] } else { a[j] };
                        columns[(i + j) % 10] = (columns[(i + j) % 10] + (a[i] << doublings).mul32(right)).pinned();
                    }
                });
            });
            reduce(columns)
        })
    }

    #[inline(always)]
    fn carry(a: &Self::Limbs) -> Self::Limbs {
        super::limbs::carry_in_parallel::<Self>(a)
    }

    const WINDOW: usize = 6;
    type Row = Row;

    fn signing_table() -> &'static OnceLock<Vec<Row>> {
        static TABLE: OnceLock<Vec<Row>> = OnceLock::new();
        &TABLE
    }

    fn row(entries: &[Entry]) -> Row {
        let mut row = Row([[[[0; 8]; ENTRIES / 8]; 10]; 3]);
        for (index, entry) in entries.iter().enumerate() {
            for (columns, words) in row.0.iter_mut().zip(entry) {
                for (limb, column) in columns.iter_mut().enumerate() {
                    let bits = bits_at(&words.map(Portable), limb_start::<Self>(limb), limb_bits::<Self>(limb));
                    column[index / 8][index % 8] = bits.0 as u32;
                }
            }
        }
        row
    }

    #[inline(always)]
    fn pick(row: &Row, index: Self) -> [Self::Limbs; 3] {
        let in_odd_part = mask_of(index >> 3 & Self::splat(1)).pinned();
        let in_upper_half = mask_of(index >> 4).pinned();
        let mut entry = [Self::zero_limbs(); 3];
        unroll!(limb in [0 1 2 3 4 5 6 7 8 9] {
            unroll!(coordinate in [0 1 2] {
                let [a, b, c, d] = &row.0[coordinate][limb];
                let lower = in_odd_part.select(index.permute(b), index.permute(a));
                let upper = in_odd_part.select(index.permute(d), index.permute(c));
                entry[coordinate][limb] = (in_upper_half.select(upper, lower) & Self::splat(u32::MAX.into())).pinned();
            });
        });
        entry
    }
}
