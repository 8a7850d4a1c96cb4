use super::{random_bytes, seeded};
use crate::field::invert::{invert, invert_all};
use crate::field::square_root::roots_of_ratios;
use crate::field::{Factor, Product, SQRT_MINUS_ONE, combine};
use crate::group::fixed_base_secret::{multiply_base, multiply_base_once, signing_table};
use crate::group::point::{Point, to_affine};
use crate::group::scalar::{ORDER, Scalar};
use crate::group::variable_base_public::sum_of_vartime;
use crate::lanes::limbs::{limb_bits, limb_start};
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, Words, splat_words, words_by_lane, words_from_bytes, words_to_bytes};
use crate::{Backend, blake2b_pairs, hashes::sha512::sha512};
use num_bigint::BigUint;
use rand::{Rng, rngs::StdRng};

fn big(words: Words) -> BigUint {
    BigUint::from_bytes_le(&words_to_bytes(words))
}

fn words(value: &BigUint) -> Words {
    let digits = value.to_u64_digits();
    std::array::from_fn(|index| digits.get(index).copied().unwrap_or(0))
}

fn power_of_two(bits: usize) -> BigUint {
    BigUint::from(1u8) << bits
}

fn p() -> BigUint {
    power_of_two(255) - 19u8
}

fn value<L: Lanes>(limbs: &L::Limbs, lane: usize) -> BigUint {
    limbs.as_ref().iter().enumerate().map(|(i, limb)| BigUint::from(limb.to_array()[lane]) << limb_start::<L>(i)).sum()
}

fn canonical<L: Lanes>(element: &Factor<L>, lane: usize) -> BigUint {
    big(words_by_lane(&element.to_words())[lane])
}

/// Every limb at its largest in round 0, then mixtures of largest, zero and random.
fn extreme_limbs<L: Lanes>(rng: &mut StdRng, sixty_fourths: u64, round: usize) -> L::Limbs {
    let mut limbs = L::zero_limbs();
    for (i, limb) in limbs.as_mut().iter_mut().enumerate() {
        let largest = (sixty_fourths << (limb_bits::<L>(i) - 6)) - 1;
        *limb = L::from_array(std::array::from_fn(|_| match rng.random_range(0..=round.min(3)) {
            0 | 2 => largest,
            1 => 0,
            _ => rng.random_range(0..largest),
        }));
    }
    limbs
}

pub fn field_operations_hold_at_the_limb_bounds<L: Lanes>(_: Backend) {
    let mut rng = seeded();
    let p = p();
    for round in 0..300 {
        let [a, b] = [(); 2].map(|()| Factor::<L>(extreme_limbs::<L>(&mut rng, L::FACTOR_BOUND, round)));
        let [x, y] = [(); 2].map(|()| Product::<L>(extreme_limbs::<L>(&mut rng, L::PRODUCT_BOUND, round)));
        // Each result is used again, which makes a debug build assert its bound.
        let results = [
            a.mul(&b).factor(),
            a.square().factor(),
            combine([&x], [&y]),
            combine([&x, &x, &x], [&y]),
            combine([], [&y]),
            a,
        ];
        for lane in 0..L::LANES {
            let [a, b, x, y] = [a.0, b.0, x.0, y.0].map(|limbs| value::<L>(&limbs, lane) % &p);
            for (result, expected) in
                results.iter().zip([&a * b, &a * &a, &x + &p - &y, x * 3u8 + &p - &y, &p - y, a.clone()])
            {
                assert_eq!(canonical(result, lane), &expected % &p);
                assert_eq!(canonical(&result.times(result), lane), &expected * &expected % &p);
            }
        }
    }
}

pub fn encoding_is_canonical_around_the_modulus<L: Lanes>(_: Backend) {
    for below in 1..60u8 {
        let number = power_of_two(255) - below;
        let term = Factor::<L>::constant(words(&number)).term();
        assert_eq!(canonical(&term.factor(), L::LANES - 1), &number % p());
        assert_eq!(canonical(&combine([&term, &term], []), 0), number * 2u8 % p());
    }
}

pub fn inverses_and_roots_match_big_integers<L: Lanes>(_: Backend) {
    let mut rng = seeded();
    let p = p();
    let mut random = || BigUint::from_bytes_le(&random_bytes(&mut rng, 40)) % &p;
    assert_eq!(big(invert([0; 4])) % &p, BigUint::ZERO);
    let edges =
        (0..255).flat_map(|bit| [power_of_two(bit), &p - power_of_two(bit), (power_of_two(bit + 1) - 1u8) % &p]);
    for number in edges.chain((0..2000).map(|_| random())) {
        let inverse = big(invert(words(&number)));
        assert!(inverse.bits() <= 255);
        assert_eq!(inverse * number % &p, BigUint::from(1u8));
    }
    let numbers: Vec<[BigUint; MAX_LANES]> = (0..12).map(|_| std::array::from_fn(|_| random())).collect();
    let elements: Vec<_> =
        numbers.iter().map(|row| Factor::from_words(&L::transpose(|lane| words(&row[lane])))).collect();
    let mut inverses = elements.clone();
    invert_all(&mut inverses);
    for ((row, element), inverse) in numbers.iter().zip(&elements).zip(&inverses) {
        let [(root, is_square)] = roots_of_ratios(&[(*element, Factor::small(7))]);
        for (lane, number) in row.iter().enumerate().take(L::LANES) {
            assert_eq!(canonical(inverse, lane) * number % &p, BigUint::from(1u8));
            let twist = if is_square.to_array()[lane] == 0 { big(SQRT_MINUS_ONE) } else { 1u8.into() };
            assert_eq!(canonical(&root, lane).pow(2) * 7u8 % &p, number * twist % &p);
        }
    }
}

