//! Verifying with no table for the key.
//!
//! With k = u / v, it tests that `v s B - u A - v R` is the identity. R's bytes are known to be canonical, so that is
//! the same as their being those of `s B - k A`.

use crate::group::fixed_base_public::PublicTable;
use crate::group::half_size_scalars::{bit_length, shorten_vartime};
use crate::group::point::Point;
use crate::group::scalar::Scalar;
use crate::group::spread_point::FEWEST_LANES;
use crate::group::variable_base_public::{sum_of_two_lanes_vartime, sum_of_vartime};
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, Words, fill_lanes, outlined, splat_words, words_by_lane};
use crate::protocols::ed25519::claim::{Claim, Parts};

/// The scalars of one claim's equation.
#[derive(Clone, Copy, Default)]
struct Halves {
    u: Words,
    /// The size of v.
    v: Words,
    /// A mask. The sign goes to the key, which multiplies the whole equation by -1.
    is_v_negative: u64,
}

impl Halves {
    fn of(k: Words) -> Self {
        let fraction = shorten_vartime(k);
        let size = fraction.denominator.unsigned_abs();
        let is_v_negative = (fraction.denominator >> 127) as u64;
        Self { u: fraction.numerator, v: [size as u64, (size >> 64) as u64, 0, 0], is_v_negative }
    }

    fn bits(&self) -> u32 {
        bit_length(self.u).max(bit_length(self.v))
    }
}

#[inline(always)]
fn product_of<L: Lanes>(a: &[L; 4], b: &[L; 4]) -> [L; 4] {
    let zero = Scalar::from_reduced(&splat_words([0; 4]));
    Scalar::from_reduced(a).mul_add(&Scalar::from_reduced(b), &zero).to_words()
}

/// A claim in each lane.
pub fn check_many<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    let base = PublicTable::of_base::<L>(order.len());
    outlined!(L, {
        for group in order.chunks(L::LANES) {
            let Parts { r, s, key, k } = Parts::<L>::of(&fill_lanes(group).map(|index| &claims[index]));
            let mut halves = [Halves::default(); MAX_LANES];
            for (halves, k) in halves.iter_mut().zip(words_by_lane(&k)).take(group.len()) {
                *halves = Halves::of(k);
            }
            let bits = halves.iter().map(Halves::bits).max().unwrap_or(0);
            let u = L::transpose(|lane| halves[lane].u);
            let v = L::transpose(|lane| halves[lane].v);

            let [(r, r_is_on_curve), (key, key_is_on_curve)] = Point::decode([&r, &key]);
            let key = Point::select(L::from_array(halves.map(|it| it.is_v_negative)), &key, &key.negate());
            let mut sum = sum_of_vartime([(&key, &u), (&r.negate(), &v)], bits);
            base.add_multiple_vartime(&mut sum, &product_of(&s, &v));
            for (&index, holds) in group.iter().zip((sum.is_identity() & r_is_on_curve & key_is_on_curve).to_array()) {
                verdicts[index] = holds != 0;
            }
        }
    })
}

/// One claim over all the lanes: A is decoded in the even ones, and R in the odd ones.
pub fn check_one<L: Lanes>(claim: &Claim) -> bool {
    if L::LANES < FEWEST_LANES {
        let mut verdict = [false];
        check_many::<Portable>(&[*claim], &[0], &mut verdict);
        return verdict[0];
    }
    let Parts { r, s, key, k } = Parts::<Portable>::of(&[claim; MAX_LANES]);
    let halves = Halves::of(words_by_lane(&k)[0]);
    let vs = words_by_lane(&product_of(&s, &splat_words(halves.v)))[0];
    let encodings = [words_by_lane(&key)[0], words_by_lane(&r)[0]];
    outlined!(L, {
        let [(points, is_on_curve)] = Point::<L>::decode([&L::transpose(|lane| encodings[lane % 2])]);
        if is_on_curve.to_array()[..2].contains(&0) {
            return false;
        }
        let keeps_sign = L::from_array(std::array::from_fn(|lane| if lane == 0 { halves.is_v_negative } else { 0 }));
        let points = Point::select(keeps_sign, &points, &points.negate());
        let mut sum = sum_of_two_lanes_vartime(&points, [halves.u, halves.v], halves.bits());
        let mut base_multiple = Point::identity();
        PublicTable::of_base::<L>(1).deal_multiple_vartime(&mut base_multiple, vs);
        sum.add(&base_multiple.sum_of_lanes().to_addend(), L::splat(0));
        sum.is_identity().to_array()[0] != 0
    })
}
