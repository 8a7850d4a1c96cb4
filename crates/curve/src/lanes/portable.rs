//! One lane in plain 64-bit arithmetic, for every CPU. A field element is five limbs of 51 bits.
//!
//! Factors are below 2^54, so a column of the product is below 77 * 2^108 and fits 128 bits; the carry out of the
//! top column, below 5 * 2^57, still fits 64 bits when multiplied by 19. Products come out below 2^51 + 2^13.

use super::Entry;
use super::limbs::limbs_from_words;
use super::{Lanes, MAX_LANES, Words};
use secret::opaque;
use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr, Sub};
use std::sync::OnceLock;

#[derive(Clone, Copy)]
pub struct Portable(pub u64);

const LOW_51: u64 = (1 << 51) - 1;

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
        limbs[i] = columns[i] as u64 & LOW_51;
    });
    limbs[4] = columns[4] as u64 & LOW_51;
    limbs[0] += (columns[4] >> 51) as u64 * 19;
    limbs[1] += limbs[0] >> 51;
    limbs[0] &= LOW_51;
    limbs.map(Portable)
}

/// Reads every entry of the row and keeps the one at `index`. As a function of its own, it gets vectorised.
#[inline(always)]
pub fn scan<L: Lanes>(row: &<Portable as Lanes>::Row, index: u64) -> Entry {
    outlined!(L, {
        let mut found = Entry::default();
        for (position, entry) in row.iter().enumerate() {
            let mask = Portable(index).equals(Portable(position as u64)).0;
            for (kept, word) in found.as_flattened_mut().iter_mut().zip(entry.as_flattened()) {
                *kept |= word & mask;
            }
        }
        found
    })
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

    type Limbs = [Self; 5];
    const LIMBS: usize = 5;
    const PRODUCT_BOUND: u64 = 65;
    const FACTOR_BOUND: u64 = 8 * 64;
    const BIAS: u64 = 2;

    #[inline(always)]
    fn zero_limbs() -> Self::Limbs {
        [Self(0); 5]
    }

    #[inline(always)]
    fn multiply(a: &Self::Limbs, b: &Self::Limbs) -> Self::Limbs {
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
    fn square(a: &Self::Limbs) -> Self::Limbs {
        let [a0, a1, a2, a3, a4] = a.map(|limb| limb.0);
        reduce([
            wide(a0, a0) + wide(2 * a1, 19 * a4) + wide(2 * a2, 19 * a3),
            wide(2 * a0, a1) + wide(2 * a2, 19 * a4) + wide(a3, 19 * a3),
            wide(2 * a0, a2) + wide(a1, a1) + wide(2 * a3, 19 * a4),
            wide(2 * a0, a3) + wide(2 * a1, a2) + wide(a4, 19 * a4),
            wide(2 * a0, a4) + wide(2 * a1, a3) + wide(a2, a2),
        ])
    }

    #[inline(always)]
    fn carry(a: &Self::Limbs) -> Self::Limbs {
        super::limbs::carry_in_parallel::<Self>(a)
    }

    const WINDOW: usize = 5;
    type Row = [Entry; 1 << (Self::WINDOW - 1)];

    fn signing_table() -> &'static OnceLock<Vec<Self::Row>> {
        static TABLE: OnceLock<Vec<<Portable as Lanes>::Row>> = OnceLock::new();
        &TABLE
    }

    fn row(entries: &[Entry]) -> Self::Row {
        std::array::from_fn(|index| entries[index])
    }

    #[inline(always)]
    fn pick(row: &Self::Row, index: Self) -> [Self::Limbs; 3] {
        scan::<Self>(row, index.0).map(|words| limbs_from_words(&words.map(Self)))
    }
}