pub fn scalars_match_big_integers<L: Lanes>(_: Backend) {
    let mut rng = seeded();
    let order = big(ORDER);
    let mut numbers: Vec<BigUint> = (0..=512).map(|bit| power_of_two(bit) - 1u8).collect();
    numbers.extend((0..259).flat_map(|bit| [(&order << bit) - 1u8, &order << bit, (&order << bit) + 1u8]));
    numbers.extend((0..1000).map(|_| BigUint::from_bytes_le(&random_bytes(&mut rng, 64))));
    let largest = Scalar::<L>::from_reduced(&splat_words(words(&(&order - 1u8))));
    for group in numbers.chunks_exact(L::LANES) {
        let low = L::transpose(|lane| words(&group[lane]));
        let high = L::transpose(|lane| words(&(&group[lane] >> 256)));
        let scalar = Scalar::from_wide([low, high].as_flattened().first_chunk().unwrap());
        for (lane, number) in group.iter().enumerate() {
            let read = |scalar: Scalar<L>| big(words_by_lane(&scalar.to_words())[lane]);
            assert_eq!(read(scalar), number % &order);
            assert_eq!(read(scalar.mul_add(&scalar, &largest)), (number * number + &order - 1u8) % &order);
            assert_eq!(read(scalar.mul_add(&largest, &scalar)), BigUint::ZERO);
        }
    }
}

pub fn base_multiples_match_dalek_at_the_digit_edges<L: Lanes>(_: Backend) {
    let order = big(ORDER);
    let small = (0..4u8).flat_map(|number| [number.into(), &order - 1u8 - number]);
    for number in small.chain((4..253).step_by(8).flat_map(|bit| [power_of_two(bit), power_of_two(bit) - 1u8])) {
        let scalar = curve25519_dalek::Scalar::from_bytes_mod_order(words_to_bytes(words(&number)));
        let expected = words_from_bytes(&curve25519_dalek::EdwardsPoint::mul_base(&scalar).compress().0);
        let points = [
            multiply_base(signing_table::<L, L>(), &Scalar::<L>::from_reduced(&splat_words(words(&number)))),
            multiply_base_once(signing_table::<L, Portable>(), &Scalar::from_reduced(&splat_words(words(&number)))),
        ];
        for point in to_affine(&points).iter() {
            assert_eq!(words_by_lane(&point.encode())[L::LANES - 1], expected);
        }
    }
}

pub fn public_multiples_match_dalek_at_the_digit_edges<L: Lanes>(_: Backend) {
    // Runs of ones carry into a digit above the scalar's own length.
    let runs =
        (0..12).chain(124..134).chain(247..=253).flat_map(|bit| [power_of_two(bit) - 1u8, power_of_two(bit) >> 1]);
    for number in runs.chain((0..64u8).map(|top| BigUint::from(top) << 247)) {
        let scalar = curve25519_dalek::Scalar::from_bytes_mod_order(words_to_bytes(words(&number)));
        let expected = words_from_bytes(&curve25519_dalek::EdwardsPoint::mul_base(&scalar).compress().0);
        let point = sum_of_vartime([(&Point::<L>::base(), &splat_words(words(&number)))], number.bits() as u32);
        assert_eq!(words_by_lane(&to_affine(&[point])[0].encode())[L::LANES - 1], expected, "{number}");
    }
}

pub fn hashes_match_their_crates<L: Lanes>(backend: Backend) {
    let bytes = random_bytes(&mut seeded(), 1400);
    for length in 0..300 {
        let tails: [&[u8]; MAX_LANES] = std::array::from_fn(|lane| &bytes[lane..][..(length + 131 * lane) % 700]);
        let head: Vec<[L; 4]> = bytes.chunks(32).take(length % 3).map(|it| splat_words(words_from_bytes(it))).collect();
        let digest = sha512(&head, &tails);
        for (lane, tail) in tails.iter().enumerate().take(L::LANES) {
            let expected = <sha2::Sha512 as sha2::Digest>::digest([&bytes[..32 * head.len()], tail].concat());
            assert_eq!(digest.map(|word| word.to_array()[lane].to_le_bytes()).as_flattened(), &expected[..]);
        }
    }
    for count in 0..20 {
        let pairs = &bytes.as_chunks::<64>().0[..count];
        let expected: Vec<[u8; 32]> =
            pairs.iter().map(|pair| <blake2::Blake2b256 as blake2::Digest>::digest(pair).into()).collect();
        assert_eq!(blake2b_pairs(backend, pairs), expected);
    }
}

#[test]
fn a_shortened_scalar_is_the_same_modulo_the_whole_curve_order() {
    let mut rng = seeded();
    let order = big(ORDER);
    let modulus = &order * 8u8;
    let near_fractions = (9..200u8).flat_map(|denominator| [0u8, 1].map(|offset| &modulus / denominator + offset));
    let edges: Vec<_> = (0..253)
        .flat_map(|bit| [power_of_two(bit) - 1u8, power_of_two(bit), &order - power_of_two(bit)])
        .chain(near_fractions)
        .collect();
    let random: Vec<_> = (0..20_000).map(|_| BigUint::from_bytes_le(&random_bytes(&mut rng, 40)) % &order).collect();
    for (index, k) in random.iter().chain(&edges).enumerate() {
        let fraction = crate::group::half_size_scalars::shorten_vartime(words(k));
        let u = big(fraction.numerator);
        let v = BigUint::from(fraction.denominator.unsigned_abs());
        let difference = if fraction.denominator < 0 { &v * k + &u } else { &v * k + &modulus - &u };
        assert!(difference % &modulus == BigUint::ZERO && v.bit(0) && u.bits() <= 253, "{k}");
        assert!(index >= random.len() || u.bits() < 150, "{k} did not shorten");
    }
}
