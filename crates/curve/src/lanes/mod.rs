//! What a back end provides: one 64-bit word per lane, field multiplication, and secret table look-ups.
//!
//! An intrinsic is only fast inside a function that has its CPU feature. So generic code is either
//! `#[inline(always)]` or wrapped in [`outlined!`], and never does lane arithmetic in a plain closure.

use limbs::Representation;
use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr, Sub};
use std::sync::OnceLock;

/// Repeats a block for each listed index, where a loop might be left rolled.
macro_rules! unroll {
    ($name:ident in [$($index:literal)*] $body:block) => {{ $({ let $name: usize = $index; $body; })* }};
}

/// Makes the body a real function, compiled with the CPU features of the back end.
macro_rules! outlined {
    ($lanes:ty, $body:expr) => {
        <$lanes>::function(
            #[inline(always)]
            || $body,
        )
    };
}

/// Implements the operators of a vector type from its intrinsics.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! operators {
    ($type:ty: $(
        $operator:ident::$method:ident($other:ident: $other_type:ty) = $intrinsic:ident($operand:expr);
    )*) => {$(
        impl std::ops::$operator<$other_type> for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $other: $other_type) -> Self {
                // SAFETY: the type is used only where the CPU has its features; see `Backend`.
                Self(unsafe { $intrinsic(self.0, $operand) })
            }
        }
    )*};
}

pub(crate) use {outlined, unroll};

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub mod bytes;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub mod doubles;
#[cfg(target_arch = "x86_64")]
pub mod ifma;
pub mod integers;
pub mod limbs;
#[cfg(target_arch = "aarch64")]
pub mod neon;
pub mod portable;

pub const MAX_LANES: usize = 8;

/// A 256-bit number, least significant word first.
pub type Words = [u64; 4];

/// A cache line of the large table. A row has as many lines as entries.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Line(pub [u8; 64]);

/// How many vectors of entries are picked at once. A vector of bytes has one index for each of their lanes.
pub const PICKS: usize = 8;

/// For each of those vectors, the words of u and of v.
pub type Picked<L> = [[[L; 4]; 2]; PICKS];

/// A 64-bit word in each lane. Arithmetic wraps. A mask has all bits of a lane set, or none.
pub trait Lanes:
    'static
    + Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const LANES: usize;

    /// Calls `work` in a function of its own that has this back end's CPU features. Use [`outlined!`].
    fn function<R>(work: impl FnOnce() -> R) -> R;

    fn splat(value: u64) -> Self;
    /// Values past `LANES` are ignored.
    fn from_array(values: [u64; MAX_LANES]) -> Self;
    /// Reads the first `LANES` values.
    #[inline(always)]
    fn from_slice(values: &[u64]) -> Self {
        let mut array = [0; MAX_LANES];
        array[..Self::LANES].copy_from_slice(&values[..Self::LANES]);
        Self::from_array(array)
    }
    /// Values past `LANES` are zero.
    fn to_array(self) -> [u64; MAX_LANES];
    /// Gives each lane the four words that `words_of` returns for it.
    fn transpose(words_of: impl Fn(usize) -> Words) -> [Self; 4];

    fn rotate_right(self, bits: u32) -> Self;
    fn swap_bytes(self) -> Self;
    /// The full product of the low 32 bits of each side.
    fn mul32(self, other: Self) -> Self;
    fn equals(self, other: Self) -> Self;
    /// `self` is a mask.
    fn select(self, if_set: Self, if_clear: Self) -> Self;

    /// Exchanges the lanes whose numbers differ by `distance`, a power of two below `LANES`.
    fn swap_lanes(self, distance: usize) -> Self;
    /// Each of the first four lanes takes the one that `sources` names for it. It needs four lanes.
    fn shuffle(self, _sources: [usize; 4]) -> Self {
        unreachable!("this back end has fewer than four lanes")
    }
    /// For `small` below 2^32.
    #[inline(always)]
    fn plus_19_times(self, small: Self) -> Self {
        self + small.mul32(Self::splat(19))
    }

    type Field: Representation<Self>;

    /// The bits of a scalar that one row of the large table covers. A row has `2^(WINDOW - 1)` entries of 64 bytes.
    const WINDOW: usize;
    /// From this many messages on, the large table beats the small one.
    const FEWEST_FOR_LARGE_TABLE: usize;

    fn large_table() -> &'static OnceLock<Vec<Line>>;
    /// Where in its row a byte of an entry is. By default, the same byte of all entries lies together.
    #[inline(always)]
    fn place(entry: usize, byte: usize) -> usize {
        (byte << (Self::WINDOW - 1)) + entry
    }
    /// Starts to bring a line into the cache. It is only for public addresses.
    #[inline(always)]
    fn prefetch(_line: &Line) {}
    /// Overwrites `picked` with each lane's entry, found with no branch or address that depends on an index.
    fn pick(row: &[Line], indexes: &[Self; PICKS], picked: &mut Picked<Self>);
}

