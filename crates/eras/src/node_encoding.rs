//! The node's encoding: a list of `[start, end or null, parameters]`, with times in picoseconds.

use crate::{Bound, Era, EraHistory, MAX_ERAS, Params};
use cbor::slice::{Decoded, Decoder, Type, has_more, list_length, malformed, skip};
use cbor::tag::POSITIVE_BIGNUM;
use cbor::write::{Tag, Writer, Written, encode};
use error::{Result, error};

const PICOSECONDS_PER_MS: u128 = 1_000_000_000;

/// 2^64 picoseconds are only 213 days, so most times are bignums. `None` for another tag, and for 2^128 or more.
fn picoseconds(decoder: &mut Decoder) -> Decoded<Option<u128>> {
    if decoder.datatype()? != Type::Tag {
        return Ok(Some(decoder.u64()?.into()));
    }
    if decoder.tag()?.as_u64() != POSITIVE_BIGNUM {
        return Ok(None);
    }
    Ok(decoder.bytes()?.iter().try_fold(0u128, |number, &byte| Some(number.checked_mul(256)? + u128::from(byte))))
}

fn bound(decoder: &mut Decoder) -> Decoded<Bound> {
    let length = list_length(decoder, "a bound", 3..=4)?;
    let whole_ms = picoseconds(decoder)?.filter(|ps| ps % PICOSECONDS_PER_MS == 0).map(|ps| ps / PICOSECONDS_PER_MS);
    let Some(ms) = whole_ms.and_then(|ms| u64::try_from(ms).ok()) else {
        return malformed("a bound's time must be a whole number of milliseconds below 2^64");
    };
    let bound = Bound { ms, slot: decoder.u64()?, epoch: decoder.u64()? };
    if length == 4 {
        skip(decoder)?; // the Peras round
    }
    Ok(bound)
}

/// `[0, slots, _]` is a zone of so many slots, and `[1]` one that lasts for ever.
fn safe_zone(decoder: &mut Decoder) -> Decoded<Option<u64>> {
    match (list_length(decoder, "a safe zone", 1..=3)?, decoder.u8()?) {
        (3, 0) => {
            let slots = decoder.u64()?;
            skip(decoder)?;
            Ok(Some(slots))
        }
        (1, 1) => Ok(None),
        _ => malformed("unknown kind of safe zone"),
    }
}

fn params(decoder: &mut Decoder) -> Decoded<Params> {
    let length = list_length(decoder, "an era's parameters", 3..=5)?;
    let epoch_length = decoder.u64()?;
    let slot_ms = decoder.u64()?;
    let safe_zone = safe_zone(decoder)?;
    let genesis_window = if length >= 4 { decoder.u64()? } else { safe_zone.unwrap_or(0) };
    if length == 5 {
        let round_length = decoder.u64()?;
        if round_length != 0 && epoch_length % round_length != 0 {
            return malformed("the Peras round length does not divide the epoch length");
        }
    }
    Ok(Params { epoch_length, slot_ms, safe_zone, genesis_window })
}

fn eras(bytes: &[u8]) -> Decoded<Vec<Era>> {
    let decoder = &mut Decoder::new(bytes);
    let count = decoder.array()?;
    let mut eras = Vec::new();
    while has_more(decoder, count, eras.len())? {
        list_length(decoder, "an era", 3..=3)?;
        let start = bound(decoder)?;
        let end =
            if decoder.datatype()? == Type::Null { decoder.null().map(|()| None)? } else { Some(bound(decoder)?) };
        eras.push(Era { index: eras.len(), start, end, params: params(decoder)? });
        if eras.len() > MAX_ERAS {
            return Ok(eras); // refused for its size by `EraHistory::new`
        }
    }
    if decoder.position() == bytes.len() { Ok(eras) } else { malformed("bytes follow the list of eras") }
}

impl EraHistory {
    pub fn from_cbor(bytes: &[u8], system_start_ms: u64) -> Result<Self> {
        crate::json::check_size(bytes.len())?;
        let eras = eras(bytes)
            .map_err(|cause| error!(InvalidEraHistory, "this is not the node's CBOR for an era history: {cause}"))?;
        Self::new(system_start_ms, eras)
    }

    /// The layout of node-to-client version 16 and later, without the Peras fields.
    pub fn to_cbor(&self) -> Vec<u8> {
        encode(|writer| write_eras(writer, &self.padded()))
    }
}

fn write_bound(writer: &mut Writer, bound: Bound) -> Written<'_> {
    let picoseconds = u128::from(bound.ms) * PICOSECONDS_PER_MS;
    writer.array(3)?;
    match u64::try_from(picoseconds) {
        Ok(small) => writer.u64(small)?,
        Err(_) => {
            let zero_bytes = picoseconds.leading_zeros() as usize / 8;
            writer.tag(Tag::new(POSITIVE_BIGNUM))?.bytes(&picoseconds.to_be_bytes()[zero_bytes..])?
        }
    };
    writer.u64(bound.slot)?.u64(bound.epoch)
}

fn write_eras<'a>(writer: &'a mut Writer, eras: &[Era]) -> Written<'a> {
    writer.begin_array()?;
    for &Era { start, end, params, .. } in eras {
        write_bound(writer.array(3)?, start)?;
        match end {
            Some(end) => write_bound(writer, end)?,
            None => writer.null()?,
        };
        writer.array(4)?.u64(params.epoch_length)?.u64(params.slot_ms)?;
        match params.safe_zone {
            Some(slots) => writer.array(3)?.u8(0)?.u64(slots)?.array(1)?.u8(0)?,
            None => writer.array(1)?.u8(1)?,
        };
        writer.u64(params.genesis_window)?;
    }
    writer.end()
}
