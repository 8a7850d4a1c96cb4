//! What a file is taken for, what of it is shown, and how two differ, on CBOR that is written out in hex.

use crate::{Document, Fact, Kind, Options, View, compare};

/// Of a testnet with the magic 42.
const BYRON_ADDRESS: &str =
    "82d818582583581c97a3af4dea30f253529e3f6fce464d3e037f43216b2ac028ebc11a17a10242182a001afe92e834";

fn document(text: &str, options: Options) -> Document {
    Document::read(text.as_bytes(), options).unwrap()
}

fn view(text: &str) -> View {
    document(text, Options::default()).view().unwrap()
}

fn view_as(text: &str, kind: Kind) -> View {
    document(text, Options { kind: Some(kind), ..Options::default() }).view().unwrap()
}

fn string_of(length: usize) -> String {
    format!("58{length:02x}{}", "ab".repeat(length))
}

fn differences(first: &str, second: &str, kind: Kind) -> Vec<String> {
    let [first, second] =
        [first, second].map(|text| document(text, Options { kind: Some(kind), ..Options::default() }));
    let found = compare([&first, &second], ["first", "second"]).unwrap().differences;
    found.iter().map(|it| format!("{} {} {} [{}]", it.class, it.kind, it.path, it.moves.join(" "))).collect()
}

#[test]
fn each_kind_is_known_by_its_layout() {
    let (hash, key, signature) = (string_of(28), string_of(32), string_of(64));
    let transaction = "84 a3 0080 0180 0200 a0 f5 f6";
    let output = format!("82 581d61{} 01", "ab".repeat(28));
    let cases = [
        (transaction.to_owned(), Kind::Transaction),
        (format!("82 06 d818 4b {transaction}"), Kind::Transaction),
        (output.clone(), Kind::Output),
        (format!("82 82{key}00 {output}"), Kind::Utxo),
        (format!("82 {key} {signature}"), Kind::Witness),
        (format!("a1 00 81 82 {key} {signature}"), Kind::WitnessSet),
        (format!("82 01 a1 {hash} a1 40 01"), Kind::Value),
        (format!("a1 8202{hash} a1 82{key}00 8201f6"), Kind::Votes),
        (format!("82 a1 {hash} a10001 05"), Kind::ParameterUpdate),
        ("d90103 a1 00 a0".to_owned(), Kind::AuxiliaryData),
        ("46 45 0101002499".to_owned(), Kind::PlutusScript),
        (format!("82 83 81 8200d818 5824 82{key}00 81 82 {BYRON_ADDRESS} 01 a0 80"), Kind::ByronTransaction),
        (format!("87 83010000 80 80 a0 a0 {signature} {signature}"), Kind::ByronUpdateProposal),
        (format!("84 {signature} {key} f5 {signature}"), Kind::ByronVote),
        (BYRON_ADDRESS.to_owned(), Kind::Address),
        (format!("22{}", "ab".repeat(28)), Kind::DrepId),
        ("d879 80".to_owned(), Kind::Datum),
        ("83 01 02 03".to_owned(), Kind::Cbor),
    ];
    for (digits, kind) in cases {
        let shown = view(&digits);
        assert_eq!((shown.kind, shown.damage), (Some(kind), None), "{digits}");
    }
}

#[test]
fn what_has_the_length_of_a_key_is_hidden_unless_its_layout_explains_it() {
    for length in [32, 64, 96, 128] {
        assert_eq!(view(&"ab".repeat(length)).kind, None);
        assert_eq!(view_as(&"ab".repeat(length), Kind::Datum).kind, None);
        assert_eq!(view(&string_of(length)).kind, None);
    }
    assert_eq!(view_as(&string_of(32), Kind::Datum).kind, None);
    let script = format!("8200{}", string_of(28));
    assert_eq!(view(&script).kind, None);
    assert_eq!(view_as(&script, Kind::NativeScript).kind, Some(Kind::NativeScript));
}

#[test]
fn unknown_cbor_that_holds_a_key_shows_no_other_long_string() {
    let shown = view(&format!("83 07 {} {}", string_of(40), string_of(128)));
    assert_eq!(shown.notation.unwrap(), "[7, <hidden>, <hidden>]");
    assert_eq!(shown.cbor, None);
}

