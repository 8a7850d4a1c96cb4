//! The text forms: Ogmios 5 to 7, Blockfrost, amaru, cardano-cli's envelope, and hex.

use crate::{Bound, ERAS, Era, EraHistory, Params};
use error::{Error, Result, ensure, error};
use serde_json::{Value, json};

pub const MAX_HISTORY_BYTES: usize = 1 << 20;

pub(crate) fn check_size(length: usize) -> Result<()> {
    ensure!(length <= MAX_HISTORY_BYTES, LimitExceeded, "an era history has at most {MAX_HISTORY_BYTES} bytes");
    Ok(())
}

/// The value at the first of these JSON pointers that leads to one.
fn find<'a>(value: &'a Value, pointers: &[&str]) -> Option<&'a Value> {
    pointers.iter().find_map(|pointer| value.pointer(pointer).filter(|found| !found.is_null()))
}

fn invalid(what: &str) -> Error {
    error!(InvalidEraHistory, "{what} is missing, or is not a whole number")
}

/// Also takes `1.0` and `1e3`, which some encoders write.
fn whole(value: Option<&Value>, scale: u64, what: &str) -> Result<u64> {
    let exact = value.and_then(Value::as_u64).and_then(|number| number.checked_mul(scale));
    let scaled = || {
        let number = value?.as_f64()? * scale as f64;
        ((0.0..9e15).contains(&number) && (number - number.round()).abs() < 1e-6).then(|| number.round() as u64)
    };
    exact.or_else(scaled).ok_or_else(|| invalid(what))
}

/// Byron's epoch has 10k slots, and its safe zone 2k.
const SAFE_ZONES_IN_A_BYRON_EPOCH: u64 = 5;

/// amaru states one `stability_window`, which is the safe zone of the eras after Byron only.
fn params(era: &Value, stability_window: Option<&Value>, is_byron: bool) -> Result<Params> {
    let epoch_length =
        ["/parameters/epochLength", "/parameters/epoch_length", "/params/epoch_size_slots", "/params/epochSizeSlots"];
    let in_ms = find(era, &["/parameters/slotLength/milliseconds", "/params/slot_length", "/params/slotLengthMs"]);
    let in_seconds =
        find(era, &["/parameters/slotLength/seconds", "/parameters/slotLength", "/parameters/slot_length"]);
    let epoch_length = whole(find(era, &epoch_length), 1, "the epoch length")?;
    let safe_zone = match (find(era, &["/parameters/safeZone", "/parameters/safe_zone"]), stability_window) {
        (None, None) => None,
        (None, Some(_)) if is_byron => Some(epoch_length / SAFE_ZONES_IN_A_BYRON_EPOCH),
        (stated, window) => Some(whole(stated.or(window), 1, "the safe zone")?),
    };
    Ok(Params {
        epoch_length,
        slot_ms: whole(
            in_ms.or(in_seconds),
            if in_ms.is_some() { 1 } else { 1000 },
            "the slot length in milliseconds",
        )?,
        safe_zone,
        genesis_window: safe_zone.unwrap_or(0),
    })
}

/// Most sources round times down to seconds, and Ogmios 6.0 to 6.2 wraps them at 2^63 picoseconds.
/// So the time that follows from the slots is used, once the stated one is seen to agree with it.
fn bound(value: &Value, ms_at: impl Fn(u64) -> Option<u64>) -> Result<Bound> {
    let slot = whole(value.get("slot"), 1, "a bound's slot")?;
    let epoch = whole(value.get("epoch"), 1, "a bound's epoch")?;
    let stated =
        find(value, &["/time/seconds", "/time"]).and_then(Value::as_f64).ok_or_else(|| invalid("a bound's time"))?;
    let agrees = |ms: &u64| {
        let is_within_a_second = (stated - *ms as f64 / 1000.0).abs() < 1.0;
        let wrapped_picoseconds = (i128::from(*ms) * 1_000_000_000) as i64;
        let is_ogmios_6 = value["time"].is_object();
        is_within_a_second || is_ogmios_6 && (stated - wrapped_picoseconds as f64 / 1e12).abs() <= 1.0
    };
    let ms = ms_at(slot).filter(agrees);
    ensure!(ms.is_some() || stated >= 0.0, InvalidEraHistory, "a bound's time is negative");
    Ok(Bound { ms: ms.unwrap_or((stated * 1000.0) as u64), slot, epoch })
}

