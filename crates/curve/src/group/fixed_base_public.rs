//! Multiplying a point that has a table by public scalars. Addresses depend on the scalars.
//!
//! These sums use the complete formulas, since an attacker chooses the scalars. The digits are plain signed ones:
//! adding the group order, as signing does, would change the multiple of a key that has a small-order part.

use crate::group::point::{Addend, Point};
use crate::group::table::{self, Entry, IDENTITY, Multiples};
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, Words, bits_at, mask_of, outlined};
use std::sync::OnceLock;

/// A scalar is below the group order. If it has this many bits, the next 127 are zero and carry nothing into the top.
const SCALAR_BITS: usize = 253;
/// Wider tables outgrow the caches.
const WINDOWS: std::ops::RangeInclusive<usize> = 5..=10;
/// The base point's table for few signatures takes 400 kB, and half a millisecond to build.
const USUAL_BASE_WINDOW: usize = 8;
/// What building one entry and making one sum cost, counted in field multiplications.
const COST_OF_ENTRY: usize = 26;
const COST_OF_SUM: usize = 7;

pub struct PublicTable {
    window: usize,
    entries: Vec<Entry>,
}

/// The size of a signed digit, and the mask of the lanes where it is negative. `carry` goes from one digit to the next.
#[inline(always)]
fn signed_digit<L: Lanes>(scalar: &[L; 4], position: usize, window: usize, carry: &mut L) -> (L, L) {
    let value = bits_at(scalar, position * window, window) + *carry;
    *carry = (value + L::splat((1 << (window - 1)) - 1)) >> window as u32;
    let negate = mask_of(*carry);
    (negate.select(L::splat(1 << window) - value, value), negate)
}

impl PublicTable {
    /// The window with which building a table and then using it this often costs least.
    pub fn best_window(uses: usize) -> usize {
        let cost = |&window: &usize| {
            SCALAR_BITS.div_ceil(window) * (Multiples::All.per_row(window) * COST_OF_ENTRY + uses * COST_OF_SUM)
        };
        WINDOWS.min_by_key(cost).expect("there are windows")
    }

    /// `point` is the same in all lanes.
    pub fn of<L: Lanes>(point: &Point<L>, window: usize) -> Self {
        Self { window, entries: table::of_addends(point, window, SCALAR_BITS.div_ceil(window), Multiples::All) }
    }

    /// One of two tables, each built on first use. The wide one is for many uses at once.
    pub fn of_base<L: Lanes>(uses: usize) -> &'static Self {
        static USUAL: OnceLock<PublicTable> = OnceLock::new();
        static WIDE: OnceLock<PublicTable> = OnceLock::new();
        let is_wide = uses > 1 && Self::best_window(uses) >= USUAL_BASE_WINDOW;
        let (table, window) = if is_wide { (&WIDE, *WINDOWS.end()) } else { (&USUAL, USUAL_BASE_WINDOW) };
        table.get_or_init(|| outlined!(L, Self::of(&Point::<L>::base(), window)))
    }

    pub fn window(&self) -> usize {
        self.window
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    fn rows(&self) -> std::slice::Chunks<'_, Entry> {
        self.entries.chunks(Multiples::All.per_row(self.window))
    }

    /// Adds to each lane its scalar times the table's point.
    #[inline(always)]
    pub fn add_multiple_vartime<L: Lanes>(&self, sum: &mut Point<L>, scalars: &[L; 4]) {
        outlined!(L, {
            let mut carry = L::splat(0);
            // All entries are fetched first, so that their cache misses overlap.
            let mut fetched = Vec::with_capacity(self.rows().len());
            for (position, row) in self.rows().enumerate() {
                let (size, negate) = signed_digit(scalars, position, self.window, &mut carry);
                fetched.push((table::load(size.to_array().map(|size| &row[size as usize])), negate));
            }
            for (entry, negate) in &fetched {
                sum.add_affine(&Addend::from_entry(entry), *negate);
            }
        })
    }

    /// Adds one scalar times the table's point, with the rows dealt out among the lanes. The result is their sum.
    #[inline(always)]
    pub fn deal_multiple_vartime<L: Lanes>(&self, sums: &mut Point<L>, scalar: Words) {
        outlined!(L, {
            let scalar = scalar.map(Portable);
            let mut carry = Portable(0);
            let mut rows = self.rows().enumerate();
            while rows.len() > 0 {
                let mut entries = [&IDENTITY; MAX_LANES];
                let mut negate = [0; MAX_LANES];
                for (lane, (position, row)) in rows.by_ref().take(L::LANES).enumerate() {
                    let (size, mask) = signed_digit(&scalar, position, self.window, &mut carry);
                    entries[lane] = &row[size.0 as usize];
                    negate[lane] = mask.0;
                }
                sums.add_affine(&Addend::from_entry(&table::load(entries)), L::from_array(negate));
            }
        })
    }
}
