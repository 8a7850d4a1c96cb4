#![no_main]

use inspect::{Document, Kind, Options, compare};

// The input is two files, back to back.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (first, second) = bytes.split_at(bytes.len() / 2);
    let [Ok(first), Ok(second)] = [first, second].map(|file| Document::read(file, Options::default())) else { return };
    let [Ok(first_view), Ok(second_view)] = [&first, &second].map(Document::view) else { return };
    for row in &first_view.rows {
        assert!(!row.notation.contains(char::is_control));
    }
    let comparison = compare([&first, &second], ["first", "second"]);
    // Two scripts can also differ in the language and the layers that their envelopes give them.
    let is_script = first_view.kind == Some(Kind::PlutusScript);
    let is_whole = first_view.damage.is_none() && second_view.damage.is_none();
    if let (true, Some(first), Some(second)) = (is_whole && !is_script, first_view.cbor, second_view.cbor) {
        assert_eq!(comparison.expect("both are whole").differences.is_empty(), first == second);
    }
});