/// The mask of the lanes whose value is 1. The others must be 0.
#[inline(always)]
pub fn mask_of<L: Lanes>(bit: L) -> L {
    bit.equals(L::splat(1))
}

#[inline(always)]
pub fn splat_words<L: Lanes>(words: Words) -> [L; 4] {
    [L::splat(words[0]), L::splat(words[1]), L::splat(words[2]), L::splat(words[3])]
}

/// The inverse of [`Lanes::transpose`].
#[inline(always)]
pub fn words_by_lane<L: Lanes>(words: &[L; 4]) -> [Words; MAX_LANES] {
    let columns = [words[0].to_array(), words[1].to_array(), words[2].to_array(), words[3].to_array()];
    let mut lanes = [[0; 4]; MAX_LANES];
    for (lane, words) in lanes.iter_mut().enumerate().take(L::LANES) {
        *words = [columns[0][lane], columns[1][lane], columns[2][lane], columns[3][lane]];
    }
    lanes
}

/// `count` bits (at most 63) of a number, from bit `start`. Bits past its end are zero.
#[inline(always)]
pub fn bits_at<L: Lanes>(words: &[L], start: usize, count: usize) -> L {
    let index = start / 64;
    let shift = start % 64;
    if index >= words.len() {
        return L::splat(0);
    }
    let mut bits = words[index] >> shift as u32;
    if shift + count > 64 && index + 1 < words.len() {
        bits = bits | words[index + 1] << (64 - shift) as u32;
    }
    bits & L::splat((1 << count) - 1)
}

/// The inverse of [`bits_at`], into bits that are still zero.
#[inline(always)]
pub fn put_bits<L: Lanes>(words: &mut [L; 4], start: usize, count: usize, bits: L) {
    let index = start / 64;
    let shift = start % 64;
    words[index] = words[index] | bits << shift as u32;
    if shift + count > 64 && index < 3 {
        words[index + 1] = words[index + 1] | bits >> (64 - shift) as u32;
    }
}

/// The items of one pass over the lanes. Spare lanes repeat the last item.
#[inline(always)]
pub fn fill_lanes<T: Copy>(group: &[T]) -> [T; MAX_LANES] {
    std::array::from_fn(|lane| group[lane.min(group.len() - 1)])
}

/// Reads the first 32 bytes.
#[inline(always)]
pub fn words_from_bytes(bytes: &[u8]) -> Words {
    let (words, _) = bytes[..32].as_chunks();
    [0, 1, 2, 3].map(|index| u64::from_le_bytes(words[index]))
}

#[inline(always)]
pub fn words_to_bytes(words: Words) -> [u8; 32] {
    let mut bytes = [0; 32];
    for (chunk, word) in bytes.as_chunks_mut().0.iter_mut().zip(words) {
        *chunk = word.to_le_bytes();
    }
    bytes
}
