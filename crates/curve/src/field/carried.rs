//! Elements that stay fully carried from one sum to the next, as the coordinates of an affine point do.

use super::{Factor, Loose, Product, checked, combine};
use crate::lanes::limbs::{self, Kind, Limbs, Representation};
use crate::lanes::{Lanes, splat_words};

/// A [`Factor`] that is small enough to be subtracted from another with little or no carrying.
#[derive(Clone, Copy)]
pub struct Carried<L: Lanes>(pub Limbs<L>);

impl<L: Lanes> Carried<L> {
    /// The words that a table holds for an element.
    #[inline(always)]
    pub fn to_stored(element: &Factor<L>) -> [L; 4] {
        combine([&element.term(), &Product::from_words(&splat_words(L::Field::STORED_OFFSET))], []).to_words()
    }

    #[inline(always)]
    pub fn from_stored(words: &[L; 4]) -> Self {
        Self(L::Field::stored_to_carried(&limbs::from_words(words)))
    }

    /// `product` less the sum of `minus`.
    #[inline(always)]
    pub fn of<const MINUS: usize>(product: &Product<L>, minus: [&Self; MINUS]) -> Self {
        let minus = minus.map(|term| checked(Kind::Carried, &term.0));
        Self(L::Field::subtract_and_carry(checked(Kind::Product, &product.0), minus))
    }

    #[inline(always)]
    pub fn minus(&self, other: &Self) -> Loose<L> {
        Loose(L::Field::subtract(checked(Kind::Carried, &self.0), checked(Kind::Carried, &other.0)))
    }

    #[inline(always)]
    pub fn negate_where(&self, mask: L) -> Self {
        Self(L::Field::negate_where(mask, checked(Kind::Carried, &self.0)))
    }

    #[inline(always)]
    pub fn factor(self) -> Factor<L> {
        Factor(self.0)
    }
}
