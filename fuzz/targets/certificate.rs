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
});
