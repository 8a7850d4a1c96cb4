//! The key files of Byron's first node. Each is a list of four: perhaps a VSS key pair, perhaps a signing key, a list
//! of further keys, and perhaps a wallet's key. All four are secret.
//!
//! Any file is tried here, even a bare key, and `cbor::slice` would branch on the type of each byte that it takes for a
//! head. So the few heads are matched as plain bytes, which also works on a file that is cut short.

const LIST_OF_FOUR: u8 = 0x84;
/// An item that may be absent is a list of none or of one.
const ABSENT: u8 = 0x80;
const PRESENT: u8 = 0x81;
const INDEFINITE_LIST: u8 = 0x9f;
/// The first bytes of byte strings: of an empty one, and of one whose length is in the next byte.
const EMPTY_STRING: u8 = 0x40;
const LONG_STRING: u8 = 0x58;
const EXTENDED_KEY_BYTES: u8 = 128;

/// What follows the VSS key pair. It is empty for a file that is cut short within the pair.
fn after_vss_keys(bytes: &[u8]) -> Option<&[u8]> {
    let (length, rest) = match bytes {
        [LIST_OF_FOUR, ABSENT, rest @ ..] if !rest.is_empty() => (0, rest),
        [LIST_OF_FOUR, PRESENT, LONG_STRING, length, rest @ ..] => (*length, rest),
        [LIST_OF_FOUR, PRESENT, head @ EMPTY_STRING..LONG_STRING, rest @ ..] => (head - EMPTY_STRING, rest),
        _ => return None,
    };
    Some(rest.get(usize::from(length)..).unwrap_or_default())
}

/// It looks only at heads, so it also knows a file that is cut short.
pub(crate) fn is_legacy_key_file(bytes: &[u8]) -> bool {
    matches!(
        after_vss_keys(bytes),
        Some([] | [PRESENT | ABSENT] | [PRESENT, LONG_STRING, ..] | [ABSENT, INDEFINITE_LIST, ..])
    )
}

pub(crate) fn legacy_signing_key(bytes: &[u8]) -> Option<&[u8]> {
    let key = after_vss_keys(bytes)?.strip_prefix(&[PRESENT, LONG_STRING, EXTENDED_KEY_BYTES])?;
    key.get(..usize::from(EXTENDED_KEY_BYTES))
}

/// The later form of a Byron key's file, which is the extended key alone in a byte string.
pub(crate) fn bare_key(bytes: &[u8]) -> Option<&[u8]> {
    bytes.strip_prefix(&[LONG_STRING, EXTENDED_KEY_BYTES]).filter(|key| key.len() == usize::from(EXTENDED_KEY_BYTES))
}
