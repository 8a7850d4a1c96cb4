//! Four lanes with AVX2 and FMA. Field elements are held in doubles.
#![allow(unsafe_code)]

use super::bytes::ByteLanes;
use super::doubles::{DoubleLanes, Doubles};
use super::{Lanes, Line, MAX_LANES, PICKS, Picked, Words};
use std::arch::x86_64::*;
use std::mem::transmute;
use std::sync::OnceLock;

/// Used only where [`is_available`] holds, which is what makes each intrinsic below sound.
#[derive(Clone, Copy)]
pub struct Avx2(__m256i);

pub fn is_available() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

#[target_feature(enable = "avx2,fma")]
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

    #[inline(always)]
    fn as_doubles(self) -> __m256d {
        // SAFETY: any 32 bytes are valid doubles.
        unsafe { transmute(self.0) }
    }

    #[inline(always)]
    fn from_doubles(doubles: __m256d) -> Self {
        // SAFETY: any 32 bytes are a valid vector.
        Self(unsafe { transmute::<__m256d, __m256i>(doubles) })
    }

    /// Each byte takes the one of `bytes` that its low four bits name, or zero if its top bit is set.
    #[inline(always)]
    fn look_up(self, bytes: &[u8; 16]) -> Self {
        // SAFETY: the CPU has AVX2, and any 16 bytes are a valid vector.
        Self(unsafe {
            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(transmute::<[u8; 16], __m128i>(*bytes)), self.0)
        })
    }

    /// For [`Self::look_up`] in one group of 16 entries: every index outside it gets its top bit set.
    #[inline(always)]
    fn within_group(self, group: usize) -> Self {
        let from_group = self ^ Self::splat(0x1010_1010_1010_1010 * group as u64);
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_adds_epu8(from_group.0, _mm256_set1_epi8(0x70)) })
    }
}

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

    #[inline(always)]
    fn swap_lanes(self, distance: usize) -> Self {
        self.shuffle([0, 1, 2, 3].map(|lane| lane ^ distance))
    }

    #[inline(always)]
    fn shuffle(self, sources: [usize; 4]) -> Self {
        let halves = Self::from_words(sources.map(|source| ((2 * source as u64 + 1) << 32) | (2 * source as u64)));
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_permutevar8x32_epi32(self.0, halves.0) })
    }

    type Field = Doubles;

    const WINDOW: usize = 8;
    const FEWEST_FOR_LARGE_TABLE: usize = 9;

    fn large_table() -> &'static OnceLock<Vec<Line>> {
        static TABLE: OnceLock<Vec<Line>> = OnceLock::new();
        &TABLE
    }

    /// The eight bytes of a word, for one group of 16 entries, lie together.
    #[inline(always)]
    fn place(entry: usize, byte: usize) -> usize {
        ((byte / 8 * GROUPS + entry / 16) * 8 + byte % 8) * 16 + entry % 16
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        // SAFETY: every x64 CPU has the instruction, and it changes no memory.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.0.as_ptr().cast()) }
    }

    /// One instruction picks among 16 bytes, and gives zero for the indexes of other groups.
    #[inline(always)]
    fn pick(row: &[Line], indexes: &[Self; PICKS], picked: &mut Picked<Self>) {
        let index = Self::index_bytes(indexes, 0);
        for (word, groups) in row.as_chunks::<2>().0.as_chunks::<GROUPS>().0[..8].iter().enumerate() {
            let mut bytes = [Self::splat(0); 8];
            for (group, lines) in groups.iter().enumerate() {
                let within = index.within_group(group);
                unroll!(byte in [0 1 2 3 4 5 6 7] {
                    bytes[byte] = (bytes[byte] | within.look_up(&lines[byte / 4].0.as_chunks().0[byte % 4])).pinned();
                });
            }
            for (entry, words) in picked.iter_mut().zip(Self::bytes_to_words(bytes)) {
                entry.as_flattened_mut()[word] = words;
            }
        }
    }
}

const GROUPS: usize = (1 << (Avx2::WINDOW - 1)) / 16;

impl ByteLanes for Avx2 {
    #[inline(always)]
    fn interleave(self, other: Self, bytes: usize) -> [Self; 2] {
        // SAFETY: the CPU has AVX2.
        let [lower, upper] = unsafe {
            match bytes {
                1 => [_mm256_unpacklo_epi8(self.0, other.0), _mm256_unpackhi_epi8(self.0, other.0)],
                2 => [_mm256_unpacklo_epi16(self.0, other.0), _mm256_unpackhi_epi16(self.0, other.0)],
                _ => [_mm256_unpacklo_epi32(self.0, other.0), _mm256_unpackhi_epi32(self.0, other.0)],
            }
        };
        [Self(lower), Self(upper)]
    }

    #[inline(always)]
    fn interleave_lanes(self) -> Self {
        // SAFETY: the CPU has AVX2.
        Self(unsafe { _mm256_unpacklo_epi8(self.0, self.swap_lanes(1).0) })
    }
}

impl DoubleLanes for Avx2 {
    #[inline(always)]
    fn add_doubles(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX.
        Self::from_doubles(unsafe { _mm256_add_pd(self.as_doubles(), other.as_doubles()) })
    }

    #[inline(always)]
    fn subtract_doubles(self, other: Self) -> Self {
        // SAFETY: the CPU has AVX.
        Self::from_doubles(unsafe { _mm256_sub_pd(self.as_doubles(), other.as_doubles()) })
    }

    #[inline(always)]
    fn fused_multiply_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: the CPU has FMA.
        Self::from_doubles(unsafe { _mm256_fmadd_pd(self.as_doubles(), factor.as_doubles(), addend.as_doubles()) })
    }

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
