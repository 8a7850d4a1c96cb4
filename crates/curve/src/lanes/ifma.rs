//! Eight lanes with AVX-512 IFMA. A field element is five limbs of 51 bits.
//!
//! IFMA reads 52 bits of each input and adds the low or high 52 bits of their product to an accumulator. A high half
//! belongs one limb up, at 2^52, so it counts twice. Column 5 is the fullest that wraps around: four low halves and
//! five high ones, times 19, which with column 0's one low half keeps every limb of a product below 267 * 2^52.
//! Products are left like that, and carried once, after the sums that follow them.
#![allow(unsafe_code)]

use super::bytes::ByteLanes;
use super::integers::{IntegerLanes, Integers};
use super::limbs::Limbs;
use super::{Lanes, Line, MAX_LANES, PICKS, Picked, Words};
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
        && is_x86_feature_detected!("avx512vbmi")
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512ifma,avx512vbmi")]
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
    let mut limbs = [Ifma::splat(0); 5];
    unroll!(i in [0 1 2 3 4] {
        let high = columns[i + 5];
        limbs[i] = columns[i] + high + (high << 1) + (high << 4);
    });
    limbs
}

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

    #[inline(always)]
    fn swap_lanes(self, distance: usize) -> Self {
        Self::permute(self, self, Self::from_array([0, 1, 2, 3, 4, 5, 6, 7]) ^ Self::splat(distance as u64))
    }

    #[inline(always)]
    fn shuffle(self, sources: [usize; 4]) -> Self {
        Self::permute(
            self,
            self,
            Self::from_array(std::array::from_fn(|lane| (lane / 4 * 4 + sources[lane % 4]) as u64)),
        )
    }

    #[inline(always)]
    fn plus_19_times(self, small: Self) -> Self {
        self.add_low(small, Self::splat(19))
    }

    type Field = Integers;

    const WINDOW: usize = 9;
    const FEWEST_FOR_LARGE_TABLE: usize = 25;

    fn large_table() -> &'static OnceLock<Vec<Line>> {
        static TABLE: OnceLock<Vec<Line>> = OnceLock::new();
        &TABLE
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        // SAFETY: every x64 CPU has the instruction, and it changes no memory.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.0.as_ptr().cast()) }
    }

    /// One instruction picks among a line's 64 bytes. A mask lets it through for the indexes that lie in that line.
    #[inline(always)]
    fn pick(row: &[Line], indexes: &[Self; PICKS], picked: &mut Picked<Self>) {
        const LINES_PER_BYTE: usize = (1 << (Ifma::WINDOW - 1)) / 64;
        let within_line = Self::index_bytes(indexes, 0);
        let line_numbers = Self::index_bytes(indexes, 6);
        let mut masks = [0; LINES_PER_BYTE];
        for (number, mask) in masks.iter_mut().enumerate() {
            // SAFETY: the CPU has AVX-512BW.
            *mask = unsafe { _mm512_cmpeq_epi8_mask(line_numbers.0, _mm512_set1_epi8(number as i8)) };
        }
        let lines_by_byte = row.as_chunks::<LINES_PER_BYTE>().0;
        for (word, lines_by_byte) in lines_by_byte.as_chunks::<8>().0[..8].iter().enumerate() {
            let mut bytes = [Self::splat(0); 8];
            for (found, lines) in bytes.iter_mut().zip(lines_by_byte) {
                for (line, mask) in lines.iter().zip(masks) {
                    // SAFETY: the CPU has AVX-512 VBMI, and any 64 bytes are a valid vector.
                    found.0 = unsafe {
                        _mm512_mask_permutexvar_epi8(found.0, mask, within_line.0, transmute::<Line, __m512i>(*line))
                    };
                }
            }
            for (entry, words) in picked.iter_mut().zip(Self::bytes_to_words(bytes)) {
                entry.as_flattened_mut()[word] = words;
            }
        }
    }
}

impl ByteLanes for Ifma {
    #[inline(always)]
    fn interleave(self, other: Self, bytes: usize) -> [Self; 2] {
        // SAFETY: the CPU has AVX-512BW.
        let [lower, upper] = unsafe {
            match bytes {
                1 => [_mm512_unpacklo_epi8(self.0, other.0), _mm512_unpackhi_epi8(self.0, other.0)],
                2 => [_mm512_unpacklo_epi16(self.0, other.0), _mm512_unpackhi_epi16(self.0, other.0)],
                _ => [_mm512_unpacklo_epi32(self.0, other.0), _mm512_unpackhi_epi32(self.0, other.0)],
            }
        };
        [Self(lower), Self(upper)]
    }

    #[inline(always)]
    fn interleave_lanes(self) -> Self {
        // SAFETY: the CPU has AVX-512BW.
        Self(unsafe { _mm512_unpacklo_epi8(self.0, self.swap_lanes(1).0) })
    }
}

impl IntegerLanes for Ifma {
    const PRODUCT_BOUND: u64 = 2 * 267 * 64;
    const FACTOR_BOUND: u64 = 2 * 64;
    const BIAS: u64 = 1024;

    #[inline(always)]
    fn multiply(a: &Limbs<Self>, b: &Limbs<Self>) -> Limbs<Self> {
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
    fn square(a: &Limbs<Self>) -> Limbs<Self> {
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
}
