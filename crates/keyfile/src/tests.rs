//! Key files, passwords and sealing, on published values where there are any.

use crate::envelope::{Expected, Layout, Parsed, inside_byte_string, parse};
use crate::form::Role;
use crate::key::SecretKey;
use crate::marks::printable_name;
use crate::password::{Kdf, Password};
use crate::seal::SealingKey;
use crate::web3;
use error::{Code, Result};

/// The first test key of RFC 8032.
const SEED: &str = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const PUBLIC_KEY: &str = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
const CHEAP_KDF: Kdf = Kdf::Scrypt { n: 2, r: 1, p: 1 };

/// Laid out as cardano-cli writes it.
fn cold_key_file() -> String {
    let lines = [
        r#""type": "StakePoolSigningKey_ed25519""#,
        r#""description": "Stake Pool Operator Signing Key""#,
        &format!(r#""cborHex": "5820{SEED}""#),
    ];
    format!("{{\n    {}\n}}\n", lines.join(",\n    "))
}

fn parse_as(role: Role, file: &[u8]) -> Result<Parsed> {
    parse(file, Expected { roles: &[role], bare_hex: true, file_name: "FILE" })
}

fn cold_key() -> SecretKey {
    SecretKey::from_parsed(&parse_as(Role::ColdSigning, cold_key_file().as_bytes()).unwrap(), None, false).unwrap()
}

fn password(text: &str) -> Password {
    Password::new(text.as_bytes()).unwrap()
}

fn code_of<T>(outcome: Result<T>) -> Option<Code> {
    outcome.err().map(|error| error.code)
}

#[test]
fn an_envelope_gives_its_key_and_is_written_back_the_same() {
    assert_eq!(hex::encode(cold_key().public_key()), PUBLIC_KEY);
    assert_eq!(&*cold_key().to_file(Layout::Envelope(None), false).unwrap(), cold_key_file().as_bytes());
}

#[test]
fn a_form_that_the_node_would_refuse_is_read_and_named_as_such() {
    let cases = [
        (cold_key_file().into_bytes(), None),
        (cold_key_file().encode_utf16().flat_map(u16::to_le_bytes).collect(), Some("it is not plain UTF-8")),
        (cold_key_file().replace("description", "note").into_bytes(), Some("it has no description")),
        (cold_key().to_file(Layout::Bech32, false).unwrap().to_vec(), Some("it is not a text envelope")),
        (format!("0x5820{SEED}\r\n").into_bytes(), Some("it is not a text envelope")),
    ];
    for (file, objection) in cases {
        let parsed = parse_as(Role::ColdSigning, &file).unwrap();
        assert_eq!(hex::encode(&*parsed.payload), SEED);
        assert_eq!(parsed.node_objection, objection);
    }
}

#[test]
fn a_damaged_file_is_refused_without_being_quoted() {
    let file = cold_key_file();
    let cases = [
        (file[..file.len() - 10].to_owned(), "is cut short"),
        (file.replace("7f60", "7f"), "not one whole byte string"),
        (file.replace("7f60", "7f6"), "not an even number of hex digits"),
        (file.replace("description", "cborHex"), "twice"),
        (file.replace("StakePoolSigningKey_ed25519", SEED), "an envelope of an unknown type"),
        (file.replace("Signing", "Verification"), "this is a cold verification key"),
    ];
    for (file, reason) in cases {
        let message = parse_as(Role::ColdSigning, file.as_bytes()).err().expect(reason).message;
        assert!(message.contains(reason), "{message}");
        assert!(!message.contains(&SEED[..8]), "{message}");
    }
}

#[test]
fn a_key_is_one_byte_string_with_a_length_of_one_or_two_bytes() {
    assert_eq!(inside_byte_string(&[0x58, 2, 7, 8]), Some(&[7, 8][..]));
    assert_eq!(inside_byte_string(&[0x59, 0, 2, 7, 8]), Some(&[7, 8][..]));
    for other in [&[0x58, 2, 7][..], &[0x58, 1, 7, 8], &[0x42, 7, 8], &[0x78, 2, 7, 8], &[]] {
        assert_eq!(inside_byte_string(other), None, "{other:02x?}");
    }
}

#[test]
fn a_name_is_printed_only_if_it_cannot_be_part_of_a_key() {
    for name in ["PaymentSigningKeyShelley_ed25519", "KesSigningKey_ed25519_kes_2^6", "Tx ConwayEra"] {
        assert_eq!(printable_name(name), Some(name));
    }
    for name in [&SEED[..16], &SEED[..16].to_uppercase(), "kes_sk1qpzry9x8gf2tvdw0", "two\nlines"] {
        assert_eq!(printable_name(name), None, "{name}");
    }
}

#[test]
fn a_password_loses_one_line_end_and_nothing_else() {
    for (text, kept) in [("a\n", "a"), ("a\r\n", "a"), ("a\n\n", "a\n"), (" a \r", " a \r")] {
        assert_eq!(password(text).as_written(), kept.as_bytes());
    }
    assert_eq!(code_of(Password::new(b"abc\0")), Some(Code::InvalidText));
}

#[test]
fn both_spellings_of_an_accented_letter_are_one_password() {
    assert_eq!(&*password("e\u{301}").normalised().unwrap(), "\u{e9}".as_bytes());
}

#[test]
fn derived_keys_are_those_of_rfc_7914() {
    let scrypt = Kdf::Scrypt { n: 16, r: 1, p: 1 }.derive(b"", b"", 16).unwrap();
    assert_eq!(hex::encode(&*scrypt), "77d6576238657b203b19ca42c18a0497");
    let pbkdf2 = Kdf::Pbkdf2 { rounds: 1 }.derive(b"passwd", b"salt", 16).unwrap();
    assert_eq!(hex::encode(&*pbkdf2), "55ac046e56e3089fec1691c22544b605");
}

#[test]
fn a_cost_from_a_file_is_bounded_before_any_work() {
    let cases = [
        (Kdf::Scrypt { n: 3, r: 1, p: 1 }, Code::InvalidKeyFile),
        (Kdf::Scrypt { n: 1 << 20, r: 8, p: 1 }, Code::LimitExceeded),
        (Kdf::Scrypt { n: 1 << 18, r: 8, p: 9 }, Code::LimitExceeded),
        (Kdf::Scrypt { n: 2, r: u64::MAX, p: u64::MAX }, Code::LimitExceeded),
        (Kdf::Pbkdf2 { rounds: (1 << 24) + 1 }, Code::LimitExceeded),
    ];
    for (kdf, code) in cases {
        assert_eq!(code_of(kdf.derive(b"a", b"salt", 32)), Some(code), "{kdf:?}");
    }
}

#[test]
fn a_sealed_key_opens_only_unchanged_under_its_password_and_public_key() {
    let [own, other] = ["a", "b"].map(|text| SealingKey::derive(&password(text), CHEAP_KDF, b"salt").unwrap());
    let public_key = cold_key().public_key();
    let sealed = own.seal(&cold_key()).unwrap();
    assert_eq!(hex::encode(own.open(&sealed, &public_key).unwrap().secret_bytes()), SEED);
    assert_eq!(code_of(other.open(&sealed, &public_key)), Some(Code::VaultDamaged));
    assert_eq!(code_of(own.open(&sealed, &[0; 32])), Some(Code::VaultDamaged));
    for at in 0..sealed.len() {
        let mut changed = sealed.clone();
        changed[at] ^= 1;
        assert_eq!(code_of(own.open(&changed, &public_key)), Some(Code::VaultDamaged), "byte {at}");
    }
}

#[test]
fn a_web3_file_with_another_iv_is_caught_by_its_public_key() {
    let text = web3::export(&cold_key(), &password("a"), [2, 1, 1]).unwrap();
    let import = |text: &str, with| web3::import(text, &password(with), None, None);
    assert_eq!(hex::encode(import(&text, "a").unwrap().secret_bytes()), SEED);
    assert_eq!(code_of(import(&text, "b")), Some(Code::WrongPassword));

    let mut file: serde_json::Value = serde_json::from_str(&text).unwrap();
    file["crypto"]["cipherparams"]["iv"] = "00".repeat(16).into();
    assert_eq!(code_of(import(&file.to_string(), "a")), Some(Code::InvalidKeyFile));
}
