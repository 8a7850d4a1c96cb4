//! Tables for affine sums with public scalars. Addresses depend on the scalars.
//!
//! The digits are odd, which takes adding the group order to an even scalar. That keeps the multiple only if the point
//! has no small-order part, so no other point gets such a table.

use crate::field::carried::Carried;
use crate::group::montgomery::Montgomery;
use crate::group::odd_digits::{Digit, digit, digit_count};
use crate::group::odd_multiples::for_each_entry;
use crate::group::point::Point;
use crate::group::scalar::ORDER;
use crate::group::table::Multiples;
use crate::group::variable_base_public::sum_of_vartime;
use crate::lanes::{Lanes, Line, outlined, splat_words, words_from_bytes, words_to_bytes};
use std::any::TypeId;
use std::sync::{Arc, Mutex, PoisonError};

/// These tables take 256 kB, 850 kB and 2.9 MB. With few sizes, a key that is used more and more is seldom built again.
const WINDOWS: [usize; 3] = [8, 10, 12];
/// What building one entry costs, counted in sums.
const COST_OF_ENTRY: usize = 4;
/// An entry is asked for this many scalars before it is needed, since a wide table does not fit the cache.
const FETCHED_AHEAD: usize = 64;
const ORDER_BITS: u32 = 253;

pub struct AffineTable {
    /// Back ends store an element in different forms.
    lanes: TypeId,
    window: usize,
    /// Each is the bytes of an entry's u, and then those of its v.
    entries: Vec<Line>,
}

impl AffineTable {
    /// The window with which building a table and then using it `uses` times costs least. Of those, `now` come in this
    /// batch, which must not wait much longer for the table than for its own sums.
    pub fn best_window(uses: usize, now: usize) -> usize {
        let per_row = |window| Multiples::Odd.per_row(window);
        let cost = |&window: &usize| digit_count(window) * (per_row(window) * COST_OF_ENTRY + uses);
        WINDOWS.into_iter().filter(|&window| per_row(window) <= now).min_by_key(cost).unwrap_or(WINDOWS[0])
    }

    /// `None` for a point with a small-order part. `point` is the same in all lanes, and is not the identity.
    pub fn of<L: Lanes>(point: &Point<L>, window: usize) -> Option<Self> {
        let has_prime_order = outlined!(L, {
            sum_of_vartime([(point, &splat_words(ORDER))], ORDER_BITS).is_identity().to_array()[0] != 0
        });
        if !has_prime_order {
            return None;
        }
        let per_row = Multiples::Odd.per_row(window);
        let mut entries = vec![Line([0; 64]); digit_count(window) * per_row];
        for_each_entry(point, window, |row, index, [u, v]| {
            entries[row * per_row + index].0.copy_from_slice([words_to_bytes(u), words_to_bytes(v)].as_flattened());
        });
        Some(Self { lanes: TypeId::of::<L>(), window, entries })
    }

    /// One that is at least this wide. Only the widest so far is kept.
    pub fn of_base<L: Lanes>(window: usize) -> Arc<Self> {
        static BY_BACK_END: Mutex<Vec<Arc<AffineTable>>> = Mutex::new(Vec::new());
        let mut tables = BY_BACK_END.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(table) = tables.iter().find(|table| table.is_for::<L>() && table.window >= window) {
            return table.clone();
        }
        let table = Arc::new(Self::of(&outlined!(L, Point::<L>::base()), window).expect("the base has prime order"));
        tables.retain(|narrower| !narrower.is_for::<L>());
        tables.push(table.clone());
        table
    }

    pub fn is_for<L: Lanes>(&self) -> bool {
        self.lanes == TypeId::of::<L>()
    }

    pub fn window(&self) -> usize {
        self.window
    }

    pub fn rows(&self) -> usize {
        digit_count(self.window)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    /// Each scalar's entry in one row. The scalars are odd, as `Scalar::to_odd_words` gives them.
    #[inline(always)]
    pub fn look_up_vartime<L: Lanes>(&self, position: usize, scalars: &[[L; 4]], entries: &mut [Montgomery<L>]) {
        outlined!(L, {
            let per_row = Multiples::Odd.per_row(self.window);
            let row = &self.entries[position * per_row..][..per_row];
            for (at, (scalar, entry)) in scalars.iter().zip(entries).enumerate() {
                if let Some(later) = scalars.get(at + FETCHED_AHEAD / L::LANES) {
                    for &index in &digit(later, position, self.window).index.to_array()[..L::LANES] {
                        L::prefetch(&row[index as usize]);
                    }
                }
                let Digit { index, negate } = digit(scalar, position, self.window);
                let indexes = index.to_array();
                let u = L::transpose(|lane| words_from_bytes(&row[indexes[lane] as usize].0));
                let v = L::transpose(|lane| words_from_bytes(&row[indexes[lane] as usize].0[32..]));
                *entry = Montgomery { u: Carried::from_stored(&u), v: Carried::from_stored(&v).negate_where(negate) };
            }
        })
    }
}
