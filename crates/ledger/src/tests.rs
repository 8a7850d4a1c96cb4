//! The pure rules, on CBOR that is written out in hex.

use crate::address::{Address, Stake, address_text, byron_address_from_text, payment_address_from_text};
use crate::credential::{Credential, KeyHash};
use crate::native_script::{NativeScript, Validity, fewest_keys};
use crate::script_file::plutus_script_in;
use crate::{FeeRequest, Given, Prices, Rational, Utxo, min_coin, min_fee};
use cbor::{Options, Tree};
use error::Code;
use std::collections::BTreeSet;

fn bytes(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}

fn signature(key: u8) -> String {
    format!("8200581c{}", hex::encode([key; 28]))
}

fn at_least(required: u8, members: &[String]) -> String {
    format!("8303{required:02x}99{:04x}{}", members.len(), members.concat())
}

fn script_within(digits: &str, validity: Validity) -> NativeScript {
    NativeScript::read(Tree::parse(&bytes(digits), Options::DEFAULT).whole().unwrap(), validity).unwrap()
}

fn script(digits: &str) -> NativeScript {
    script_within(digits, Validity::default())
}

fn keys(numbers: impl IntoIterator<Item = u8>) -> BTreeSet<KeyHash> {
    numbers.into_iter().map(|number| [number; 28]).collect()
}

fn prices(major_version: u64) -> Prices {
    Prices {
        fixed_fee: Some(155_381),
        fee_per_byte: Some(44),
        coin_per_output_byte: Some(4310),
        memory_price: Rational::parse("577/10000"),
        step_price: Rational::parse("7.21e-5"),
        script_cost_per_byte: Rational::parse("15"),
        major_version: Some(major_version),
        ..Prices::default()
    }
}

#[test]
fn empty_and_negative_thresholds_are_judged_as_the_ledger_does() {
    let cases = [("820180", true), ("820280", false), ("83030080", true), ("83032080", true), ("83030180", false)];
    for (digits, holds) in cases {
        assert_eq!(script(digits).is_satisfied_by(&keys([])), holds, "{digits}");
    }
}

#[test]
fn a_time_lock_needs_a_bound_on_its_own_side_and_includes_its_slot() {
    let holds = |digits, invalid_before, invalid_hereafter| {
        script_within(digits, Validity { invalid_before, invalid_hereafter }).is_satisfiable()
    };
    for (bound, is_late_enough, is_early_enough) in [(9, false, true), (10, true, true), (11, true, false)] {
        assert_eq!(holds("82040a", Some(bound), None), is_late_enough);
        assert_eq!(holds("82050a", None, Some(bound)), is_early_enough);
    }
    assert!(!holds("820400", None, Some(10)));
    assert!(!holds("82050a", Some(0), None));
}

#[test]
fn a_script_may_nest_as_deep_as_its_size_allows() {
    let deep = script(&("820181".repeat(200_000) + &signature(1)));
    assert!(deep.is_satisfied_by(&keys([1])));
    assert_eq!(fewest_keys(&[deep], &keys([])), 1);
}

struct Random(u64);

impl Random {
    fn below(&mut self, limit: u8) -> u8 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((self.0 >> 33) % u64::from(limit)) as u8
    }

    fn script(&mut self, depth: u8) -> String {
        if depth == 0 || self.below(4) == 0 {
            return signature(self.below(6));
        }
        let count = 1 + self.below(3);
        let members = Vec::from_iter((0..count).map(|_| self.script(depth - 1)));
        at_least(self.below(count + 1), &members)
    }
}

#[test]
fn the_fewest_keys_are_those_that_trying_every_set_finds() {
    let runs = if std::env::var("LONG_RUNS").is_ok_and(|value| value == "1") { 50_000 } else { 500 };
    let mut random = Random(29);
    let mut answers = BTreeSet::new();
    for _ in 0..runs {
        let scripts = [random.script(3), random.script(2)].map(|digits| script(&digits));
        let signed = keys([random.below(8)]);
        let sets = (0..64).map(|bits| keys((0..6).filter(|key| bits >> key & 1 == 1)));
        let enough = sets.filter(|more| scripts.iter().all(|script| script.is_satisfied_by(&(more | &signed))));
        let fewest = enough.map(|more| more.len() as u64).min().unwrap();
        assert_eq!(fewest_keys(&scripts, &signed), fewest);
        answers.insert(fewest);
    }
    assert!(answers.len() >= 5);
}

