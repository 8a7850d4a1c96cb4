//! An output in the JSON that `cardano-cli query utxo` prints. Only its address and its reference script are read.

use crate::address::{Owner, payment_address_from_text};
use crate::credential::{LAST_PLUTUS_LANGUAGE, NATIVE_LANGUAGE};
use crate::json_members::for_each_member;
use crate::output::ReferenceScript;
use crate::script_file::{language_of_envelope, plutus_script_in};
use error::{Result, ensure, error};
use serde_json::value::RawValue;

/// Before Babbage cardano-cli prints no `referenceScript`, and no field but these.
const OTHER_FIELDS: [&str; 7] =
    ["address", "value", "datum", "datumhash", "inlineDatum", "inlineDatumhash", "inlineDatumRaw"];

fn field<'a>(object: &'a RawValue, wanted: &str) -> Option<&'a RawValue> {
    let mut found = None;
    let walked = for_each_member(object.get(), |name, value| {
        if name == wanted {
            found = Some(value);
        }
        Ok(())
    });
    walked.ok().and(found)
}

fn string_of(value: Option<&RawValue>) -> Option<String> {
    serde_json::from_str(value?.get()).ok()
}

/// The language and the CBOR of the envelope in a `referenceScript`.
fn envelope_in(reference: &RawValue) -> Option<(u8, Vec<u8>)> {
    let envelope = field(reference, "script")?;
    let language = language_of_envelope(&string_of(field(envelope, "type"))?)?;
    let cbor = hex::decode(string_of(field(envelope, "cborHex"))?).ok().filter(|cbor| !cbor.is_empty())?;
    Some((language, cbor))
}

#[derive(Default)]
pub(crate) struct JsonOutput<'a> {
    address: Option<&'a RawValue>,
    reference_script: Option<&'a RawValue>,
    has_unknown_field: bool,
}

impl<'a> JsonOutput<'a> {
    pub fn read(json: &'a str) -> Result<Self> {
        let mut output = Self::default();
        for_each_member(json, |name, value| {
            match name {
                "address" => output.address = Some(value),
                "referenceScript" => output.reference_script = Some(value),
                _ => output.has_unknown_field |= !OTHER_FIELDS.contains(&name),
            }
            Ok(())
        })?;
        Ok(output)
    }

    pub fn owner(&self) -> Result<Owner> {
        let bytes = string_of(self.address).and_then(|text| payment_address_from_text(&text));
        bytes.and_then(|bytes| Owner::of(&bytes)).ok_or_else(|| {
            error!(InvalidArgument, "its address is missing or mistyped, or is not one that can be paid to")
        })
    }

    pub fn reference_script(&self) -> Result<Option<ReferenceScript>> {
        let Some(reference) = self.reference_script else {
            // Another program's JSON may keep a script under another name, and leaving that out makes a fee too low.
            ensure!(
                !self.has_unknown_field,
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
