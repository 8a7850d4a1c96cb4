//! The reader of slices takes any encoding of the layout that is asked for, and says why it refuses another.

use super::{RFC_EXAMPLES, unhex};
use crate::slice::*;
use crate::write::encode;
use error::Code;

fn refusal<T: std::fmt::Debug>(outcome: Decoded<T>) -> String {
    outcome.unwrap_err().to_string().replace("decode error: ", "")
}

fn items_in(digits: &str) -> Decoded<Vec<String>> {
    Ok(items(&unhex(digits))?.into_iter().map(hex::encode).collect())
}

#[test]
fn an_item_has_its_length_whatever_follows_it() {
    for digits in RFC_EXAMPLES {
        assert_eq!(item_length(&unhex(&format!("{digits} 00"))), Ok(Some(digits.len() / 2)), "{digits}");
    }
}

#[test]
fn an_item_that_is_cut_short_has_no_length_yet() {
    for item in RFC_EXAMPLES.map(unhex) {
        for end in 0..item.len() {
            assert_eq!(item_length(&item[..end]), Ok(None), "{end} bytes of {item:02x?}");
        }
    }
}

#[test]
fn a_break_or_a_reserved_byte_is_no_item() {
    for digits in ["ff", "1c", "81 fc"] {
        assert_eq!(item_length(&unhex(digits)).unwrap_err().code, Code::InvalidCbor, "{digits}");
    }
}

#[test]
fn skipping_takes_any_depth() {
    let deep = [vec![0x81; 200_000], vec![0]].concat();
    assert_eq!(item_length(&deep), Ok(Some(deep.len())));
}

#[test]
fn a_list_gives_its_items_as_they_were_written() {
    assert_eq!(items_in("83 01 820203 820405").unwrap(), ["01", "820203", "820405"]);
    assert_eq!(items_in("9f 01 820203 9f0405ff ff").unwrap(), ["01", "820203", "9f0405ff"]);
    assert_eq!(items_in("9801 190001").unwrap(), ["190001"]);
    assert!(items_in("9fff").unwrap().is_empty());
}

#[test]
fn a_list_must_be_whole_and_alone() {
    assert!(items_in("82 01").unwrap_err().is_end_of_input());
    assert!(items_in("9f 01").unwrap_err().is_end_of_input());
    assert!(items_in("a0").unwrap_err().is_type_mismatch());
    assert_eq!(refusal(items_in("81 01 02")), "bytes follow the end of the list");
    assert_eq!(refusal(items_in("82 01 ff")), "a break code stands in place of an item");
}

#[test]
fn a_list_has_at_most_32_items() {
    let zeros = |count| items_in(&format!("9f {} ff", "00".repeat(count)));
    assert_eq!(zeros(32).unwrap().len(), 32);
    assert_eq!(refusal(zeros(33)), "a list has more than 32 items");
}

#[test]
fn a_tuple_has_its_length_and_may_have_to_state_it() {
    let indefinite = unhex("9f 01 02 ff");
    assert_eq!(tuple(&indefinite, "it").unwrap(), [[1], [2]]);
    assert_eq!(refusal(tuple::<3>(&indefinite, "it")), "it has 2 items, not 3");
    assert_eq!(refusal(definite_tuple::<2>(&indefinite, "it")), "it has an indefinite length");
    assert_eq!(definite_tuple(&unhex("82 01 02"), "it").unwrap(), [[1], [2]]);
}

#[test]
fn a_stated_length_must_be_in_its_range() {
    let length = |digits| list_length(&mut Decoder::new(&unhex(digits)), "it", 2..=3);
    assert_eq!(length("82").unwrap(), 2);
    assert_eq!(length("9803").unwrap(), 3);
    for digits in ["81", "84", "9f"] {
        assert_eq!(refusal(length(digits)), "it must be a list of 2 to 3 items");
    }
}

#[test]
fn an_integer_is_bounded_by_its_value_and_not_by_its_width() {
    assert_eq!(uint(&unhex("1b000000e8d4a51000")).unwrap(), 1_000_000_000_000);
    assert!(uint(&unhex("20")).is_err());
    assert_eq!(narrow_uint::<u8>(&unhex("1b00000000000000ff"), "it").unwrap(), 255);
    assert_eq!(refusal(narrow_uint::<u8>(&unhex("190100"), "it")), "it is 256, which passes 8 bits");
}

#[test]
fn chunks_are_joined_only_on_request() {
    let (plain, chunked) = (unhex("4401020304"), unhex("5f42010243030405ff"));
    assert_eq!(fixed(&plain, "it").unwrap(), &[1, 2, 3, 4]);
    assert_eq!(refusal(fixed::<5>(&plain, "it")), "it has 4 bytes, not 5");
    assert!(bytes(&chunked).is_err());
    assert_eq!(joined_bytes(&chunked).unwrap(), [1, 2, 3, 4, 5]);
}

#[test]
fn only_bytes_under_tag_24_are_embedded() {
    assert_eq!(embedded(&unhex("d818 45 6449455446")), Some(&b"dIETF"[..]));
    for digits in ["d7 4401020304", "d818 01", "d818 4101 00", "d818 42 01", "4101"] {
        assert_eq!(embedded(&unhex(digits)), None, "{digits}");
    }
}

#[test]
fn the_writer_uses_the_shortest_heads() {
    let written = encode(|writer| writer.array(3)?.u64(23)?.u64(1000)?.bytes(&[1, 2, 3, 4]));
    assert_eq!(written, unhex("83 17 1903e8 4401020304"));
}
