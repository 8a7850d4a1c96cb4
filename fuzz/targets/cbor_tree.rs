#![no_main]

use cbor::{Options, Tree};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let tree = Tree::parse(bytes, Options { opens_embedded: true, ..Options::DEFAULT });
    for item in tree.items().filter(|item| item.child(0).is_some()) {
        let mut position = item.span().start + item.head_length();
        for child in item.children() {
            assert_eq!(child.span().start, position, "children tile their parent");
            position = child.span().end;
        }
        assert_eq!(position + usize::from(item.is_indefinite() && item.is_whole()), item.span().end);
    }
    // The reader must agree with the framing of a node's replies, which is minicbor's own.
    if tree.damage.is_none() {
        assert_eq!(cbor::slice::item_length(bytes), Ok(Some(bytes.len())));
    }
    assert_eq!(tree.damage, Tree::parse(bytes, Options::DEFAULT).damage, "embedded CBOR is never damage");
});
