//! Eight lanes with AVX-512 IFMA. A field element is five limbs of 51 bits.
//!
//! IFMA reads 52 bits of each input and adds the low or high 52 bits of their product to an accumulator. A high half
//! belongs one limb up, at 2^52, so it counts twice. Column 5 is the fullest that wraps around: four low halves and
//! five high ones, times 19, which with column 0's one low half keeps every limb of a product below 267 * 2^52.
//! Products are left like that, and carried once, after the sums that follow them.
#![allow(unsafe_code)]

use super::Entry;
use super::limbs::limbs_from_words;
use super::portable::Portable;
use super::{Lanes, MAX_LANES, Words};
use std::arch::x86_64::*;
use std::mem::transmute;
use std::sync::OnceLock;

/// Used only where [`is_available`] holds, which is what makes each intrinsic below sound.
#[derive(Clone, Copy)]
pub struct Ifma(__m512i);

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512ifma")
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512ifma")]
#[inline(never)]
fn with_features<R>(work: impl FnOnce() -> R) -> R {
    work()
}

operators! { Ifma:
    Add::add(other: Self) = _mm512_add_epi64(other.0);
    Sub::sub(other: Self) = _mm512_sub_epi64(other.0);
    BitAnd::bitand(other: Self) = _mm512_and_si512(other.0);
    BitOr::bitor(other: Self) = _mm512_or_si512(other.0);
    BitXor::bitxor(other: Self) = _mm512_xor_si512(other.0);
    Shl::shl(bits: u32) = _mm512_sllv_epi64(Self::splat(bits.into()).0);
    Shr::shr(bits: u32) = _mm512_srlv_epi64(Self::splat(bits.into()).0);
}

impl Ifma {
    #[inline(always)]
    fn add_low(self, a: Self, b: Self) -> Self {
        // SAFETY: the CPU has IFMA.
        Self(unsafe { _mm512_madd52lo_epu64(self.0, a.0, b.0) })
    }

    #[inline(always)]
    fn add_high(self, a: Self, b: Self) -> Self {
        // SAFETY: the CPU has IFMA.
        Self(unsafe { _mm512_madd52hi_epu64(self.0, a.0, b.0) })
    }

    /// Each lane takes the word of `low` and `high`, joined, that the low four bits of its index name.
    #[inline(always)]
    fn permute(low: Self, high: Self, index: Self) -> Self {
        // SAFETY: the CPU has AVX-512F.
        Self(unsafe { _mm512_permutex2var_epi64(low.0, index.0, high.0) })
    }

    #[inline(always)]
    fn join(low: Words, high: Words) -> Self {
        // SAFETY: the CPU has AVX-512F, and any 32 bytes are a valid vector.
        Self(unsafe {
            _mm512_inserti64x4::<1>(
                _mm512_castsi256_si512(transmute::<Words, __m256i>(low)),
                transmute::<Words, __m256i>(high),
            )
        })
    }
}

#[inline(always)]
fn wrap_around(columns: [Ifma; 10]) -> [Ifma; 5] {
    let mut limbs = Ifma::zero_limbs();
    unroll!(i in [0 1 2 3 4] {
        let high = columns[i + 5];
        limbs[i] = columns[i] + high + (high << 1) + (high << 4);
    });
    limbs
}

const ENTRIES: usize = 1 << (Ifma::WINDOW - 1);

/// For each coordinate and limb, that limb of every entry.
#[repr(align(64))]
pub struct Row([[[[u64; 8]; ENTRIES / 8]; 5]; 3]);

impl Lanes for Ifma {
    const LANES: usize = 8;

    #[inline(always)]
    fn function<R>(work: impl FnOnce() -> R) -> R {
        // SAFETY: the CPU has these features.
        unsafe { with_features(work) }
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        // SAFETY: the CPU has AVX-512F.
        Self(unsafe { _mm512_set1_epi64(value as i64) })
    }

    #[inline(always)]
    fn from_array(values: [u64; MAX_LANES]) -> Self {
        // SAFETY: any 64 bytes are a valid vector.
        Self(unsafe { transmute::<[u64; 8], __m512i>(values) })
    }

    #[inline(always)]
    fn to_array(self) -> [u64; MAX_LANES] {
        // SAFETY: any 64 bytes are valid words.
        unsafe { transmute(self.0) }
    }

    #[inline(always)]
    fn transpose(words_of: impl Fn(usize) -> Words) -> [Self; 4] {
        let a = Self::join(words_of(0), words_of(1));
        let b = Self::join(words_of(2), words_of(3));
        let c = Self::join(words_of(4), words_of(5));
        let d = Self::join(words_of(6), words_of(7));
        let front = Self::from_array([0, 4, 8, 12, 1, 5, 9, 13]);
        let back = Self::from_array([2, 6, 10, 14, 3, 7, 11, 15]);
        let front_low = Self::permute(a, b, front);
        let front_high = Self::permute(c, d, front);
        let back_low = Self::permute(a, b, back);
        let back_high = Self::permute(c, d, back);
        let even = Self::from_array([0, 1, 2, 3, 8, 9, 10, 11]);
        let odd = Self::from_array([4, 5, 6, 7, 12, 13, 14, 15]);
        [
            Self::permute(front_low, front_high, even),
            Self::permute(front_low, front_high, odd),
            Self::permute(back_low, back_high, even),
            Self::permute(back_low, back_high, odd),
        ]
    }

