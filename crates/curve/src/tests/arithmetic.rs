use super::{random_bytes, seeded};
use crate::field::carried::Carried;
use crate::field::invert::{invert, invert_all};
use crate::field::square_root::roots_of_ratios;
use crate::field::{Factor, Loose, Product, SQRT_MINUS_ONE, combine};
use crate::group::fixed_base_batch::{Workspace, join_halves, large_table};
use crate::group::fixed_base_public::PublicTable;
use crate::group::fixed_base_secret::{multiply_base, multiply_base_once, small_table};
use crate::group::point::{Point, to_affine};
use crate::group::scalar::{ORDER, Scalar};
use crate::group::variable_base_public::sum_of_vartime;
use crate::lanes::limbs::{Kind, LIMB_BITS, Limbs, P, Representation};
use crate::lanes::{Lanes, MAX_LANES, Words, splat_words, words_by_lane, words_from_bytes, words_to_bytes};
use crate::{Backend, blake2b_pairs, hashes::sha512::sha512};
use num_bigint::{BigInt, BigUint};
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

fn value<L: Lanes>(kind: Kind, limbs: &Limbs<L>, lane: usize) -> BigInt {
    let weighted =
        |(i, limb): (usize, &L)| BigInt::from(L::Field::value_of(kind, limb.to_array()[lane])) << (LIMB_BITS * i);
    limbs.iter().enumerate().map(weighted).sum()
}

fn reduced(number: BigInt) -> BigUint {
    let p = BigInt::from(p());
    ((number % &p + &p) % p).into_parts().1
}

fn canonical<L: Lanes>(element: &Factor<L>, lane: usize) -> BigUint {
    big(words_by_lane(&element.to_words())[lane])
}

/// Every limb at its greatest, then at its least, then mixtures of those, their neighbours, zero and random values.
fn extreme_limbs<L: Lanes>(rng: &mut StdRng, kind: Kind, round: usize) -> Limbs<L> {
    std::array::from_fn(|i| {
        let (least, mut greatest) = L::Field::bounds(kind);
        if matches!(kind, Kind::Carried) && least == 0 {
            greatest = 2 * P[i] as i64;
        }
        L::from_array(std::array::from_fn(|_| {
            let value = match if round < 2 { round } else { rng.random_range(0..6) } {
                0 => greatest,
                1 => least,
                2 => 0,
                3 => greatest - rng.random_range(0..4),
                4 => least + rng.random_range(0..4),
                _ => rng.random_range(least..greatest),
            };
            L::Field::limb_of(kind, value)
        }))
    })
}

/// The result has the right value, and is within the bounds of its kind.
#[track_caller]
fn assert_result<L: Lanes>(kind: Kind, limbs: &Limbs<L>, lane: usize, expected: BigInt) {
    let (least, greatest) = L::Field::bounds(kind);
    for limb in limbs {
        assert!((least..=greatest).contains(&L::Field::value_of(kind, limb.to_array()[lane])));
    }
    assert_eq!(reduced(value(kind, limbs, lane)), reduced(expected));
}

