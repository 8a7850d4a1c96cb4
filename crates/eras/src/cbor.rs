//! The node's encoding: a list of `[start, end or null, parameters]`, with times in picoseconds.

use crate::{Bound, Era, EraHistory, MAX_ERAS, Params};
use error::{Result, error};
use minicbor::data::{IanaTag, Type};
use minicbor::decode::Error;
use minicbor::{Decoder, Encoder};
use std::ops::RangeInclusive;

const PICOSECONDS_PER_MS: u128 = 1_000_000_000;

type Decoded<T> = std::result::Result<T, Error>;

fn array(decoder: &mut Decoder, what: &str, lengths: RangeInclusive<u64>) -> Decoded<u64> {
    let length = decoder.array()?.filter(|length| lengths.contains(length));
    length.ok_or_else(|| {
        Error::message(format!("{what} must be a list of {} to {} items", lengths.start(), lengths.end()))
    })
}

fn bound(decoder: &mut Decoder) -> Decoded<Bound> {
    let length = array(decoder, "a bound", 3..=4)?;
    let picoseconds = match decoder.datatype()? {
        Type::Tag if decoder.tag()? == IanaTag::PosBignum.tag() => {
            decoder.bytes()?.iter().try_fold(0u128, |number, &byte| Some(number.checked_mul(256)? + u128::from(byte)))
        }
        Type::Tag => None,
        _ => Some(decoder.u64()?.into()),
    };
    let ms = picoseconds
        .filter(|ps| ps % PICOSECONDS_PER_MS == 0)
        .and_then(|ps| u64::try_from(ps / PICOSECONDS_PER_MS).ok());
    let ms = ms.ok_or_else(|| Error::message("a bound's time must be a whole number of milliseconds below 2^64"))?;
    let bound = Bound { ms, slot: decoder.u64()?, epoch: decoder.u64()? };
    if length == 4 {
        decoder.skip()?; // the Peras round
    }
    Ok(bound)
}

fn params(decoder: &mut Decoder) -> Decoded<Params> {
    let length = array(decoder, "an era's parameters", 3..=5)?;
    let epoch_length = decoder.u64()?;
    let slot_ms = decoder.u64()?;
    let safe_zone = match (array(decoder, "a safe zone", 1..=3)?, decoder.u8()?) {
        (3, 0) => Some((decoder.u64()?, decoder.skip()?).0),
        (1, 1) => None,
        _ => return Err(Error::message("unknown kind of safe zone")),
    };
    let genesis_window = if length >= 4 { decoder.u64()? } else { safe_zone.unwrap_or(0) };
    if length == 5 {
        let round_length = decoder.u64()?;
        if round_length != 0 && epoch_length % round_length != 0 {
            return Err(Error::message("the Peras round length does not divide the epoch length"));
        }
    }
    Ok(Params { epoch_length, slot_ms, safe_zone, genesis_window })
}

fn eras(bytes: &[u8]) -> Decoded<Vec<Era>> {
    let decoder = &mut Decoder::new(bytes);
    let count = decoder.array()?;
    let mut eras = Vec::new();
    while count
        .map_or_else(|| decoder.datatype().map(|next| next != Type::Break), |count| Ok(count > eras.len() as u64))?
    {
        array(decoder, "an era", 3..=3)?;
        let start = bound(decoder)?;
        let end =
            if decoder.datatype()? == Type::Null { decoder.null().map(|()| None)? } else { Some(bound(decoder)?) };
        eras.push(Era { index: eras.len(), start, end, params: params(decoder)? });
        if eras.len() > MAX_ERAS {
            return Ok(eras); // refused for its size by `EraHistory::new`
        }
    }
    let is_whole = decoder.position() + usize::from(count.is_none()) == bytes.len();
    if is_whole { Ok(eras) } else { Err(Error::message("bytes follow the list of eras")) }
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
        let mut encoder = Encoder::new(Vec::new());
        write(&mut encoder, &self.padded()).expect("writing to memory cannot fail");
        encoder.into_writer()
    }
}

fn write(
    encoder: &mut Encoder<Vec<u8>>,
    eras: &[Era],
) -> std::result::Result<(), minicbor::encode::Error<std::convert::Infallible>> {
    encoder.begin_array()?;
    for Era { start, end, params, .. } in eras {
        encoder.array(3)?;
        for bound in [Some(*start), *end] {
            let Some(bound) = bound else {
                encoder.null()?;
                continue;
            };
            let picoseconds = u128::from(bound.ms) * PICOSECONDS_PER_MS;
            match u64::try_from(picoseconds) {
                Ok(small) => encoder.array(3)?.u64(small)?,
                Err(_) => encoder
                    .array(3)?
                    .tag(IanaTag::PosBignum)?
                    .bytes(&picoseconds.to_be_bytes()[picoseconds.leading_zeros() as usize / 8..])?,
            };
            encoder.u64(bound.slot)?.u64(bound.epoch)?;
        }
        encoder.array(4)?.u64(params.epoch_length)?.u64(params.slot_ms)?;
        match params.safe_zone {
            Some(slots) => encoder.array(3)?.u8(0)?.u64(slots)?.array(1)?.u8(0)?,
            None => encoder.array(1)?.u8(1)?,
        };
        encoder.u64(params.genesis_window)?;
    }
    encoder.end().map(drop)
}
