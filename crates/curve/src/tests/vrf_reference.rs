//! The VRF written plainly on curve25519-dalek: the explanation of the lane version, and its oracle.

use crate::protocols::vrf::{Output, Proof};
use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::{MontgomeryPoint, Scalar, scalar::clamp_integer};
use num_bigint::BigUint;
use sha2::{Digest, Sha512};

fn sha512(parts: &[&[u8]]) -> [u8; 64] {
    Sha512::digest(parts.concat()).into()
}

/// Elligator 2: u = -A / (1 + 2 r^2) if that is on the curve, and otherwise -A - u.
pub fn map_to_curve(mut bytes: [u8; 32]) -> EdwardsPoint {
    bytes[31] &= 0x7f;
    let p = (BigUint::from(1u8) << 255) - 19u8;
    let a = BigUint::from(486662u32);
    let r = BigUint::from_bytes_le(&bytes);
    let minus_a: BigUint = &p - a;
    let first = &minus_a * (&r * &r * 2u8 + 1u8).modinv(&p).unwrap() % &p;
    let second = (minus_a + &p - &first) % &p;
    let with_even_x = |u: BigUint| {
        let mut bytes = u.to_bytes_le();
        bytes.resize(32, 0);
        MontgomeryPoint(bytes.try_into().unwrap()).to_edwards(0)
    };
    with_even_x(first).or_else(|| with_even_x(second)).unwrap().mul_by_cofactor()
}

pub fn hash_to_curve(key: &[u8; 32], input: &[u8]) -> EdwardsPoint {
    map_to_curve(*sha512(&[&[4, 1], key, input]).first_chunk().unwrap())
}

fn challenge(hashed: EdwardsPoint, gamma: &[u8], u: EdwardsPoint, v: EdwardsPoint) -> Scalar {
    let hash = sha512(&[&[4, 2], &hashed.compress().0, gamma, &u.compress().0, &v.compress().0]);
    u128::from_le_bytes(*hash.first_chunk().unwrap()).into()
}

/// An honest prover passes the identity for both small-order parts.
pub fn prove(seed: &[u8; 32], input: &[u8], [key_part, gamma_part]: [EdwardsPoint; 2]) -> ([u8; 32], Proof) {
    let expanded = sha512(&[seed]);
    let x = Scalar::from_bytes_mod_order(clamp_integer(*expanded.first_chunk().unwrap()));
    let key = (EdwardsPoint::mul_base(&x) + key_part).compress().0;
    let hashed = hash_to_curve(&key, input);
    let gamma = (x * hashed + gamma_part).compress().0;
    let k = Scalar::from_bytes_mod_order_wide(&sha512(&[&expanded[32..], &hashed.compress().0]));
    let c = challenge(hashed, &gamma, EdwardsPoint::mul_base(&k), k * hashed);
    (key, [&gamma, &c.as_bytes()[..16], (k + c * x).as_bytes()].concat().try_into().unwrap())
}

fn decode_canonical(bytes: &[u8]) -> Option<EdwardsPoint> {
    let point = CompressedEdwardsY::from_slice(bytes).unwrap().decompress()?;
    (point.compress().0[..31] == bytes[..31]).then_some(point)
}

pub fn verify(key: &[u8; 32], input: &[u8], proof: &Proof) -> Option<Output> {
    let y = decode_canonical(key).filter(|point| !point.is_small_order())?;
    let gamma = decode_canonical(&proof[..32])?;
    let c = Scalar::from(u128::from_le_bytes(proof[32..48].try_into().unwrap()));
    let s = Scalar::from_canonical_bytes(proof[48..].try_into().unwrap()).into_option()?;
    let hashed = hash_to_curve(key, input);
    let u = EdwardsPoint::mul_base(&s) + (-c) * y;
    let v = s * hashed + (-c) * gamma;
    (challenge(hashed, &proof[..32], u, v) == c).then(|| sha512(&[&[4, 3], &gamma.mul_by_cofactor().compress().0]))
}