pub fn field_operations_hold_at_the_limb_bounds<L: Lanes>(_: Backend) {
    let mut rng = seeded();
    for round in 0..600 {
        // The two operands go through their extremes at different paces, so that every pair of signs occurs.
        let mut pair = |kind| [round, round / 2].map(|round| extreme_limbs::<L>(&mut rng, kind, round % 300));
        let [a, b] = pair(Kind::Factor).map(Factor);
        let [x, y] = pair(Kind::Product).map(Product);
        let [c, d] = pair(Kind::Carried).map(Carried);
        let loose = Loose(pair(Kind::Loose)[0]);
        for lane in 0..L::LANES {
            let of = |kind, limbs: &Limbs<L>| value(kind, limbs, lane);
            let [big_a, big_b] = [a, b].map(|it| of(Kind::Factor, &it.0));
            let [big_x, big_y] = [x, y].map(|it| of(Kind::Product, &it.0));
            let [big_c, big_d] = [c, d].map(|it| of(Kind::Carried, &it.0));
            assert_result(Kind::Product, &a.mul(&b).0, lane, &big_a * &big_b);
            assert_result(Kind::Product, &loose.mul(&b).0, lane, of(Kind::Loose, &loose.0) * &big_b);
            assert_result(Kind::Product, &a.square().0, lane, &big_a * &big_a);
            assert_result(Kind::Product, &a.term().0, lane, big_a.clone());
            assert_result(Kind::Factor, &combine([&x], [&y]).0, lane, &big_x - &big_y);
            assert_result(Kind::Factor, &combine([&x, &x, &x], [&y]).0, lane, 3 * &big_x - &big_y);
            assert_result(Kind::Factor, &combine([], [&y]).0, lane, -big_y);
            assert_result(Kind::Factor, &c.factor().0, lane, big_c.clone());
            assert_result(Kind::Loose, &c.minus(&d).0, lane, &big_c - &big_d);
            assert_result(Kind::Carried, &c.negate_where(L::splat(!0)).0, lane, -big_c.clone());
            assert_result(Kind::Carried, &Carried::of(&x, []).0, lane, big_x.clone());
            assert_result(Kind::Carried, &Carried::of(&x, [&c, &d, &d]).0, lane, big_x - big_c - 2 * big_d);
            assert_result(Kind::Carried, &Carried::from_stored(&Carried::to_stored(&a)).0, lane, big_a.clone());
            assert_eq!(canonical(&a, lane), reduced(big_a));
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

fn dalek_multiple(number: &BigUint) -> Words {
    let scalar = curve25519_dalek::Scalar::from_bytes_mod_order(words_to_bytes(words(number)));
    words_from_bytes(&curve25519_dalek::EdwardsPoint::mul_base(&scalar).compress().0)
}

/// The scalars whose rows below `split` sum to the same point as those above, or to its negative. Affine formulas would
/// divide by zero if they joined those two sums.
fn exceptional_scalars(split: usize) -> Vec<BigUint> {
    let order = BigInt::from(big(ORDER));
    let step = BigInt::from(power_of_two(split + 1));
    let mut scalars = vec![BigUint::ZERO];
    for multiple in [-3, -1, 1, 3] {
        // Lower rows sum to an odd number within 2^split, and upper ones to an odd multiple of 2^split.
        let difference = multiple * &order;
        let lower = &step / 2 - (&difference % &step + &step) % &step;
        let scalar: BigInt = ((2 * lower) % &order + &order) % &order;
        scalars.push(scalar.into_parts().1);
    }
    scalars
}

pub fn affine_sums_match_dalek_for_exceptional_and_edge_scalars<L: Lanes>(_: Backend) {
    let order = big(ORDER);
    let mut numbers: Vec<BigUint> =
        (1..254 / L::WINDOW + 1).flat_map(|row| exceptional_scalars(row * L::WINDOW)).collect();
    numbers.extend((0..20u8).flat_map(|number| [number.into(), &order - 1u8 - number]));
    numbers.extend((1..253).flat_map(|bit| [power_of_two(bit), power_of_two(bit) - 1u8, &order - power_of_two(bit)]));
    // Each size gives another number of strands.
    for size in [8, 256, 512, 1024] {
        let mut workspace = Workspace::<L>::new(size / L::LANES);
        for chunk in numbers.chunks(size) {
            let groups = chunk.chunks(L::LANES);
            let odd = |group: &[BigUint]| {
                Scalar::from_reduced(&L::transpose(|lane| words(&group[lane % group.len()]))).to_odd_words()
            };
            let (lower, upper) = workspace.sum_halves(large_table::<L>(), &Vec::from_iter(groups.clone().map(odd)));
            let points = join_halves(lower, upper);
            for (group, point) in groups.zip(to_affine(&points).iter()) {
                for (number, found) in group.iter().zip(words_by_lane(&point.encode())) {
                    assert_eq!(found, dalek_multiple(number), "{number}");
                }
            }
        }
    }
}

pub fn table_multiples_match_dalek_for_every_window<L: Lanes>(_: Backend) {
    let order = big(ORDER);
    for window in 5..=10 {
        let table = PublicTable::of(&Point::<L>::base(), window);
        let halves: BigUint = (0..250 / window).map(|row| power_of_two(row * window + window - 1)).sum();
        for number in [0u8.into(), &order - 1u8, power_of_two(252), power_of_two(252) - 1u8, &halves + 1u8, halves] {
            let mut sum = Point::<L>::identity();
            let mut dealt = sum;
            table.add_multiple_vartime(&mut sum, &splat_words(words(&number)));
            table.deal_multiple_vartime(&mut dealt, words(&number));
            for point in [sum, dealt.sum_of_lanes()] {
                assert_eq!(words_by_lane(&point.to_affine_once().encode())[0], dalek_multiple(&number), "{number}");
            }
        }
    }
}

pub fn base_multiples_match_dalek_at_the_digit_edges<L: Lanes>(_: Backend) {
    let order = big(ORDER);
    let small = (0..4u8).flat_map(|number| [number.into(), &order - 1u8 - number]);
    for number in small.chain((4..253).step_by(8).flat_map(|bit| [power_of_two(bit), power_of_two(bit) - 1u8])) {
        let expected = dalek_multiple(&number);
        let points = [
            multiply_base(small_table::<L>(), &Scalar::<L>::from_reduced(&splat_words(words(&number)))),
            multiply_base_once(small_table::<L>(), &Scalar::from_reduced(&splat_words(words(&number)))),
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
        let expected = dalek_multiple(&number);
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
