//! One lane in plain 64-bit arithmetic, for every CPU. A field element is five limbs of 51 bits.
//!
//! Factors are below 2^54, so a column of the product is below 77 * 2^108 and fits 128 bits; the carry out of the
//! top column, below 5 * 2^57, still fits 64 bits when multiplied by 19. Products come out below 2^51 + 2^13.

use super::integers::{IntegerLanes, Integers};
use super::limbs::{LIMB_MASK, Limbs};
use super::{Lanes, Line, MAX_LANES, PICKS, Picked, Words};
use secret::opaque;
use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr, Sub};
use std::sync::OnceLock;

#[derive(Clone, Copy)]
pub struct Portable(pub u64);

macro_rules! operator {
    ($($operator:ident::$method:ident($other:ident: $other_type:ty) = $function:ident($operand:expr);)*) => {$(
        impl $operator<$other_type> for Portable {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $other: $other_type) -> Self {
                Self(self.0.$function($operand))
            }
        }
    )*};
}

operator! {
    Add::add(other: Self) = wrapping_add(other.0);
    Sub::sub(other: Self) = wrapping_sub(other.0);
    BitAnd::bitand(other: Self) = bitand(other.0);
    BitOr::bitor(other: Self) = bitor(other.0);
    BitXor::bitxor(other: Self) = bitxor(other.0);
    Shl::shl(bits: u32) = shl(bits);
    Shr::shr(bits: u32) = shr(bits);
}

#[inline(always)]
fn wide(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

#[inline(always)]
fn reduce(mut columns: [u128; 5]) -> [Portable; 5] {
    let mut limbs = [0; 5];
    unroll!(i in [0 1 2 3] {
        columns[i + 1] += u128::from((columns[i] >> 51) as u64);
        limbs[i] = columns[i] as u64 & LIMB_MASK;
    });
    limbs[4] = columns[4] as u64 & LIMB_MASK;
    limbs[0] += (columns[4] >> 51) as u64 * 19;
    limbs[1] += limbs[0] >> 51;
    limbs[0] &= LIMB_MASK;
    limbs.map(Portable)
}

impl Lanes for Portable {
    const LANES: usize = 1;

    #[inline(never)]
    fn function<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        Self(value)
    }

    #[inline(always)]
    fn from_array(values: [u64; MAX_LANES]) -> Self {
        Self(values[0])
    }

    #[inline(always)]
    fn to_array(self) -> [u64; MAX_LANES] {
        [self.0, 0, 0, 0, 0, 0, 0, 0]
    }

    #[inline(always)]
    fn transpose(words_of: impl Fn(usize) -> Words) -> [Self; 4] {
        words_of(0).map(Self)
    }

    #[inline(always)]
    fn rotate_right(self, bits: u32) -> Self {
        Self(self.0.rotate_right(bits))
    }

    #[inline(always)]
    fn swap_bytes(self) -> Self {
        Self(self.0.swap_bytes())
    }

    #[inline(always)]
    fn mul32(self, other: Self) -> Self {
        Self(u64::from(self.0 as u32) * u64::from(other.0 as u32))
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        let difference = self.0 ^ other.0;
        Self(opaque((difference | difference.wrapping_neg()) >> 63).wrapping_sub(1))
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        if_clear ^ (self & (if_set ^ if_clear))
    }

    #[inline(always)]
    fn swap_lanes(self, _: usize) -> Self {
        self
    }

    type Field = Integers;

    const WINDOW: usize = 6;
    const FEWEST_FOR_LARGE_TABLE: usize = 8;

    fn large_table() -> &'static OnceLock<Vec<Line>> {
        static TABLE: OnceLock<Vec<Line>> = OnceLock::new();
        &TABLE
    }

    /// An entry is a line.
    #[inline(always)]
    fn place(entry: usize, byte: usize) -> usize {
        64 * entry + byte
    }

    #[inline(always)]
    fn pick(row: &[Line], indexes: &[Self; PICKS], picked: &mut Picked<Self>) {
        *picked = indexes.map(|index| outlined!(Self, scan(row, index)));
    }
}

/// Reads every entry and keeps the one at `index`. As a function of its own, it gets vectorised.
#[inline(always)]
fn scan(row: &[Line], index: Portable) -> [[Portable; 4]; 2] {
    let mut found = [[Portable(0); 4]; 2];
    for (position, line) in row[..1 << (Portable::WINDOW - 1)].iter().enumerate() {
        let mask = index.equals(Portable(position as u64));
        for (kept, word) in found.as_flattened_mut().iter_mut().zip(line.0.as_chunks().0) {
            *kept = *kept | (Portable(u64::from_le_bytes(*word)) & mask);
        }
    }
    found
}

impl IntegerLanes for Portable {
    const PRODUCT_BOUND: u64 = 65;
    const FACTOR_BOUND: u64 = 8 * 64;
    const BIAS: u64 = 2;

    #[inline(always)]
    fn multiply(a: &Limbs<Self>, b: &Limbs<Self>) -> Limbs<Self> {
        let mut columns = [0; 5];
        unroll!(column in [0 1 2 3 4] {
            unroll!(i in [0 1 2 3 4] {
                let other = if i <= column { b[column - i].0 } else { b[(column + 5 - i) % 5].0 * 19 };
                columns[column] += wide(a[i].0, other);
            });
        });
        reduce(columns)
    }

    #[inline(always)]
    fn square(a: &Limbs<Self>) -> Limbs<Self> {
        let [a0, a1, a2, a3, a4] = a.map(|limb| limb.0);
        reduce([
            wide(a0, a0) + wide(2 * a1, 19 * a4) + wide(2 * a2, 19 * a3),
            wide(2 * a0, a1) + wide(2 * a2, 19 * a4) + wide(a3, 19 * a3),
            wide(2 * a0, a2) + wide(a1, a1) + wide(2 * a3, 19 * a4),
            wide(2 * a0, a3) + wide(2 * a1, a2) + wide(a4, 19 * a4),
            wide(2 * a0, a4) + wide(2 * a1, a3) + wide(a2, a2),
        ])
    }
}
