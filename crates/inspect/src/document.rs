//! One input, and whether it may be shown.

use crate::detect::{KES_SIGNATURE_BYTES, Kind};
use crate::labels::{Label, labels_of};
use crate::secrecy::{hidden_items, is_linked_signature, may_be_bare_key, may_be_raw_key};
use cbor::{Damage, Tree};
use error::{Result, ensure};
use keyfile::any::{AnyFile, Container, Content, MAX_ANY_FILE_BYTES};
use secret::{SecretBytes, scrubbed};

const TREE: cbor::Options = cbor::Options { opens_embedded: true, ..cbor::Options::DEFAULT };
/// An Ed25519 key, and one with its chain code.
const VERIFICATION_KEY_LENGTHS: [usize; 2] = [32, 64];

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// In place of what the input looks like. It never makes a secret visible.
    pub kind: Option<Kind>,
    /// Shows CBOR that is hidden only for having a key's length. What says that it is a secret stays hidden.
    pub shows_possible_keys: bool,
}

pub struct Document {
    pub file: AnyFile,
    options: Options,
    /// For bytes that come with no CBOR head of their own: the same with one.
    wrapped: Option<SecretBytes>,
}

/// The CBOR of a document that may be shown.
pub(crate) struct Shown<'a> {
    pub tree: Tree<'a>,
    pub kind: Kind,
    pub labels: Vec<Label>,
    pub hidden: Vec<bool>,
    /// Bytes at the start that are not in the input.
    pub added_head: usize,
}

fn is_cbor(bytes: &[u8]) -> bool {
    Tree::parse(bytes, cbor::Options::DEFAULT).damage.is_none()
}

fn with_byte_string_head(bytes: &[u8]) -> Result<SecretBytes> {
    let [high, low] = (bytes.len() as u16).to_be_bytes();
    SecretBytes::concat(&[&(if high == 0 { vec![0x58, low] } else { vec![0x59, high, low] }), bytes])
}

impl Document {
    pub fn read(bytes: &[u8], options: Options) -> Result<Self> {
        ensure!(
            bytes.len() <= MAX_ANY_FILE_BYTES,
            LimitExceeded,
            "it is larger than the limit of {MAX_ANY_FILE_BYTES} bytes"
        );
        ensure!(!bytes.is_empty(), InvalidCbor, "it is empty");
        Self::of(AnyFile::read(bytes, &is_cbor)?, options)
    }

    pub fn of(mut file: AnyFile, options: Options) -> Result<Self> {
        if matches!(file.content, Content::VerificationKey) && !VERIFICATION_KEY_LENGTHS.contains(&file.payload.len()) {
            file.content = Content::Unknown;
        }
        let needs_head = matches!(file.content, Content::VerificationKey) || is_bare_signature(&file, options);
        let wrapped = needs_head.then(|| with_byte_string_head(&file.payload)).transpose()?;
        Ok(Self { file, options, wrapped })
    }

    pub(crate) fn cbor(&self) -> &[u8] {
        self.wrapped.as_ref().unwrap_or(&self.file.payload)
    }

    /// `None` for a secret, and for what may be one.
    pub(crate) fn shown(&self) -> Result<Option<Shown<'_>>> {
        let is_key = matches!(self.file.content, Content::VerificationKey);
        if !is_key && !matches!(self.file.content, Content::Cbor) {
            return Ok(None);
        }
        scrubbed(|| {
            let tree = Tree::parse(self.cbor(), TREE);
            if let Some(limit) = tree.damage.as_ref().filter(|damage| damage.is_limit) {
                return Err(limit.to_error());
            }
            let detected = tree.root().map_or(Kind::Cbor, Kind::of);
            let is_damaged = tree.damage.is_some() || self.file.damage.is_some();
            // A script is one byte string, of any length.
            let is_script = self.file.type_name.as_ref().is_some_and(|name| name.starts_with("PlutusScript"));
            let is_trusted = is_key || is_script || self.options.shows_possible_keys;
            let is_recognised = detected.is_surely_public() && !is_damaged;
            // A public envelope has no raw key in it, though its CBOR may be as long as one.
            let is_in_envelope = self.file.container == Container::Envelope && !is_damaged;
            let may_be_key = may_be_raw_key(self.cbor()) && !is_in_envelope || may_be_bare_key(&tree);
            if !is_trusted && !is_recognised && may_be_key {
                return Ok(None);
            }
            let hidden = match &self.wrapped {
                _ if is_trusted => vec![false; tree.items().len()],
                Some(_) => vec![!is_linked_signature(&self.file.payload)],
                None => hidden_items(&tree, detected, is_damaged),
            };
            let stated = self.file.type_name.as_deref().and_then(Kind::of_envelope);
            let kind = self.options.kind.or(stated).unwrap_or(detected);
            let has_own_head = self.wrapped.is_none() || self.file.container == Container::Envelope;
            let added_head = if has_own_head { 0 } else { self.cbor().len() - self.file.payload.len() };
            Ok(Some(Shown { labels: labels_of(&tree, kind.shape()), tree, kind, hidden, added_head }))
        })
    }

    /// What is wrong with the container, or else with the CBOR.
    pub(crate) fn damage(&self, shown: Option<&Shown>) -> Option<(Option<usize>, String)> {
        let of_cbor = shown.and_then(|shown| shown.tree.damage.clone());
        of_cbor.map(|Damage { offset, cause, .. }| (Some(offset), cause)).or(self
            .file
            .damage
            .clone()
            .map(|cause| (None, cause)))
    }
}

/// No key has a signature's length. Random bytes are seldom one whole item, and never one that is recognised.
fn is_bare_signature(file: &AnyFile, options: Options) -> bool {
    let has_length = matches!(file.content, Content::Cbor) && file.payload.len() == KES_SIGNATURE_BYTES;
    if !has_length || file.container == Container::Envelope {
        return false;
    }
    let tree = Tree::parse(&file.payload, TREE);
    let starts_a_key = matches!(file.payload[..], [0x59, 0x01 | 0x02, ..]);
    let is_other =
        tree.damage.is_none() || starts_a_key || tree.root().is_some_and(|root| Kind::of(root).is_surely_public());
    options.kind.map_or(!is_other, |kind| kind == Kind::KesSignature && !starts_a_key)
}