#[test]
fn the_ids_of_cip_129_say_whose_they_are() {
    let zeros = Fact::Text("00".repeat(28));
    let representative = view("drep1ygqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq7vlc9n");
    assert_eq!(representative.kind, Some(Kind::DrepId));
    assert!(representative.facts.contains(&("keyHash", zeros.clone())));
    let member = view("cc_cold1zvqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq6kflvs");
    assert_eq!(member.kind, Some(Kind::CommitteeId));
    assert!(member.facts.contains(&("scriptHash", zeros)));
    let action = view("gov_action1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqpzklpgpf");
    assert!(action.facts.contains(&("index", Fact::Number(17))));
}

#[test]
fn a_byron_address_of_a_testnet_has_its_magic() {
    let facts = view(BYRON_ADDRESS).facts;
    assert!(facts.contains(&("network", Fact::Text("testnet".into()))));
    assert!(facts.contains(&("networkMagic", Fact::Number(42))));
}

#[test]
fn a_script_moves_its_hash_by_leaving_one_language_for_another() {
    let script = "81 46450101002499";
    let moves_hash = |first: String, second: String| {
        Vec::from_iter(differences(&first, &second, Kind::WitnessSet).iter().map(|it| it.contains("scriptHash")))
    };
    assert_eq!(moves_hash(format!("a1 06{script}"), format!("a1 07{script}")), [true, true]);
    assert_eq!(moves_hash(format!("a1 06{script}"), format!("a2 06{script} 07{script}")), [false]);
}

#[test]
fn a_constructor_under_tag_102_is_the_same_only_with_the_same_number() {
    let form = ["form constructor  [datumHash]"];
    assert_eq!(differences("d87a 8101", "d866 82 01 8101", Kind::Datum), form);
    assert_eq!(differences("d90500 80", "d866 82 07 80", Kind::Datum), form);
    assert_eq!(differences("d87a 8101", "d866 82 00 8101", Kind::Datum), ["value changed  [datumHash]"]);
}

#[test]
fn a_coin_is_the_same_with_assets_only_if_there_are_none() {
    assert_eq!(differences("05", "8205a0", Kind::Value), ["form amount  []"]);
    assert_eq!(differences("05", "8206a0", Kind::Value), ["form amount  []", "value changed  []"]);
    assert_eq!(differences("05", "8205 a1 40 a14001", Kind::Value), ["value changed  []"]);
}

#[test]
fn an_item_that_is_put_into_a_list_is_one_difference() {
    assert_eq!(differences("83 010203", "84 01090203", Kind::Cbor), ["value added [1] []"]);
}

#[test]
fn the_notation_is_that_of_rfc_8949() {
    let cases = [
        ("1bffffffffffffffff", "18446744073709551615"),
        ("c349010000000000000000", "-18446744073709551617"),
        ("f98000", "-0.0"),
        ("f90001", "5.960464477539063e-8"),
        ("f90400", "0.00006103515625"),
        ("fb7e37e43c8800759c", "1.0e+300"),
        ("f9fc00", "-Infinity"),
        ("f8ff", "simple(255)"),
        ("d74401020304", "23(h'01020304')"),
        ("62225c", r#""\"\\""#),
        ("64f0908591", r#""\ud800\udd51""#),
        ("5f42010243030405ff", "(_ h'0102', h'030405')"),
        ("9f018202039f0405ffff", "[_ 1, [2, 3], [_ 4, 5]]"),
        ("bf6346756ef563416d7421ff", r#"{_ "Fun": true, "Amt": -2}"#),
    ];
    for (digits, notation) in cases {
        assert_eq!(view(digits).notation.as_deref(), Some(notation), "{digits}");
    }
}

#[test]
fn another_encoding_of_the_same_value_is_named_as_such() {
    let cases = [
        ("01", "1801", "headWidth"),
        ("01", "c24101", "bignum"),
        ("820102", "9f0102ff", "indefiniteLength"),
        ("420102", "5f41014102ff", "stringChunks"),
        ("a201020304", "a203040102", "mapOrder"),
        ("f93e00", "fa3fc00000", "floatWidth"),
    ];
    for (first, second, kind) in cases {
        assert_eq!(differences(first, second, Kind::Cbor), [format!("encoding {kind}  []")]);
    }
}
