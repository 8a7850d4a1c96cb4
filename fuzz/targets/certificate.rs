#![no_main]

use praos::certificate::{Certificate, Counter};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(certificate) = Certificate::from_cbor(bytes) {
        assert_eq!(Certificate::from_cbor(&certificate.to_cbor()), Ok(certificate));
        certificate.verify();
    }
    if let Ok(counter) = Counter::from_cbor(bytes) {
        assert_eq!(Counter::from_cbor(&counter.to_cbor()), Ok(counter));
    }
    // The reader of a node's replies and CIP-137 messages must agree with their framing.
    if praos::cbor::Value::decode(bytes).is_ok() {
        assert_eq!(praos::cbor::item_length(bytes), Ok(Some(bytes.len())));
    }
});
