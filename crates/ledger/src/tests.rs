//! The pure rules, on CBOR that is written out in hex.

use crate::address::{
    Address, Stake, address_text, byron_address_from_text, payment_address_from_text, reward_address,
};
use crate::credential::{Credential, KeyHash};
use crate::native_script::{NativeScript, Validity, fewest_keys};
use crate::script_file::plutus_script_in;
use crate::signers::Signers;
use crate::transaction::Transaction;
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
fn every_type_of_address_in_cip_19() {
    let hash = |digits| bytes(digits).try_into().unwrap();
    let key = Credential::Key(hash("9493315cd92eb5d8c4304e67b7e16ae36d61d34502694657811a2c8e"));
    let stake_key = Credential::Key(hash("337b62cfff6403a06a3acbc34f8c46003c69fe79a3628cefa9c47251"));
    let script = Credential::Script(hash("c37b1b5dc0669f1d3c61a6fddb2e8fde96be87b881c60bce8e8d542f"));
    let pointer = Stake::Pointer([2_498_243, 27, 3]);
    let paying = |payment, stake| Address::Payment { network_id: 1, payment, stake };
    let cases = [
        (
            "addr1qx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzer3n0d3vllmyqwsx5wktcd8cc3sq835lu7drv2xwl2wywfgse35a3x",
            paying(key, Stake::Credential(stake_key)),
        ),
        (
            "addr1z8phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gten0d3vllmyqwsx5wktcd8cc3sq835lu7drv2xwl2wywfgs9yc0hh",
            paying(script, Stake::Credential(stake_key)),
        ),
        (
            "addr1yx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzerkr0vd4msrxnuwnccdxlhdjar77j6lg0wypcc9uar5d2shs2z78ve",
            paying(key, Stake::Credential(script)),
        ),
        (
            "addr1x8phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gt7r0vd4msrxnuwnccdxlhdjar77j6lg0wypcc9uar5d2shskhj42g",
            paying(script, Stake::Credential(script)),
        ),
        ("addr1gx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzer5pnz75xxcrzqf96k", paying(key, pointer)),
        ("addr128phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gtupnz75xxcrtw79hu", paying(script, pointer)),
        ("addr1vx2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzers66hrl8", paying(key, Stake::None)),
        ("addr1w8phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gtcyjy7wx", paying(script, Stake::None)),
        (
            "addr_test1vz2fxv2umyhttkxyxp8x0dlpdt3k6cwng5pxj3jhsydzerspjrlsz",
            Address::Payment { network_id: 0, payment: key, stake: Stake::None },
        ),
    ];
    for (text, expected) in cases {
        let address = payment_address_from_text(text).unwrap();
        assert_eq!(Address::parse(&address), Some(expected), "{text}");
        assert_eq!(address_text(&address).unwrap(), text);
        assert_eq!(Address::parse(&address[..address.len() - 1]), None, "{text}");
        assert_eq!(Address::parse(&[&address[..], &[0]].concat()), None, "{text}");
    }
    let rewards = [
        ("stake1uyehkck0lajq8gr28t9uxnuvgcqrc6070x3k9r8048z8y5gh6ffgw", stake_key),
        ("stake178phkx6acpnf78fuvxn0mkew3l0fd058hzquvz7w36x4gtcccycj5", script),
    ];
    for (text, account) in rewards {
        let address = reward_address(1, account);
        assert_eq!(address_text(&address).unwrap(), text);
        assert_eq!(Address::parse(&address), Some(Address::Reward { network_id: 1, account }));
        assert_eq!(payment_address_from_text(text), None);
    }
}

/// Who must consent to a transaction whose body has this one more field.
fn signers_for(field: &str) -> error::Result<Signers> {
    let transaction = bytes(&format!("84 a4 0080 0180 0200 {field} a0 f5 f6"));
    Signers::of(&Transaction::read(&Tree::parse(&transaction, Options::DEFAULT))?, None)
}

/// The fields are laid out as in Conway's CDDL.
#[test]
fn each_field_of_a_body_asks_for_its_own_keys_and_scripts() {
    let [one, two] = [1, 2].map(|byte| hex::encode([byte; 28]));
    let cases: [(&str, String, &[u8], &[u8]); 10] = [
        ("a registration without a deposit", format!("04 81 82 00 8200581c{one}"), &[], &[]),
        ("a registration with a deposit", format!("04 81 83 07 8200581c{one} 00"), &[1], &[]),
        ("a script's delegation", format!("04 81 83 02 8201581c{one} 581c{two}"), &[], &[1]),
        ("a pool and its owner", format!("04 81 8a 03 581c{one} 40 00 00 00 40 81581c{two} 80 f6"), &[1, 2], &[]),
        ("a pool's retirement", format!("04 d90102 81 83 04 581c{one} 00"), &[1], &[]),
        ("withdrawals", format!("05 a2 581de1{one} 00 581df1{two} 00"), &[1], &[2]),
        ("a mint, with one amount of 0", format!("09 a2 581c{one} a14001 581c{two} a14000"), &[], &[1]),
        ("a required signer", format!("0e 81 581c{one}"), &[1], &[]),
        ("votes of a pool and a script", format!("13 a2 8204581c{one} a0 8203581c{two} a0"), &[1], &[2]),
        ("a withdrawal from the treasury", format!("14 81 84 00 40 8302a0581c{one} 80"), &[], &[1]),
    ];
    for (name, field, of_keys, of_scripts) in cases {
        let signers = signers_for(&field).unwrap();
        assert_eq!(signers.keys, keys(of_keys.to_vec()), "{name}");
        assert_eq!(signers.scripts, keys(of_scripts.to_vec()), "{name}");
    }
}

#[test]
fn what_no_known_era_has_is_refused_and_not_skipped() {
    let code_for = |field| signers_for(field).err().map(|error| error.code);
    assert_eq!(code_for("17 00"), Some(Code::UnknownEra), "field 23");
    assert_eq!(code_for("0a 00"), Some(Code::UnknownEra), "field 10");
    assert_eq!(code_for("04 81 82 13 00"), Some(Code::UnknownEra), "certificate 19");
    assert_eq!(code_for("02 00"), Some(Code::InvalidTransaction), "a second fee");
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