    #[inline(always)]
    fn rotate_right(self, bits: u32) -> Self {
        // SAFETY: the CPU has AVX-512F.
        Self(unsafe { _mm512_rorv_epi64(self.0, Self::splat(bits.into()).0) })
    }

    #[inline(always)]
    fn swap_bytes(self) -> Self {
        let even = 0x0001_0203_0405_0607;
        let odd = 0x0809_0a0b_0c0d_0e0f;
        // SAFETY: the CPU has AVX-512BW.
        Self(unsafe { _mm512_shuffle_epi8(self.0, _mm512_set4_epi64(odd, even, odd, even)) })
    }

    #[inline(always)]
    fn mul32(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX-512F.
        Self(unsafe { _mm512_mul_epu32(self.0, other.0) })
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX-512F and DQ.
        Self(unsafe { _mm512_movm_epi64(_mm512_cmpeq_epi64_mask(self.0, other.0)) })
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        // SAFETY: the CPU has AVX-512F.
        Self(unsafe { _mm512_ternarylogic_epi64::<0xca>(self.0, if_set.0, if_clear.0) })
    }

    type Limbs = [Self; 5];
    const LIMBS: usize = 5;
    const PRODUCT_BOUND: u64 = 2 * 267 * 64;
    const FACTOR_BOUND: u64 = 2 * 64;
    const BIAS: u64 = 1024;

    #[inline(always)]
    fn zero_limbs() -> Self::Limbs {
        [Self::splat(0); 5]
    }

    #[inline(always)]
    fn multiply(a: &Self::Limbs, b: &Self::Limbs) -> Self::Limbs {
        let mut columns = [Self::splat(0); 10];
        unroll!(i in [0 1 2 3 4] {
            unroll!(j in [0 1 2 3 4] { columns[i + j + 1] = columns[i + j + 1].add_high(a[i], b[j]) });
        });
        unroll!(i in [1 2 3 4 5 6 7 8 9] { columns[i] = columns[i] + columns[i] });
        unroll!(i in [0 1 2 3 4] {
            unroll!(j in [0 1 2 3 4] { columns[i + j] = columns[i + j].add_low(a[i], b[j]) });
        });
        wrap_around(columns)
    }

    /// Terms go in by weight, with a doubling in between: high halves of mixed terms count four times,
    /// their low halves and the high halves of squares twice, the low halves of squares once.
    #[inline(always)]
    fn square(a: &Self::Limbs) -> Self::Limbs {
        let mut columns = [Self::splat(0); 10];
        unroll!(i in [0 1 2 3] {
            unroll!(j in [1 2 3 4] { if i < j { columns[i + j + 1] = columns[i + j + 1].add_high(a[i], a[j]) } });
        });
        unroll!(i in [2 3 4 5 6 7 8] { columns[i] = columns[i] + columns[i] });
        unroll!(i in [0 1 2 3 4] {
            columns[2 * i + 1] = columns[2 * i + 1].add_high(a[i], a[i]);
            unroll!(j in [1 2 3 4] { if i < j { columns[i + j] = columns[i + j].add_low(a[i], a[j]) } });
        });
        unroll!(i in [1 2 3 4 5 6 7 8 9] { columns[i] = columns[i] + columns[i] });
        unroll!(i in [0 1 2 3 4] { columns[2 * i] = columns[2 * i].add_low(a[i], a[i]) });
        wrap_around(columns)
    }

    #[inline(always)]
    fn carry(a: &Self::Limbs) -> Self::Limbs {
        let low_51 = Self::splat((1 << 51) - 1);
        let mut limbs = *a;
        limbs[0] = (a[0] & low_51).add_low(a[4] >> 51, Self::splat(19));
        unroll!(i in [1 2 3 4] { limbs[i] = (a[i] & low_51) + (a[i - 1] >> 51) });
        limbs
    }

    const WINDOW: usize = 6;
    type Row = Row;

    fn signing_table() -> &'static OnceLock<Vec<Row>> {
        static TABLE: OnceLock<Vec<Row>> = OnceLock::new();
        &TABLE
    }

    fn row(entries: &[Entry]) -> Row {
        let mut row = Row([[[[0; 8]; ENTRIES / 8]; 5]; 3]);
        for (index, entry) in entries.iter().enumerate() {
            for (columns, words) in row.0.iter_mut().zip(entry) {
                for (column, limb) in columns.iter_mut().zip(limbs_from_words(&words.map(Portable))) {
                    column[index / 8][index % 8] = limb.0;
                }
            }
        }
        row
    }

    #[inline(always)]
    fn pick(row: &Row, index: Self) -> [Self::Limbs; 3] {
        let mut entry = [Self::zero_limbs(); 3];
        unroll!(coordinate in [0 1 2] {
            unroll!(limb in [0 1 2 3 4] {
                let found = &mut entry[coordinate][limb];
                for (part, [low, high]) in row.0[coordinate][limb].as_chunks().0.iter().enumerate() {
                    let candidate = Self::permute(Self::from_array(*low), Self::from_array(*high), index);
                    let is_here = (index >> 4).equals(Self::splat(part as u64));
                    *found = if part == 0 { candidate } else { is_here.select(candidate, *found) };
                }
            });
        });
        entry
    }
}
