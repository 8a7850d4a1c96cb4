//! Showing a file. It is read here, so that a secret in it never reaches JavaScript.

use super::backlog::Backlog;
use crate::native::task::{Control, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use error::Result;
use inspect::{Document, Fact, Kind, MAX_SHOWN_ITEMS, Options, Row, Value, View};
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
    /// Blake2b-224 of that, or Blake2b-256 of a BLS key.
    pub key_hash: Option<Bytes>,
    pub evolution: Option<u32>,
    pub vault: Option<VaultHeader>,
    pub facts: Vec<(&'static str, Either<String, u32>)>,
    /// Of `InspectionFields`.
    pub entries: Option<Backlog>,
    /// Of `RowFields`.
    pub rows: Backlog,
    pub cbor: Option<Bytes>,
    /// Where in that a transaction starts and ends, without its wrapper.
    pub transaction: Option<(u32, u32)>,
    pub notation: Option<String>,
    pub damage: Option<String>,
    pub damage_offset: Option<u32>,
}

/// A verification key, and the hash that Cardano knows it by.
type PublicKey = (Vec<u8>, Vec<u8>);

/// All that JavaScript will get of a document. The document may be a secret, so it is wiped on the thread that read it.
struct Viewed {
    kind: &'static str,
    container: Container,
    type_name: Option<String>,
    description: Option<String>,
    length: usize,
    is_hidden: bool,
    key: Option<PublicKey>,
    evolution: Option<u64>,
    vault: Option<VaultHeader>,
    view: View,
    entries: Vec<Viewed>,
}

fn public_key_of(document: &Document) -> Option<PublicKey> {
    let payload = &document.file.payload;
    let key = match &document.file.content {
        Content::VerificationKey if document.is_bls() => return Some((payload.to_vec(), kes::hash(&[payload]).into())),
        Content::VerificationKey => payload.first_chunk()?,
        Content::SigningKey(Some((key, _))) => key,
        _ => return None,
    };
    Some((key.into(), hash_224(&[key]).into()))
}

fn vault_header_of(content: &Content) -> Option<VaultHeader> {
    let Content::Vault(Some((version, [n, r, p], keys))) = *content else { return None };
    Some(VaultHeader { version: version as f64, n: n as f64, r: r as f64, p: p as f64, keys: keys as f64 })
}

/// `rows_left` is shared by a document and its entries. Each still gets the row of its first item.
fn view_of(document: Document, options: Options, rows_left: &mut usize) -> Result<Viewed> {
    let view = document.view_of_at_most((*rows_left).max(1))?;
    *rows_left = rows_left.saturating_sub(view.rows.len());
    let key = public_key_of(&document);
    let file = document.file;
    let vault = vault_header_of(&file.content);
    let evolution = if let Content::SigningKey(Some((_, evolution))) = file.content { evolution } else { None };
    let is_hidden = view.kind.is_none() && !matches!(file.content, Content::List(_));
    let (kind, entries, options) = match file.content {
        Content::Cbor => (view.kind.map_or("possibleKey", Kind::name), Vec::new(), options),
        Content::VerificationKey => ("verificationKey", Vec::new(), options),
        Content::SigningKey(_) => ("signingKey", Vec::new(), options),
        Content::Bulk(entries) => ("bulkCredentials", entries, Options::default()),
        Content::List(entries) => ("list", entries, options),
        Content::Vault(_) => ("vault", Vec::new(), options),
        Content::Web3 => ("encryptedKey", Vec::new(), options),
        Content::Unknown => ("unknown", Vec::new(), options),
    };
    let view_entry = |entry| view_of(Document::of(entry, options)?, options, rows_left);
    Ok(Viewed {
        kind,
        container: file.container,
        type_name: file.type_name,
        description: file.description.filter(|_| !is_hidden),
        length: file.payload.len(),
        is_hidden,
        key,
        evolution,
        vault,
        view,
        entries: entries.into_iter().map(view_entry).collect::<Result<_>>()?,
    })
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

fn fact_fields((name, fact): (&'static str, Fact)) -> (&'static str, Either<String, u32>) {
    match fact {
        Fact::Text(text) => (name, Either::A(text)),
        Fact::Number(number) => (name, Either::B(number)),
    }
}

fn inspection_fields(viewed: Viewed) -> InspectionFields {
    let Viewed { view, entries, .. } = viewed;
    let (damage_offset, damage) = view.damage.unzip();
    let (verification_key, key_hash) = viewed.key.map(|(key, hash)| (Bytes::Owned(key), Bytes::Owned(hash))).unzip();
    InspectionFields {
        kind: viewed.kind,
        container: container_name(viewed.container),
        type_name: viewed.type_name,
        description: viewed.description,
        length: viewed.length as u32,
        is_hidden: viewed.is_hidden,
        hidden_items: view.hidden_items as u32,
        verification_key,
        key_hash,
        evolution: viewed.evolution.map(|evolution| evolution as u32),
        vault: viewed.vault,
        facts: view.facts.into_iter().map(fact_fields).collect(),
        entries: (!entries.is_empty()).then(|| Backlog::of(entries, inspection_fields)),
        rows: Backlog::of(view.rows, row_fields),
        cbor: view.cbor.map(Bytes::Owned),
        transaction: view.transaction.map(|span| (span.start as u32, span.end as u32)),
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
    let prepare = || {
        let input = Input::of(input)?;
        let mut rows_left = MAX_SHOWN_ITEMS;
        Ok(move |progress: &Progress| view_of(input.read(progress)?, input.options, &mut rows_left))
    };
    spawn_then(env, &WAIT, control, prepare, |viewed| Ok(inspection_fields(viewed)))
}
