//! Both readers and the writer, on CBOR that is written out in hex.

mod slice;
mod tree;

/// From appendix A of RFC 8949: an example of each type, each width, and each way to nest an indefinite length.
#[rustfmt::skip]
const RFC_EXAMPLES: [&str; 30] = [
    "00", "1818", "1903e8", "1a000f4240", "1bffffffffffffffff", "c249010000000000000000", "3bffffffffffffffff", "3863",
    "f93e00", "fa47c35000", "fb3ff199999999999a", "f4", "f6", "f8ff", "d818456449455446", "40", "4401020304", "62c3bc",
    "80", "8301820203820405", "a0", "a26161016162820203", "5f42010243030405ff", "7f657374726561646d696e67ff", "9fff",
    "9f018202039f0405ffff", "83018202039f0405ff", "83019f0203ff820405", "bf61610161629f0203ffff", "826161bf61626163ff",
];

fn unhex(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}
