//! One record's bytes.

use crate::summary::{MOST_SIGNATURES_IN_A_RECORD, Signed};
use kes::{Hash, hash};
use std::io::{self, BufRead, Read};
use std::time::SystemTime;

/// The body's length, and that length with every bit flipped. So a damaged length never looks like a record cut short.
const PREFIX_BYTES: usize = 8;
const HASH_BYTES: usize = 32;
pub(crate) const MAX_JSON_BYTES: usize = 64 << 10;
const FIXED_BODY_BYTES: usize = 24;
const MAX_BODY_BYTES: usize = FIXED_BODY_BYTES + MAX_JSON_BYTES + HASH_BYTES * (1 + MOST_SIGNATURES_IN_A_RECORD);
/// A record ends in its hash, and a hash practically never ends in this many zeros. So a record that does was never
/// written in full.
const UNWRITTEN_ZEROS: usize = 8;

/// A record's id and hash, which stand for it and for all before it. Id 0 is before the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub id: u64,
    pub hash: Hash,
}

/// What a record says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub time_ms: u64,
    /// An object, with the record's `type`.
    pub json: String,
    pub signed: Option<Signed>,
}

#[derive(Debug)]
pub struct Record {
    pub head: Head,
    pub entry: Entry,
}

pub(crate) enum Found {
    /// With its length in bytes.
    Record(Record, u64),
    End,
    /// The start of a record that was never finished, with nothing but zeros after it.
    Torn,
    Damaged(&'static str),
}

pub(crate) fn now_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as u64)
}

impl Entry {
    pub fn now(json: String, signed: Option<Signed>) -> Self {
        Self { time_ms: now_ms(), json, signed }
    }

    /// The record that follows `previous`, and its head.
    pub(crate) fn encode(&self, previous: Head) -> (Vec<u8>, Head) {
        let id = previous.id + 1;
        let hashes = self.signed.as_ref().map_or(0, |signed| 1 + signed.fingerprints.len());
        let length = FIXED_BODY_BYTES + self.json.len() + HASH_BYTES * hashes;
        let mut bytes = Vec::with_capacity(PREFIX_BYTES + length + HASH_BYTES);
        bytes.extend((length as u32).to_be_bytes());
        bytes.extend((!(length as u32)).to_be_bytes());
        bytes.extend(id.to_be_bytes());
        bytes.extend(self.time_ms.to_be_bytes());
        bytes.extend(self.signed.as_ref().map_or(0, |signed| signed.count).to_be_bytes());
        bytes.extend((self.json.len() as u32).to_be_bytes());
        bytes.extend(self.json.as_bytes());
        if let Some(signed) = &self.signed {
            bytes.extend(signed.digest);
            bytes.extend(signed.fingerprints.as_flattened());
        }
        let head = Head { id, hash: hash(&[&previous.hash, &bytes]) };
        bytes.extend(head.hash);
        (bytes, head)
    }
}

/// Takes a field off the front.
pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*field)
}

/// Gives the id too.
fn decode_body(mut body: &[u8]) -> Option<(u64, Entry)> {
    let id = u64::from_be_bytes(take(&mut body)?);
    let time_ms = u64::from_be_bytes(take(&mut body)?);
    let count = u32::from_be_bytes(take(&mut body)?);
    let json_length = u32::from_be_bytes(take(&mut body)?);
    let (json, rest) = body.split_at_checked(json_length as usize)?;
    let signed = match rest.as_chunks() {
        ([], []) if count == 0 => None,
        ([digest, fingerprints @ ..], []) if count > 0 && [0, count as usize].contains(&fingerprints.len()) => {
            Some(Signed { count, digest: *digest, fingerprints: fingerprints.to_vec() })
        }
        _ => return None,
    };
    Some((id, Entry { time_ms, json: str::from_utf8(json).ok()?.to_owned(), signed }))
}

fn has_only_zeros(source: &mut impl BufRead) -> io::Result<bool> {
    Ok(source.bytes().find(|byte| !matches!(byte, Ok(0))).transpose()?.is_none())
}

