//! Inversion modulo p in constant time: one scalar inversion, shared among all lanes and many elements.

use crate::field::Factor;
use crate::lanes::{Lanes, Words, outlined, words_by_lane};
use secret::opaque;

/// Replaces each element by its inverse (Montgomery's trick). One zero turns every result to zero.
#[inline(always)]
pub fn invert_all<L: Lanes>(elements: &mut [Factor<L>]) {
    outlined!(L, {
        let Some((first, rest)) = elements.split_first_mut() else { return };
        let mut products_before = secret::Scratch::with_capacity(rest.len());
        let mut product = *first;
        for element in rest.iter() {
            products_before.push(product);
            product = product.times(element);
        }
        let mut inverse = invert_lanes(&product);
        for (element, before) in rest.iter_mut().zip(products_before.iter()).rev() {
            (*element, inverse) = (inverse.times(before), inverse.times(element));
        }
        *first = inverse;
    })
}

/// The same trick across the lanes of one element.
#[inline(always)]
pub fn invert_lanes<L: Lanes>(element: &Factor<L>) -> Factor<L> {
    let mut all_lanes = *element;
    let mut other_lanes = Factor::small(1);
    for step in 0..L::LANES.ilog2() {
        let neighbour = all_lanes.swap_lanes(1 << step);
        all_lanes = all_lanes.times(&neighbour);
        other_lanes = other_lanes.times(&neighbour);
    }
    invert_once(&all_lanes).times(&other_lanes)
}

/// For an element that is the same in all lanes.
#[inline(always)]
pub fn invert_once<L: Lanes>(element: &Factor<L>) -> Factor<L> {
    Factor::constant(invert(words_by_lane(&element.to_words())[0]))
}

const STEPS: u32 = 60;
const LOW: i64 = (1 << STEPS) - 1;
/// A signed number in limbs of 60 bits. Only the top limb is ever negative.
type Signed = [i64; 5];
const P: Signed = [LOW - 18, LOW, LOW, LOW, (1 << 15) - 1];
/// -1/p modulo 2^60.
const P_NEGATED_INVERSE: i64 = 0x6bc_a1af_286b_ca1b;

/// The inverse of `x < p`, or zero for zero, by the "safegcd" of Bernstein and Yang. With delta starting at
/// one half, 590 division steps are known to suffice for 256 bits; this takes 600.
///
/// Throughout, `f = d x` and `g = e x` modulo p. At the end g is 0 and f is 1 or -1. The result may exceed p.
pub fn invert(x: Words) -> Words {
    let mut f = P;
    let mut g = to_signed(x);
    let mut d = [0; 5];
    let mut e = [1, 0, 0, 0, 0];
    // This is -(delta + 1/2), which is negative exactly when delta is positive.
    let mut zeta = -1;
    for _ in 0..10 {
        let [for_f, for_g] = division_steps(&mut zeta, f[0], g[0]);
        (f, g) = (shifted_sum(for_f, &f, &g, 0), shifted_sum(for_g, &f, &g, 0));
        (d, e) = (modular_shifted_sum(for_f, &d, &e), modular_shifted_sum(for_g, &d, &e));
    }
    // Each round adds less than p to the size of d.
    let sign = opaque((f[4] >> 63) as u64) as i64 | 1;
    from_signed(std::array::from_fn(|i| sign * d[i]))
}

/// The matrix, scaled by 2^60, that sixty steps apply to f and g. Their low bits decide it.
#[inline(always)]
fn division_steps(zeta: &mut i64, mut f: i64, mut g: i64) -> [[i64; 2]; 2] {
    // Thirty steps keep each entry within 31 bits, so a row fits one word and is updated at once.
    let mut half = || {
        let mut for_f = 1i64;
        let mut for_g = 1i64 << 32;
        for _ in 0..STEPS / 2 {
            let is_odd = opaque((g & 1).wrapping_neg() as u64) as i64;
            let is_delta_positive = opaque((*zeta >> 63) as u64) as i64;
            let swaps = is_odd & is_delta_positive;
            let unshifted_g = g.wrapping_add((f ^ is_delta_positive).wrapping_sub(is_delta_positive) & is_odd);
            for_g += ((for_f ^ is_delta_positive) - is_delta_positive) & is_odd;
            f ^= (f ^ g) & swaps;
            for_f = (for_f + (for_g & swaps)) << 1;
            g = unshifted_g >> 1;
            *zeta = (*zeta ^ swaps) - 1;
        }
        [for_f, for_g].map(|row| [i64::from(row as i32), (row + (1 << 31)) >> 32])
    };
    let first = half();
    let second = half();
    second.map(|[a, b]| [a * first[0][0] + b * first[1][0], a * first[0][1] + b * first[1][1]])
}

/// `(u a + v b + multiple p) / 2^60`, where the division is exact.
#[inline(always)]
fn shifted_sum([u, v]: [i64; 2], a: &Signed, b: &Signed, multiple: i64) -> Signed {
    let wide = |x: i64, y: i64| i128::from(x) * i128::from(y);
    let column = |i: usize| wide(u, a[i]) + wide(v, b[i]) + wide(multiple, P[i]);
    let mut result = [0; 5];
    let mut sum = column(0) >> STEPS;
    for i in 1..5 {
        sum += column(i);
        result[i - 1] = sum as i64 & LOW;
        sum >>= STEPS;
    }
    result[4] = sum as i64;
    result
}

#[inline(always)]
fn modular_shifted_sum([u, v]: [i64; 2], a: &Signed, b: &Signed) -> Signed {
    let low = u.wrapping_mul(a[0]).wrapping_add(v.wrapping_mul(b[0]));
    shifted_sum([u, v], a, b, low.wrapping_mul(P_NEGATED_INVERSE) & LOW)
}

fn to_signed([a, b, c, d]: Words) -> Signed {
    [a, a >> 60 | b << 4, b >> 56 | c << 8, c >> 52 | d << 12, d >> 48].map(|limb| limb as i64 & LOW)
}

/// Takes a value within 16 p of zero, whose limbs may be negative, to an equal one below 2^255.
fn from_signed(mut limbs: Signed) -> Words {
    // 2^255 is 19. The first fold leaves a value within 19 * 17 of the range, and the second brings it in.
    for fold in 0..3 {
        if fold > 0 {
            limbs[0] += 19 * (limbs[4] >> 15);
            limbs[4] &= P[4];
        }
        for i in 0..4 {
            limbs[i + 1] += limbs[i] >> STEPS;
            limbs[i] &= LOW;
        }
    }
    let [a, b, c, d, e] = limbs.map(|limb| limb as u64);
    [a | b << 60, b >> 4 | c << 56, c >> 8 | d << 52, d >> 12 | e << 48]
}
