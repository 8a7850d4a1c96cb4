//! Summing one entry from each row of a table, for many scalars at once, with affine sums that share their inversions.
//!
//! An inversion is dear, so it should serve many sums. When the scalars are few, the rows are therefore dealt out among
//! several strands, which are summed side by side and then merged in pairs.

use crate::field::Factor;
use crate::field::carried::Carried;
use crate::group::montgomery::{Montgomery, add_all};
use crate::lanes::{Lanes, outlined};
use secret::Scratch;

/// The sums that share an inversion, over all lanes. With their addends they take 320 kB, in the second-level cache.
pub const MOST_SUMS: usize = 2048;
const MOST_STRANDS: usize = 16;

/// The partial sums, which are as secret as the scalars. They are wiped when dropped, and serve many calls before that.
pub struct Strands<L: Lanes> {
    strands: usize,
    /// How many strands are left unmerged.
    ends: usize,
    sums: Scratch<Montgomery<L>>,
    addends: Scratch<Montgomery<L>>,
}

pub struct Summed<'a, L: Lanes> {
    /// For each strand that is left, one sum for each vector of scalars.
    pub sums: &'a [Montgomery<L>],
    /// The product of all that was divided by. It is zero if two points were equal or opposite, which spoils every sum.
    pub divisors: Factor<L>,
}

impl<L: Lanes> Strands<L> {
    /// For calls with at most this many vectors of scalars. `ends` is 1 or 2. With 2, the even turns and the odd turns
    /// are never added to each other.
    #[inline(always)]
    pub fn new(vectors: usize, ends: usize) -> Self {
        let fitting = MOST_SUMS / (vectors * L::LANES);
        let strands = 1 << fitting.clamp(ends, MOST_STRANDS).ilog2();
        let zero = Carried([L::splat(0); 5]);
        let blank = Montgomery { u: zero, v: zero };
        let length = strands * vectors;
        Self { strands, ends, sums: Scratch::filled(blank, length), addends: Scratch::filled(blank, length) }
    }

    /// `pick` is called for each turn, and fills in one entry for each of the vectors.
    #[inline(always)]
    pub fn sum(&mut self, turns: usize, vectors: usize, pick: impl Fn(usize, &mut [Montgomery<L>])) -> Summed<'_, L> {
        let divisors = outlined!(L, {
            let mut divisors = Factor::small(1);
            for first_turn in (0..turns).step_by(self.strands) {
                let round = first_turn..turns.min(first_turn + self.strands);
                let length = round.len() * vectors;
                let entries = if first_turn == 0 { &mut self.sums } else { &mut self.addends };
                for (turn, entries) in round.zip(entries.chunks_mut(vectors)) {
                    pick(turn, entries);
                }
                if first_turn > 0 {
                    divisors = divisors.times(&add_all(&mut self.sums[..length], &mut self.addends[..length]));
                }
            }
            let mut strands = self.strands;
            while strands > self.ends {
                let (kept, merged) = self.sums[..strands * vectors].split_at_mut(strands / 2 * vectors);
                divisors = divisors.times(&add_all(kept, merged));
                strands /= 2;
            }
            divisors
        });
        Summed { sums: &self.sums[..self.ends * vectors], divisors }
    }
}
