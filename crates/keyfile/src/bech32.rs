//! Bech32 (BIP 173) without its limit on length. The `bech32` crate indexes tables by each character and builds
//! strings on the heap, neither of which may happen to a secret key; the tests compare the two.

use error::{Result, ensure};
use secret::{SecretBytes, declassify, opaque};

const ALPHABET: &[u8; 32] = b"qpzry9x8gf2tvdw0s3jn54khce6mua7l";
const GENERATOR: [u32; 5] = [0x3b6a57b2, 0x26508e6d, 0x1ea119fa, 0x3d4233dd, 0x2a1462b3];
const CHECKSUM_FAILS: &str = "the bech32 checksum fails, so the text is mistyped or cut short";
const CHECKSUM_LENGTH: usize = 6;

fn mask_if_equal(a: u8, b: u8) -> u8 {
    opaque(u64::from(a ^ b).wrapping_sub(1) >> 8) as u8
}

fn character(value: u8) -> u8 {
    (0..).zip(ALPHABET).fold(0, |found, (index, letter)| found | letter & mask_if_equal(index, value))
}

/// 32 or more for a character outside the alphabet. Takes either case.
fn value(character: u8) -> u8 {
    let matches =
        |letter: &u8| mask_if_equal(*letter, character) | mask_if_equal(letter.to_ascii_uppercase(), character);
    (0u8..).zip(ALPHABET).fold(32, |found, (index, letter)| found ^ (32 | index) & matches(letter))
}

struct Checksum(u32);

impl Checksum {
    fn of_prefix(prefix: &str) -> Self {
        let mut checksum = Self(1);
        prefix
            .bytes()
            .map(|byte| byte >> 5)
            .chain([0])
            .chain(prefix.bytes().map(|byte| byte & 31))
            .for_each(|value| checksum.add(value));
        checksum
    }

    fn add(&mut self, value: u8) {
        let feedback =
            |(bit, term): (u32, u32)| term & (opaque(u64::from(self.0 >> (25 + bit) & 1)) as u32).wrapping_neg();
        self.0 = (0..)
            .zip(GENERATOR)
            .map(feedback)
            .fold((self.0 & 0x1ff_ffff) << 5 ^ u32::from(value), |sum, term| sum ^ term);
    }
}

/// Must run inside `scrubbed` for a secret.
pub fn encode(prefix: &str, bytes: &[u8]) -> Result<SecretBytes> {
    let count = (8 * bytes.len()).div_ceil(5);
    let mut text = SecretBytes::zeroed(prefix.len() + 1 + count + CHECKSUM_LENGTH)?;
    let (head, values) = text.split_at_mut(prefix.len() + 1);
    head.copy_from_slice(format!("{prefix}1").as_bytes());
    let mut checksum = Checksum::of_prefix(prefix);
    for (index, value) in values.iter_mut().enumerate() {
        let byte = |at: usize| bytes.get(at).copied().unwrap_or(0);
        *value =
            (u16::from_be_bytes([byte(5 * index / 8), byte(5 * index / 8 + 1)]) >> (11 - 5 * index % 8)) as u8 & 31;
        checksum.add(*value);
    }
    for (index, value) in values[count..].iter_mut().enumerate() {
        *value = ((checksum.0 ^ 1) >> (25 - 5 * index)) as u8 & 31;
    }
    values.iter_mut().for_each(|value| *value = character(*value));
    Ok(text)
}

/// Whether the text is of this prefix, in either case.
pub fn has_prefix(text: &[u8], prefix: &str) -> bool {
    text.get(..=prefix.len()).is_some_and(|head| head.eq_ignore_ascii_case(format!("{prefix}1").as_bytes()))
}

/// Must run inside `scrubbed` for a secret.
pub fn decode(prefix: &str, text: &[u8]) -> Result<SecretBytes> {
    ensure!(has_prefix(text, prefix), InvalidArgument, "bech32 that starts with {prefix}1 was expected");
    let characters = &text[prefix.len() + 1..];
    ensure!(characters.len() >= CHECKSUM_LENGTH, InvalidArgument, "{CHECKSUM_FAILS}");
    let count = characters.len() - CHECKSUM_LENGTH;
    let mut bytes = SecretBytes::zeroed(5 * count / 8 + 2)?;
    let mut checksum = Checksum::of_prefix(prefix);
    let mut all_bits = 0;
    for (index, value) in characters.iter().map(|&character| value(character)).enumerate() {
        all_bits |= value;
        checksum.add(value & 31);
        if index < count {
            let [high, low] = (u16::from(value & 31) << (11 - 5 * index % 8)).to_be_bytes();
            bytes[5 * index / 8] |= high;
            bytes[5 * index / 8 + 1] |= low;
        }
    }
    let is_in_alphabet = all_bits < 32;
    // The bits after the last whole byte must be zeros, and fewer than one character holds.
    let is_padding_sound = (bytes[5 * count / 8] == 0) & (5 * count % 8 < 5);
    // `&&` would branch on each of these, and they depend on the secret.
    let is_sound = is_in_alphabet & (checksum.0 == 1) & is_padding_sound;
    ensure!(declassify(is_sound), InvalidArgument, "{CHECKSUM_FAILS}");
    bytes.truncate(5 * count / 8);
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_valid_strings_of_bip_173_are_read_and_written() {
        assert!(decode("a", b"A12UEL5L").unwrap().is_empty());
        let text = b"abcdef1qpzry9x8gf2tvdw0s3jn54khce6mua7lmqqqxw";
        // Its data is the alphabet, and so the numbers 0 to 31, in five bits each.
        let bytes = hex::decode("00443214c74254b635cf84653a56d7c675be77df").unwrap();
        assert_eq!(&*decode("abcdef", text).unwrap(), bytes);
        assert_eq!(&*encode("abcdef", &bytes).unwrap(), text);
    }

    #[test]
    fn bip_173s_wrong_characters_and_checksums_are_refused() {
        for (prefix, text) in
            [("x", &b"x1b4n0q5v"[..]), ("de", b"de1lg7wt\xff"), ("a", b"A1G7SGD8"), ("li", b"li1dgmt3")]
        {
            assert!(decode(prefix, text).is_err(), "{prefix}");
        }
    }

    #[test]
    fn agrees_with_the_crate_and_refuses_any_wrong_character() {
        for length in (0..70).chain([608]) {
            let bytes: Vec<u8> = (0..length).map(|index| (index * 151 + length) as u8).collect();
            let expected =
                ::bech32::encode::<::bech32::Bech32>(::bech32::Hrp::parse("kes_sk").unwrap(), &bytes).unwrap();
            assert_eq!(&*encode("kes_sk", &bytes).unwrap(), expected.as_bytes());
            assert_eq!(&*decode("kes_sk", expected.to_uppercase().as_bytes()).unwrap(), bytes);
            for (at, wrong) in (0..expected.len()).step_by(7).flat_map(|at| [(at, b'q'), (at, b'b')]) {
                let mut text = expected.clone().into_bytes();
                let is_changed = std::mem::replace(&mut text[at], wrong) != wrong;
                assert_eq!(decode("kes_sk", &text).is_err(), is_changed);
            }
        }
    }
}
