//! The outputs that a caller knows of. JavaScript only packs them, so that they can be parsed on another thread.

use crate::common::batch::Batch;
use crate::native::guard::guard;
use error::{Result, error};
use ledger::{Given, Utxo};
use napi::Env;
use napi_derive::napi;

#[napi(string_enum = "lowercase")]
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UtxoForm {
    /// One part, which is a whole file.
    File,
    /// For each output the parts of an entry.
    Named,
    /// The same, but with empty names, and each output with its input.
    Listed,
}

#[napi(object, object_to_js = false)]
pub struct UtxoFacts {
    pub form: UtxoForm,
    pub parts: Batch,
}

/// An entry is a name and then its output's CBOR, hex and JSON, of which at most one is not empty.
const PARTS_OF_AN_ENTRY: usize = 4;

fn text(part: &[u8]) -> Result<&str> {
    str::from_utf8(part).map_err(|_| error!(Internal, "a part of the spent outputs is not UTF-8"))
}

impl UtxoFacts {
    pub fn to_utxo(&self) -> Result<Utxo<'_>> {
        let messages = self.parts.messages()?;
        let parts = messages.slices(0..messages.count());
        let mut utxo = Utxo::default();
        if let (UtxoForm::File, [file]) = (self.form, &parts[..]) {
            return Utxo::from_file(file).map_err(|cause| cause.context("cannot read the spent outputs"));
        }
        for (position, &[name, cbor, hex, json]) in parts.as_chunks::<PARTS_OF_AN_ENTRY>().0.iter().enumerate() {
            let output = match (hex, json) {
                ([], []) => Given::Cbor(cbor),
                (_, []) => Given::Hex(text(hex)?),
                _ => Given::Json(text(json)?),
            };
            match self.form {
                UtxoForm::Listed => utxo.add_listed(position, output)?,
                _ => utxo.add_named(text(name)?, output)?,
            }
        }
        Ok(utxo)
    }
}

/// Fails as any use of these outputs would.
#[napi]
pub fn check_utxo(env: &Env, utxo: UtxoFacts) -> napi::Result<()> {
    guard(env, || utxo.to_utxo().map(drop))
}
