#![no_main]

use keyfile::envelope::{Expected, Layout, format, parse, parse_bulk};
use keyfile::form::FORMS;
use keyfile::key::SecretKey;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let roles: Vec<_> = FORMS.iter().map(|form| form.role).collect();
    let expected = Expected { roles: &roles, bare_hex: true, file_name: "FILE" };
    _ = parse_bulk(bytes);
    let Ok(parsed) = parse(bytes, expected) else { return };
    if let Ok(key) = SecretKey::from_parsed(&parsed, None, false) {
        let written =
            format(key.form(), key.traits().scheme.depth(), key.secret_bytes(), Layout::Envelope(None)).unwrap();
        assert_eq!(&*parse(&written, expected).unwrap().payload, key.secret_bytes());
    }
});
