//! Two lanes with NEON, which every 64-bit ARM CPU has. Field elements are held in doubles.
#![allow(unsafe_code)]

use super::bytes::ByteLanes;
use super::doubles::{DoubleLanes, Doubles};
use super::{Lanes, Line, MAX_LANES, PICKS, Picked, Words};
use std::arch::aarch64::*;
use std::mem::transmute;
use std::sync::OnceLock;

/// The module is compiled only for targets whose baseline has NEON, which is what makes each intrinsic below sound.
#[derive(Clone, Copy)]
pub struct Neon(uint64x2_t);

operators! { Neon:
    Add::add(other: Self) = vaddq_u64(other.0);
    Sub::sub(other: Self) = vsubq_u64(other.0);
    BitAnd::bitand(other: Self) = vandq_u64(other.0);
    BitOr::bitor(other: Self) = vorrq_u64(other.0);
    BitXor::bitxor(other: Self) = veorq_u64(other.0);
    Shl::shl(bits: u32) = vshlq_u64(vdupq_n_s64(bits.into()));
    Shr::shr(bits: u32) = vshlq_u64(vdupq_n_s64(-i64::from(bits)));
}

/// The same 16 bytes, as another type of vector.
macro_rules! view {
    ($to:ident, $from:ident, $type:ty) => {
        #[inline(always)]
        fn $to(self) -> $type {
            // SAFETY: any 16 bytes are a valid value of this type.
            unsafe { transmute::<uint64x2_t, $type>(self.0) }
        }

        #[inline(always)]
        fn $from(value: $type) -> Self {
            // SAFETY: any 16 bytes are a valid vector.
            Self(unsafe { transmute::<$type, uint64x2_t>(value) })
        }
    };
}

impl Neon {
    view!(pair, from_pair, [u64; 2]);
    view!(doubles, from_doubles, float64x2_t);
    view!(bytes, from_bytes, uint8x16_t);
    view!(shorts, from_shorts, uint16x8_t);
    view!(halves, from_halves, uint32x4_t);

    /// Each byte takes the one of `line` that it names, or zero if it is 64 or more.
    #[inline(always)]
    fn look_up(self, line: &Line) -> Self {
        // SAFETY: the CPU has NEON, and the load reads exactly the line's 64 bytes.
        Self::from_bytes(unsafe { vqtbl4q_u8(vld1q_u8_x4(line.0.as_ptr()), self.bytes()) })
    }
}

impl Lanes for Neon {
    const LANES: usize = 2;

    #[inline(never)]
    fn function<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        Self::from_pair([value; 2])
    }

    #[inline(always)]
    fn from_array(values: [u64; MAX_LANES]) -> Self {
        Self::from_pair([values[0], values[1]])
    }

    #[inline(always)]
    fn to_array(self) -> [u64; MAX_LANES] {
        let [first, second] = self.pair();
        [first, second, 0, 0, 0, 0, 0, 0]
    }

    #[inline(always)]
    fn transpose(words_of: impl Fn(usize) -> Words) -> [Self; 4] {
        let first = words_of(0);
        let second = words_of(1);
        [0, 1, 2, 3].map(|word| Self::from_pair([first[word], second[word]]))
    }

    #[inline(always)]
    fn rotate_right(self, bits: u32) -> Self {
        self >> bits | self << (64 - bits)
    }

    #[inline(always)]
    fn swap_bytes(self) -> Self {
        // SAFETY: the CPU has NEON.
        Self::from_bytes(unsafe { vrev64q_u8(self.bytes()) })
    }

    #[inline(always)]
    fn mul32(self, other: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self(unsafe { vmull_u32(vmovn_u64(self.0), vmovn_u64(other.0)) })
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self(unsafe { vceqq_u64(self.0, other.0) })
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self(unsafe { vbslq_u64(self.0, if_set.0, if_clear.0) })
    }

    #[inline(always)]
    fn swap_lanes(self, _: usize) -> Self {
        // SAFETY: the CPU has NEON.
        Self(unsafe { vextq_u64::<1>(self.0, self.0) })
    }

    type Field = Doubles;

    const WINDOW: usize = 8;
    const FEWEST_FOR_LARGE_TABLE: usize = 6;

    fn large_table() -> &'static OnceLock<Vec<Line>> {
        static TABLE: OnceLock<Vec<Line>> = OnceLock::new();
        &TABLE
    }

    /// One instruction picks among a line's 64 bytes, and gives zero for the indexes of the other line.
    #[inline(always)]
    fn pick(row: &[Line], indexes: &[Self; PICKS], picked: &mut Picked<Self>) {
        let in_first_line = Self::index_bytes(indexes, 0);
        let in_second_line = in_first_line ^ Self::splat(0x4040_4040_4040_4040);
        for (word, lines_by_byte) in row.as_chunks::<2>().0.as_chunks::<8>().0[..8].iter().enumerate() {
            let mut bytes = [Self::splat(0); 8];
            for (found, [first, second]) in bytes.iter_mut().zip(lines_by_byte) {
                *found = in_first_line.look_up(first) | in_second_line.look_up(second);
            }
            for (entry, words) in picked.iter_mut().zip(Self::bytes_to_words(bytes)) {
                entry.as_flattened_mut()[word] = words;
            }
        }
    }
}

impl ByteLanes for Neon {
    #[inline(always)]
    fn interleave(self, other: Self, bytes: usize) -> [Self; 2] {
        // SAFETY: the CPU has NEON.
        unsafe {
            match bytes {
                1 => [vzip1q_u8(self.bytes(), other.bytes()), vzip2q_u8(self.bytes(), other.bytes())]
                    .map(Self::from_bytes),
                2 => [vzip1q_u16(self.shorts(), other.shorts()), vzip2q_u16(self.shorts(), other.shorts())]
                    .map(Self::from_shorts),
                _ => [vzip1q_u32(self.halves(), other.halves()), vzip2q_u32(self.halves(), other.halves())]
                    .map(Self::from_halves),
            }
        }
    }

    #[inline(always)]
    fn interleave_lanes(self) -> Self {
        self.interleave(self.swap_lanes(1), 1)[0]
    }
}

impl DoubleLanes for Neon {
    #[inline(always)]
    fn add_doubles(self, other: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self::from_doubles(unsafe { vaddq_f64(self.doubles(), other.doubles()) })
    }

    #[inline(always)]
    fn subtract_doubles(self, other: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self::from_doubles(unsafe { vsubq_f64(self.doubles(), other.doubles()) })
    }

    #[inline(always)]
    fn fused_multiply_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: the CPU has NEON.
        Self::from_doubles(unsafe { vfmaq_f64(addend.doubles(), self.doubles(), factor.doubles()) })
    }

    /// Loaded anew each time, since a copy from a register would take a turn in a vector pipe, and those are the limit.
    #[inline(always)]
    fn to_overwrite(constant: &[u64; 2]) -> Self {
        let vector;
        // SAFETY: the instruction reads exactly the 16 bytes of the reference, at any alignment.
        unsafe {
            std::arch::asm!(
                "ldr {:q}, [{}]",
                out(vreg) vector,
                in(reg) constant,
                options(readonly, nostack, preserves_flags)
            );
        }
        Self(vector)
    }

    #[inline(always)]
    fn pinned(mut self) -> Self {
        // SAFETY: the block holds no instruction.
        unsafe { std::arch::asm!("/* {0:v} */", inout(vreg) self.0, options(nomem, nostack, preserves_flags)) };
        self
    }
}
