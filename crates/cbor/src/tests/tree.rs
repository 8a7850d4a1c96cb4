//! A tree keeps how each item was written, and says where damage begins.

use super::{RFC_EXAMPLES, unhex};
use crate::{Item, Kind, Options, Tree, head_size};

fn read<T>(bytes: &[u8], look: impl FnOnce(Item) -> T) -> T {
    look(Tree::parse(bytes, Options::DEFAULT).whole().unwrap())
}

#[test]
fn the_shortest_head_grows_at_each_boundary() {
    let sizes = [(23, 1), (24, 2), (255, 2), (256, 3), (65_535, 3), (65_536, 5), ((1 << 32) - 1, 5), (1 << 32, 9)];
    for (argument, size) in sizes {
        assert_eq!(head_size(argument), size, "{argument}");
    }
}

#[test]
fn each_example_of_rfc_8949_is_whole_and_no_part_of_one_is() {
    for item in RFC_EXAMPLES.map(unhex) {
        assert_eq!(read(&item, |root| root.raw().to_vec()), item);
        for end in 0..item.len() {
            assert!(Tree::parse(&item[..end], Options::DEFAULT).damage.is_some(), "{end} bytes of {item:02x?}");
        }
    }
}

#[test]
fn widths_chunks_and_repeated_keys_are_kept() {
    assert!(read(&[0x19, 0, 1], |number| number.is_wide() && number.uint() == Some(1)));
    assert!(!read(&[0x18, 24], |number| number.is_wide()));
    assert_eq!(read(&[0x5f, 0x41, 1, 0x42, 2, 3, 0xff], |string| string.contents().to_vec()), [1, 2, 3]);
    let repeated = [0xa2, 1, 2, 1, 3];
    assert_eq!(read(&repeated, |map| map.entries().count()), 2);
    assert_eq!(read(&repeated, |map| map.field(1).unwrap().uint()), Some(2));
}

#[test]
fn children_and_descendants_have_their_places() {
    let nested = [0x82, 0x9f, 1, 0x81, 2, 0xff, 3];
    let spans = read(&nested, |root| Vec::from_iter(root.child(0).unwrap().with_descendants().map(Item::span)));
    assert_eq!(spans, [1..6, 2..3, 3..5, 4..5]);
    assert!(read(&nested, |root| root.exactly::<2>().is_some()));
    assert!(read(&nested, |root| root.exactly::<1>().is_none() && root.exactly::<3>().is_none()));
}

#[test]
fn half_floats_have_the_values_of_rfc_8949() {
    let values = [(0x3e00_u16, 1.5), (0x7bff, 65504.0), (0x0001, 5.960464477539063e-8), (0xfc00, f64::NEG_INFINITY)];
    for (bits, value) in values {
        let [high, low] = bits.to_be_bytes();
        assert_eq!(read(&[0xf9, high, low], |float| float.float()), Some(value));
    }
}

#[test]
fn damage_has_its_offset() {
    let cases: [(&[u8], usize); 8] = [
        (&[], 0),
        (&[0x82, 1], 2),
        (&[1, 2], 1),
        (&[0x81, 0xff], 1),
        (&[0xbf, 1, 0xff], 2),
        (&[0x5f, 0x61, b'a', 0xff], 1),
        (&[0x81, 0xf8, 20], 1),
        (&[0x9b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff], 9),
    ];
    for (bytes, offset) in cases {
        assert_eq!(Tree::parse(bytes, Options::DEFAULT).damage.map(|damage| damage.offset), Some(offset), "{bytes:?}");
    }
}

#[test]
fn embedded_bytes_are_opened_only_if_they_are_one_item() {
    let kinds = |bytes| {
        let tree = Tree::parse(bytes, Options { opens_embedded: true, ..Options::DEFAULT });
        assert_eq!(tree.damage, None);
        Vec::from_iter(tree.items().map(Item::kind))
    };
    assert_eq!(kinds(&[0xd8, 24, 0x42, 0x81, 1]), [Kind::Tag, Kind::Bytes, Kind::List, Kind::Unsigned]);
    assert_eq!(kinds(&[0xd8, 24, 0x42, 1, 1]), [Kind::Tag, Kind::Bytes]);
    assert_eq!(kinds(&[0xd8, 24, 0x42, 0x82, 1]), [Kind::Tag, Kind::Bytes]);
}

#[test]
fn only_the_number_of_items_bounds_the_depth() {
    let deep = [vec![0x81; 500_000], vec![0]].concat();
    assert_eq!(read(&deep, |root| root.with_descendants().count()), deep.len());
    assert!(Tree::parse(&deep, Options { max_items: 1000, ..Options::DEFAULT }).damage.unwrap().is_limit);
}
