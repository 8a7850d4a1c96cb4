//! Showing a file. It is read here, so that a secret in it never reaches JavaScript.

use crate::native::task::{Control, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use error::Result;
use inspect::{Document, Kind, Options, Row, Value, View};
use keyfile::any::{Container, Content, MAX_ANY_FILE_BYTES};
use keyfile::read::{Permissions, read};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::hash_224;
use secret::SecretBytes;
use std::path::Path;

#[napi(object, object_to_js = false)]
pub struct InputFacts {
    /// A path, or the bytes themselves.
    pub source: Either<String, Uint8Array>,
    pub kind: Option<String>,
    pub shows_possible_keys: bool,
}

/// Owns what it reads from, so that it can go to another thread.
pub struct Input {
    source: Either<String, SecretBytes>,
    options: Options,
}

impl Input {
    pub fn of(facts: InputFacts) -> Result<Self> {
        let options = Options {
            kind: facts.kind.as_deref().and_then(Kind::named),
            shows_possible_keys: facts.shows_possible_keys,
        };
        let source = match facts.source {
            Either::A(path) => Either::A(path),
            // One byte past the limit is enough to be refused.
            Either::B(bytes) => Either::B(SecretBytes::copy_of(&bytes[..bytes.len().min(MAX_ANY_FILE_BYTES + 1)])?),
        };
        Ok(Self { source, options })
    }

    pub fn path(&self) -> Option<&str> {
        if let Either::A(path) = &self.source { Some(path) } else { None }
    }

    pub fn read(&self, progress: &Progress) -> Result<Document> {
        let parse = |bytes: &[u8]| Document::read(bytes, self.options);
        match &self.source {
            Either::A(path) => {
                read(Path::new(path), MAX_ANY_FILE_BYTES, Permissions::Any, &|| progress.check_cancelled(), parse)
            }
            Either::B(bytes) => parse(bytes).map_err(|cause| cause.context("cannot read the input")),
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct RowFields {
    pub depth: u32,
    pub name: Option<&'static str>,
    pub kind: &'static str,
    pub offset: u32,
    pub length: u32,
    pub head_length: u32,
    pub notation: String,
    /// In decimal.
    pub integer: Option<String>,
    pub bytes: Option<Bytes>,
    pub text: Option<String>,
    pub float: Option<f64>,
    pub derived: Option<(&'static str, String)>,
    pub is_slot: bool,
    pub is_cut: bool,
}

fn row_fields(row: Row) -> RowFields {
    let Row { depth, name, kind, notation, derived, is_slot, is_cut, .. } = row;
    let [offset, length, head_length] = [row.offset, row.length, row.head_length].map(|bytes| bytes as u32);
    let fields = RowFields {
        depth,
        name,
        kind,
        offset,
        length,
        head_length,
        notation,
        integer: None,
        bytes: None,
        text: None,
        float: None,
        derived,
        is_slot,
        is_cut,
    };
    match row.value {
        Some(Value::Integer(digits)) => RowFields { integer: Some(digits), ..fields },
        Some(Value::Bytes(bytes)) => RowFields { bytes: Some(Bytes::Owned(bytes)), ..fields },
        Some(Value::Text(text)) => RowFields { text: Some(text), ..fields },
        Some(Value::Float(float)) => RowFields { float: Some(float), ..fields },
        None => fields,
    }
}

#[napi(object, object_from_js = false)]
pub struct VaultHeader {
    pub version: f64,
    pub n: f64,
    pub r: f64,
    pub p: f64,
    pub keys: f64,
}

#[napi(object, object_from_js = false)]
pub struct InspectionFields {
    pub kind: &'static str,
    pub container: &'static str,
    pub type_name: Option<String>,
    pub description: Option<String>,
    pub length: u32,
    pub is_hidden: bool,
    pub hidden_items: u32,
    pub verification_key: Option<Bytes>,
    /// Blake2b-224 of that.
    pub key_hash: Option<Bytes>,
    pub evolution: Option<u32>,
    pub vault: Option<VaultHeader>,
    pub entries: Vec<InspectionFields>,
    pub rows: Vec<RowFields>,
    pub cbor: Option<Bytes>,
    pub notation: Option<String>,
    pub damage: Option<String>,
    pub damage_offset: Option<u32>,
}

/// A document's view, and those of the envelopes in it.
struct Viewed(Document, View, Vec<Viewed>);

fn view_of(mut document: Document) -> Result<Viewed> {
    let entries =
        if let Content::Bulk(entries) = &mut document.file.content { std::mem::take(entries) } else { Vec::new() };
    let entries =
        entries.into_iter().map(|entry| view_of(Document::of(entry, Options::default())?)).collect::<Result<_>>()?;
    let view = document.view()?;
    Ok(Viewed(document, view, entries))
}

fn container_name(container: Container) -> &'static str {
    match container {
        Container::Binary => "binary",
        Container::Hex => "hex",
        Container::Envelope => "envelope",
        Container::Bech32 => "bech32",
        Container::Json => "json",
        Container::Text => "text",
    }
}

fn inspection_fields(Viewed(Document { file, .. }, view, entries): Viewed) -> InspectionFields {
    let (kind, key) = match file.content {
        Content::Cbor => (view.kind.map_or("possibleKey", Kind::name), None),
        Content::VerificationKey => ("verificationKey", file.payload.first_chunk().map(|key| (*key, None))),
        Content::SigningKey(public_half) => ("signingKey", public_half),
        Content::Bulk(_) => ("bulkCredentials", None),
        Content::Vault(_) => ("vault", None),
        Content::Web3 => ("encryptedKey", None),
        Content::Unknown => ("unknown", None),
    };
    let vault = if let Content::Vault(header) = file.content { header } else { None };
    let (damage_offset, damage) = view.damage.unzip();
    InspectionFields {
        kind,
        container: container_name(file.container),
        type_name: file.type_name,
        description: file.description.filter(|_| view.kind.is_some()),
        length: file.payload.len() as u32,
        is_hidden: view.kind.is_none(),
        hidden_items: view.hidden_items as u32,
        verification_key: key.map(|(key, _)| Bytes::of(key)),
        key_hash: key.map(|(key, _)| Bytes::of(hash_224(&[&key]))),
        evolution: key.and_then(|(_, evolution)| evolution).map(|evolution| evolution as u32),
        vault: vault.map(|(version, [n, r, p], keys)| VaultHeader {
            version: version as f64,
            n: n as f64,
            r: r as f64,
            p: p as f64,
            keys: keys as f64,
        }),
        entries: entries.into_iter().map(inspection_fields).collect(),
        rows: view.rows.into_iter().map(row_fields).collect(),
        cbor: view.cbor.map(Bytes::Owned),
        notation: view.notation,
        damage,
        damage_offset: damage_offset.flatten().map(|offset| offset as u32),
    }
}

#[napi]
pub fn inspect<'env>(
    env: &'env Env,
    input: InputFacts,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, InspectionFields>> {
    let prepare = || Input::of(input).map(|input| move |progress: &Progress| view_of(input.read(progress)?));
    spawn_then(env, &WAIT, control, prepare, |viewed| Ok(inspection_fields(viewed)))
}