/// Reads the record that should follow `previous`. After a power cut, a file may end in zeros where data was to be.
pub(crate) fn read(source: &mut impl BufRead, previous: Head) -> io::Result<Found> {
    let mut bytes = Vec::with_capacity(512);
    source.take(PREFIX_BYTES as u64).read_to_end(&mut bytes)?;
    let ([length, flipped], _) = bytes.as_chunks() else {
        return Ok(if bytes.is_empty() { Found::End } else { Found::Torn });
    };
    let length = u32::from_be_bytes(*length);
    if u32::from_be_bytes(*flipped) != !length || length as usize > MAX_BODY_BYTES {
        return Ok(if has_only_zeros(source)? { Found::Torn } else { Found::Damaged("its length is damaged") });
    }
    let hash_at = PREFIX_BYTES + length as usize;
    bytes.reserve_exact(length as usize + HASH_BYTES);
    source.take(u64::from(length) + HASH_BYTES as u64).read_to_end(&mut bytes)?;
    if bytes.len() < hash_at + HASH_BYTES {
        return Ok(Found::Torn);
    }
    let head = Head { id: previous.id + 1, hash: hash(&[&previous.hash, &bytes[..hash_at]]) };
    let is_chained = bytes[hash_at..] == head.hash;
    if !is_chained && bytes.ends_with(&[0; UNWRITTEN_ZEROS]) && has_only_zeros(source)? {
        return Ok(Found::Torn);
    }
    Ok(match decode_body(&bytes[PREFIX_BYTES..hash_at]) {
        Some((id, _)) if id != head.id => {
            Found::Damaged("another is in its place, so records were removed or reordered")
        }
        Some((_, entry)) if is_chained => Found::Record(Record { head, entry }, bytes.len() as u64),
        _ => Found::Damaged("it has been changed"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const PREVIOUS: Head = Head { id: 6, hash: [9; 32] };

    fn entry() -> Entry {
        let signed = Signed { count: 1, digest: [1; 32], fingerprints: vec![[2; 32]] };
        Entry { time_ms: 0x0102, json: "{}".into(), signed: Some(signed) }
    }

    fn found_in(mut bytes: &[u8]) -> Found {
        read(&mut bytes, PREVIOUS).unwrap()
    }

    #[test]
    fn a_record_has_the_documented_bytes_and_is_read_back() {
        let (bytes, head) = entry().encode(PREVIOUS);
        let fields: [&[u8]; 9] = [
            &[0, 0, 0, 90],
            &[0xff, 0xff, 0xff, !90],
            &[0, 0, 0, 0, 0, 0, 0, 7],
            &[0, 0, 0, 0, 0, 0, 1, 2],
            &[0, 0, 0, 1],
            &[0, 0, 0, 2],
            b"{}",
            &[1; 32],
            &[2; 32],
        ];
        let hashed = fields.concat();
        assert_eq!(bytes, [&hashed[..], &hash(&[&PREVIOUS.hash, &hashed])].concat());
        let Found::Record(record, _) = found_in(&bytes) else { panic!("it is not read") };
        assert_eq!(record.head, head);
        assert_eq!(record.entry, entry());
    }

    #[test]
    fn a_record_that_is_cut_short_or_ends_in_zeros_is_torn() {
        let (bytes, _) = entry().encode(PREVIOUS);
        for end in 1..bytes.len() {
            assert!(matches!(found_in(&bytes[..end]), Found::Torn), "cut at {end}");
        }
        for end in 0..=bytes.len() - UNWRITTEN_ZEROS {
            assert!(matches!(found_in(&[&bytes[..end], &[0; 200]].concat()), Found::Torn), "zeros from {end}");
        }
    }

    #[test]
    fn a_changed_byte_is_damage_and_never_taken_for_a_torn_end() {
        let (bytes, _) = entry().encode(PREVIOUS);
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 1;
            assert!(matches!(found_in(&changed), Found::Damaged(_)), "byte {at}");
        }
    }
}
