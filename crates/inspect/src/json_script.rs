//! A native script in cardano-cli's JSON. It has no bytes of its own, so it is encoded as cardano-cli encodes it.

use crate::looks::HASH_BYTES;
use keyfile::envelope::{Fields, string_in};
use ledger::clause;
use serde_json::value::RawValue;

/// Each level recurses, and reads all the text below it again, so both the depth and the size are bounded.
const MAX_DEPTH: usize = 64;
const MAX_TEXT_BYTES: usize = 1 << 20;
/// The ledger's encoder gives a longer list an indefinite length.
const LONGEST_DEFINITE_LIST: usize = 23;
const INDEFINITE_LIST: u8 = 0x9f;
const BREAK: u8 = 0xff;
const HASH_HEAD: [u8; 2] = [0x58, HASH_BYTES as u8];

/// The head of a clause's list, and the numbers with which the list begins.
fn opening(length: u64, numbers: &[u64]) -> Vec<u8> {
    cbor::write::encode(|writer| {
        writer.array(length)?;
        for number in numbers {
            writer.u64(*number)?;
        }
        Ok(writer)
    })
}

fn members_of(fields: &Fields, depth: usize) -> Option<Vec<u8>> {
    let members: Vec<&RawValue> = serde_json::from_str(fields.get("scripts")?.get()).ok()?;
    let encoded: Vec<_> = members.iter().map(|member| encode(member.get(), depth + 1)).collect::<Option<_>>()?;
    Some(match members.len() {
        count @ ..=LONGEST_DEFINITE_LIST => [opening(count as u64, &[]), encoded.concat()].concat(),
        _ => [&[INDEFINITE_LIST], &encoded.concat()[..], &[BREAK]].concat(),
    })
}

/// The fields stay borrowed, since the text may turn out to be a secret.
fn encode(json: &str, depth: usize) -> Option<Vec<u8>> {
    if depth > MAX_DEPTH {
        return None;
    }
    let fields: Fields = serde_json::from_str(json).ok()?;
    let number = |name| fields.get(name)?.get().parse().ok();
    let (start, rest) = match string_in(&fields, "type")? {
        "sig" => {
            let digits = string_in(&fields, "keyHash").filter(|digits| digits.len() == 2 * HASH_BYTES)?;
            (opening(2, &[clause::SIGNATURE]), [&HASH_HEAD[..], &hex::decode(digits).ok()?].concat())
        }
        "all" => (opening(2, &[clause::ALL]), members_of(&fields, depth)?),
        "any" => (opening(2, &[clause::ANY]), members_of(&fields, depth)?),
        "atLeast" => (opening(3, &[clause::AT_LEAST, number("required")?]), members_of(&fields, depth)?),
        "after" => (opening(2, &[clause::INVALID_BEFORE, number("slot")?]), Vec::new()),
        "before" => (opening(2, &[clause::INVALID_HEREAFTER, number("slot")?]), Vec::new()),
        _ => return None,
    };
    Some([start, rest].concat())
}

/// `None` for any other text.
pub(crate) fn cbor_of_json_script(text: &[u8]) -> Option<Vec<u8>> {
    encode(str::from_utf8(text).ok().filter(|json| json.len() <= MAX_TEXT_BYTES)?, 1)
}
