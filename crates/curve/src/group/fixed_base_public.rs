//! Multiplying a point that has a table by public scalars. Addresses depend on the scalars.

use crate::group::point::Point;
use crate::group::table::{self, Multiples};
use crate::lanes::{Entry, Lanes, MAX_LANES, Words, outlined};
use std::sync::OnceLock;

const WINDOW: usize = 8;
const PER_ROW: usize = Multiples::All.per_row(WINDOW);

/// About 400 kB. Its digits are plain signed bytes: adding the group order, as signing does, would
/// change the multiple of a key that has a small-order part.
pub struct PublicTable(Vec<Entry>);

impl PublicTable {
    /// `point` is the same in all lanes.
    pub fn of<L: Lanes>(point: &Point<L>) -> Self {
        Self(table::build(point, WINDOW, 256 / WINDOW, Multiples::All))
    }

    pub fn of_base<L: Lanes>() -> &'static Self {
        static TABLE: OnceLock<PublicTable> = OnceLock::new();
        TABLE.get_or_init(|| outlined!(L, Self::of(&Point::<L>::base())))
    }

    /// Adds to each lane its scalar, which is below 2^253, times the table's point.
    #[inline(always)]
    pub fn add_multiple_vartime<L: Lanes>(&self, sum: &mut Point<L>, scalars: &[Words; MAX_LANES]) {
        outlined!(L, {
            let mut digits = [[0; 32]; MAX_LANES];
            for lane in 0..L::LANES {
                digits[lane] = signed_bytes(scalars[lane]);
            }
            for (position, row) in self.0.as_chunks::<PER_ROW>().0.iter().enumerate().take(32) {
                let mut entries = [&row[0]; MAX_LANES];
                let mut negate = [0; MAX_LANES];
                for lane in 0..L::LANES {
                    let digit = digits[lane][position];
                    (entries[lane], negate[lane]) =
                        (&row[usize::from(digit.unsigned_abs())], i64::from(digit >> 7) as u64);
                }
                sum.add_affine(&table::load(entries), L::from_array(negate));
            }
        })
    }
}

/// Adding 128 to every byte, with carries, and taking it off each again, without, gives digits from -128 to 127.
#[inline(always)]
fn signed_bytes(scalar: Words) -> [i8; 32] {
    const OFFSET: u64 = 0x8080_8080_8080_8080;
    let mut carry = 0;
    let words = scalar.map(|word| {
        let sum = u128::from(word) + u128::from(OFFSET) + carry;
        carry = sum >> 64;
        sum as u64 ^ OFFSET
    });
    crate::lanes::words_to_bytes(words).map(|byte| byte as i8)
}