fn era(value: &Value, previous: Option<&Era>, stability_window: Option<&Value>) -> Result<Era> {
    let name = find(value, &["/params/era_name", "/params/eraName"]).and_then(Value::as_str);
    let named = name.and_then(|name| ERAS.iter().position(|era| era.name.eq_ignore_ascii_case(name)));
    let index = named.unwrap_or(previous.map_or(0, |era| era.index + 1));
    let params = params(value, stability_window, index == 0)?;
    let start = bound(&value["start"], |_| previous.map_or(Some(0), |era| era.end.map(|end| end.ms)))?;
    let ms_at = |slot: u64| slot.checked_sub(start.slot)?.checked_mul(params.slot_ms)?.checked_add(start.ms);
    let end = find(value, &["/end"]).map(|end| bound(end, ms_at)).transpose()?;
    Ok(Era { index, start, end, params })
}

/// Dolos, which answers in Blockfrost's form, ends the last era at its tip and not at an epoch's end. This gives that
/// tip, if the end lies within an epoch and its time fits its slot.
fn tip_in_place_of_end(value: &Value, era: &Era) -> Option<u64> {
    value.pointer("/parameters/epoch_length")?;
    era.params.safe_zone?;
    let end = era.end?;
    let epoch_start = era.bound_at(end.epoch)?;
    let slot_in_epoch = end.slot.checked_sub(epoch_start.slot)?;
    let ms = epoch_start.ms.checked_add(slot_in_epoch.checked_mul(era.params.slot_ms)?)?;
    ((1..era.params.epoch_length).contains(&slot_in_epoch) && ms == end.ms).then_some(end.slot)
}

impl EraHistory {
    pub fn from_text(text: &str, system_start_ms: u64) -> Result<Self> {
        check_size(text.len())?;
        let from_hex = |text: &str| {
            let digits: String = text.split_whitespace().collect();
            hex::decode(digits.strip_prefix("0x").unwrap_or(&digits)).ok().filter(|bytes| !bytes.is_empty())
        };
        if let Some(bytes) = from_hex(text) {
            return Self::from_cbor(&bytes, system_start_ms);
        }
        let root: Value = serde_json::from_str(text)
            .map_err(|cause| error!(InvalidEraHistory, "the era history is neither hex nor JSON: {cause}"))?;
        if let Some(text) = root["cborHex"].as_str() {
            ensure!(
                root["type"].as_str().is_none_or(|it| it.trim() == "EraHistory"),
                InvalidEraHistory,
                "this envelope's type is not EraHistory"
            );
            let bytes = from_hex(text).ok_or_else(|| error!(InvalidEraHistory, "cborHex is not hex"))?;
            return Self::from_cbor(&bytes, system_start_ms);
        }
        ensure!(
            find(&root, &["/error", "/fault"]).is_none(),
            InvalidEraHistory,
            "this is a service's error reply, not an era history"
        );
        let list = find(&root, &["/result", "/eras", ""]).and_then(Value::as_array).ok_or_else(|| {
            error!(
                InvalidEraHistory,
                "this JSON has no list of eras; the forms of Ogmios, Blockfrost, amaru and cardano-cli are known"
            )
        })?;
        let stability_window = find(&root, &["/stability_window", "/stabilityWindow"]);
        let mut eras: Vec<Era> = Vec::new();
        for (position, value) in list.iter().enumerate() {
            eras.push(
                era(value, eras.last(), stability_window).map_err(|cause| cause.context(format!("era {position}")))?,
            );
        }
        if let Some((value, last)) = list.last().zip(eras.last_mut())
            && let Some(tip) = tip_in_place_of_end(value, last)
        {
            last.end = None;
            return Self::new(system_start_ms, eras)?.with_tip(tip);
        }
        Self::new(system_start_ms, eras)
    }

    /// The form of Ogmios 6 and 7. Its whole seconds lose nothing, as readers can work the times out from the slots.
    pub fn to_json(&self) -> String {
        let bound =
            |bound: Bound| json!({ "time": { "seconds": bound.ms / 1000 }, "slot": bound.slot, "epoch": bound.epoch });
        let eras = self.padded().into_iter().map(|Era { start, end, params, .. }| {
            let slot_length = json!({ "milliseconds": params.slot_ms });
            let parameters =
                json!({ "epochLength": params.epoch_length, "slotLength": slot_length, "safeZone": params.safe_zone });
            let mut era = json!({ "start": bound(start), "parameters": parameters });
            if let Some(end) = end {
                era["end"] = bound(end);
            }
            era
        });
        Value::from_iter(eras).to_string()
    }
}