#[test]
fn too_many_shared_keys_to_search_still_give_a_bound_that_is_not_too_high() {
    let members = Vec::from_iter((0..100).map(signature));
    let scripts = [at_least(20, &members), at_least(20, &members)].map(|digits| script(&digits));
    assert_eq!(fewest_keys(&scripts, &keys([])), 20);
}

#[test]
fn prices_are_exact_and_reference_scripts_are_free_before_conway() {
    assert_eq!(prices(10).execution_fee(0, 7_000_000_000).unwrap(), 504_700u32.into());
    assert_eq!(prices(10).execution_fee(1, 1).unwrap(), 1u32.into());
    assert_eq!(prices(9).reference_script_fee(30_000).unwrap(), 463_200u32.into());
    assert_eq!(prices(8).reference_script_fee(30_000).unwrap(), 0u32.into());
    for wrong in ["", "-1", "1/0", "1e99", "0x10"] {
        assert!(Rational::parse(wrong).is_none(), "{wrong}");
    }
}

#[test]
fn the_minimum_coin_allows_for_its_own_width() {
    let output = bytes(&format!("82 581d61{} 00", "ab".repeat(28)));
    assert_eq!(min_coin(&output, &prices(10)).unwrap(), (160 + 37) * 4310);
}

#[test]
fn a_fee_counts_the_owner_of_an_input_and_leaves_out_the_flag() {
    let id = "11".repeat(32);
    let transaction = bytes(&format!("84 a3 00 81 825820{id}00 01 80 02 1a00030d40 a0 f5 f6"));
    let fee_with = |utxo| min_fee(&transaction, &prices(10), &FeeRequest { utxo, ..FeeRequest::default() });
    assert_eq!(fee_with(None).unwrap().size, transaction.len() as u64 - 1);
    assert_eq!(fee_with(Some(Utxo::default())).unwrap_err().code, Code::InputNotFound);

    let output = format!("82581d61{}01", "ab".repeat(28));
    let mut utxo = Utxo::default();
    utxo.add_named(&format!("{id}#0"), Given::Hex(&output)).unwrap();
    let fee = fee_with(Some(utxo)).unwrap();
    // The field's key, the set's tag, the list's head and one witness.
    assert_eq!(fee.size, transaction.len() as u64 - 1 + (1 + 3 + 1 + 101));
    assert_eq!(fee.total, 155_381 + 44 * fee.size);
    assert_eq!(fee.signers, Some((vec![[0xab; 28]], Vec::new())));
}

#[test]
fn the_pointer_address_of_cip_19() {
    let text = "addr1gx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzer5pnz75xxcrzqf96k";
    let address = payment_address_from_text(text).unwrap();
    let key = bytes("9493315cd92eb5d8c4304e67b7e16ae36d61d34502694657811a2c8e").try_into().unwrap();
    let stake = Stake::Pointer([2_498_243, 27, 3]);
    assert_eq!(
        Address::parse(&address),
        Some(Address::Payment { network_id: 1, payment: Credential::Key(key), stake })
    );
    assert_eq!(address_text(&address).unwrap(), text);
    assert_eq!(Address::parse(&address[..address.len() - 1]), None);
    assert_eq!(Address::parse(&[&address[..], &[0]].concat()), None);
}

#[test]
fn a_byron_address_needs_its_checksum() {
    let text =
        "DdzFFzCqrhsg9F1joqXWJdGKwn6MaNavCqPsrZcjADRjA4ifEtrBmREJZyCojtuexKjMKNFr6CoU7Gx6PPR7pq14JxvPZuuk2xVkzn8p";
    assert_eq!(address_text(&byron_address_from_text(text.as_bytes()).unwrap()).unwrap(), text);
    assert_eq!(byron_address_from_text(text.replace("8p", "8q").as_bytes()), None);
}

#[test]
fn a_plutus_envelope_gives_one_script_with_either_number_of_layers() {
    let script = bytes("45 0101002499");
    assert_eq!(plutus_script_in(&script), script);
    assert_eq!(plutus_script_in(&bytes("46 45 0101002499")), script);
}
