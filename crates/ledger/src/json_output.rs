//! An output in the JSON that `cardano-cli query utxo` prints. Only its address and its reference script are read.

use crate::address::{Owner, payment_address_from_text};
use crate::credential::{LAST_PLUTUS_LANGUAGE, NATIVE_LANGUAGE};
use crate::output::ReferenceScript;
use crate::script_file::{language_of_envelope, plutus_script_in};
use error::{Result, ensure, error};
use serde_json::value::RawValue;
use std::collections::HashMap;

/// Before Babbage cardano-cli prints no `referenceScript`, and no field but these.
const OTHER_FIELDS: [&str; 7] =
    ["address", "value", "datum", "datumhash", "inlineDatum", "inlineDatumhash", "inlineDatumRaw"];

/// The values stay as text, so a datum of any depth is only stepped over.
type Fields<'a> = HashMap<String, &'a RawValue>;

fn fields_of(json: &str) -> Option<Fields<'_>> {
    serde_json::from_str(json).ok()
}

fn string_in(fields: &Fields, name: &str) -> Option<String> {
    serde_json::from_str(fields.get(name)?.get()).ok()
}

/// The language and the CBOR of the envelope in a `referenceScript`.
fn envelope_in(reference: &RawValue) -> Option<(u8, Vec<u8>)> {
    let envelope = fields_of(fields_of(reference.get())?.get("script")?.get())?;
    let language = language_of_envelope(&string_in(&envelope, "type")?)?;
    let cbor = hex::decode(string_in(&envelope, "cborHex")?).ok().filter(|cbor| !cbor.is_empty())?;
    Some((language, cbor))
}

pub(crate) struct JsonOutput<'a>(Fields<'a>);

impl<'a> JsonOutput<'a> {
    pub fn read(json: &'a str) -> Result<Self> {
        fields_of(json).map(Self).ok_or_else(|| error!(InvalidArgument, "it is not valid JSON"))
    }

    pub fn owner(&self) -> Result<Owner> {
        let bytes = string_in(&self.0, "address").and_then(|text| payment_address_from_text(&text));
        bytes.and_then(|bytes| Owner::of(&bytes)).ok_or_else(|| {
            error!(InvalidArgument, "its address is missing or mistyped, or is not one that can be paid to")
        })
    }

    pub fn reference_script(&self) -> Result<Option<ReferenceScript>> {
        let Some(reference) = self.0.get("referenceScript") else {
            // Another program's JSON may keep a script under another name, and leaving that out makes a fee too low.
            ensure!(
                self.0.keys().all(|name| OTHER_FIELDS.contains(&name.as_str())),
                InvalidArgument,
                "it is not the JSON of cardano-cli, so it may hold a reference script unseen; give its CBOR"
            );
            return Ok(None);
        };
        if reference.get() == "null" {
            return Ok(None);
        }
        Ok(Some(match envelope_in(reference) {
            None => ReferenceScript::Unknown,
            Some((NATIVE_LANGUAGE, cbor)) => ReferenceScript::Rewritten(cbor),
            Some((language @ ..=LAST_PLUTUS_LANGUAGE, cbor)) => {
                ReferenceScript::Exact { language, code: plutus_script_in(&cbor).to_vec() }
            }
            Some((language, _)) => {
                return Err(error!(UnknownEra, "its script is of Plutus V{language}, which is after Conway"));
            }
        }))
    }
}
