#![no_main]

use praos::header::{Header, assemble, is_shaped_like_body};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    is_shaped_like_body(bytes);
    let Ok(Header { forged: Some(block), .. }) = Header::decode(bytes, 21_600) else { return };
    block.body_matches();
    assert!(is_shaped_like_body(&block.signed_bytes), "the signers' guard would let this body through");
    let again = assemble(&block.signed_bytes, &block.kes_signature, |_| None).unwrap();
    assert_eq!(Header::decode(&again, 0).unwrap().forged.unwrap().signed_bytes, block.signed_bytes);
});
