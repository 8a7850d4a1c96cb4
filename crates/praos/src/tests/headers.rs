//! Which encodings of a header are read, and which messages a signer takes for a header's body.

use super::{HEADER, HEADER_HASH, header_with, stored_block, unhex};
use crate::certificate::Certificate;
use crate::header::{Header, assemble, is_shaped_like_body};

fn decode(bytes: &[u8]) -> Header<'_> {
    Header::decode(bytes, 21_600).unwrap()
}

fn signed_bytes(header: &[u8]) -> Vec<u8> {
    decode(header).forged.unwrap().signed_bytes
}

#[track_caller]
fn assert_refused(bytes: &[u8], reason: &str) {
    let message = Header::decode(bytes, 21_600).unwrap_err().message;
    assert!(message.contains(reason), "{message}");
}

#[test]
fn a_header_has_the_same_hash_in_every_wrapper() {
    let chain_sync = format!("82 05 d818 59{:04x} {HEADER}", HEADER.len() / 2);
    let block_fetch = format!("d818 59{:04x} {}", stored_block().len(), hex::encode(stored_block()));
    let cases = [
        (unhex(HEADER), None),
        (unhex(&chain_sync), Some("babbage")),
        (stored_block(), Some("babbage")),
        (unhex(&block_fetch), Some("babbage")),
    ];
    for (bytes, era) in cases {
        let header = decode(&bytes);
        assert_eq!(hex::encode(header.hash), HEADER_HASH);
        assert_eq!(header.block_number, 7_854_823);
        assert_eq!(header.era.map(|era| era.name), era);
    }
}

#[test]
fn a_tag_must_fit_what_it_wraps() {
    assert_refused(&unhex(&format!("82 02 {HEADER}")), "tagged as shelley, but has a praos header");
    assert_refused(&unhex(&format!("82 06 84 {HEADER} 80 80 a0")), "the header or body of another era");
    assert_refused(&unhex(&format!("82 17 {HEADER}")), "era tag 23 is not known");
    assert_refused(&unhex(&format!("9f 06 {HEADER} ff")), "the wrapper has an indefinite length");
}

#[test]
fn a_wider_number_changes_the_hash_but_not_what_is_signed() {
    let wide = header_with("1a0077dae7", "1b000000000077dae7");
    assert_ne!(hex::encode(decode(&wide).hash), HEADER_HASH);
    assert_eq!(signed_bytes(&wide), signed_bytes(&unhex(HEADER)));
}

#[test]
fn only_dijkstra_takes_chunks_or_a_version_past_13() {
    let chunked = header_with("5820991e", "5f 4199 581f 1e");
    let chunked = unhex(&hex::encode(chunked).replace("4a59fd93", "4a59fd93 ff"));
    for bytes in [chunked, header_with("8207005901c0", "820e005901c0")] {
        assert_refused(&bytes, "which only Dijkstra allows");
        assert_eq!(decode(&[&[0x82, 8], &bytes[..]].concat()).era.unwrap().name, "dijkstra");
    }
    assert_eq!(decode(&header_with("8207005901c0", "820d005901c0")).forged.unwrap().protocol_version, (13, 0));
}

#[test]
fn no_part_of_a_header_is_one() {
    let bytes = unhex(HEADER);
    for end in 0..bytes.len() {
        assert!(Header::decode(&bytes[..end], 0).is_err(), "{end} bytes");
    }
    assert_refused(&unhex(&format!("{HEADER} 00")), "bytes follow");
}

#[test]
fn a_body_and_its_signature_assemble_to_the_header() {
    let bytes = unhex(HEADER);
    let block = decode(&bytes).forged.unwrap();
    assert_eq!(assemble(&block.signed_bytes, &block.kes_signature, |_| None).unwrap(), bytes);
}

#[test]
fn a_certificate_holds_only_for_its_own_terms() {
    let certificate = decode(&unhex(HEADER)).forged.unwrap().certificate;
    assert!(certificate.verify());
    assert_eq!(Certificate::from_cbor(&certificate.to_cbor()), Ok(certificate));
    assert!(!Certificate { issue_number: certificate.issue_number + 1, ..certificate }.verify());
    assert!(!Certificate { start_period: certificate.start_period + 1, ..certificate }.verify());
}

#[test]
fn a_body_is_recognised_however_it_is_encoded() {
    let hash = format!("5820{}", "ab".repeat(32));
    let chunked = format!("5f 50{half} 50{half} ff", half = "ab".repeat(16));
    let cases = [
        (hex::encode(signed_bytes(&unhex(HEADER))), true),
        (format!("84 00 00 f6 {hash}"), true),
        (format!("9f 1800 190000 {chunked} {chunked} a0 ff"), true),
        (format!("83 00 00 {hash}"), false),
        (format!("84 20 00 f6 {hash}"), false),
        (format!("84 00 00 {hash} f6"), false),
        (format!("84 00 00 f6 {hash} 00"), false),
        (format!("85 00 00 f6 {hash}"), false),
        (HEADER.to_owned(), false),
    ];
    for (digits, is_body) in cases {
        assert_eq!(is_shaped_like_body(&unhex(&digits)), is_body, "{digits}");
    }
}
