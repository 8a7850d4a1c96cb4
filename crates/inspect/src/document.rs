//! One input, and whether it may be shown.

use crate::detect::Kind;
use crate::headless::{Headless, with_byte_string_head};
use crate::identifier::{Identifier, is_mistyped};
use crate::json_script::cbor_of_json_script;
use crate::labels::{Label, labels_of};
use crate::looks::HASH_BYTES;
use crate::secrecy::{hidden_items, is_linked_signature, is_long_datum_and_no_key, may_be_bare_key, may_be_raw_key};
use crate::shape::{Moves, moves};
use cbor::{Damage, Item, Tree};
use error::{Result, ensure};
use keyfile::any::{AnyFile, Container, Content, MAX_ANY_FILE_BYTES};
use ledger::address::byron_address_from_text;
use ledger::script_file::language_of_envelope;
use secret::{SecretBytes, scrubbed};

const TREE: cbor::Options = cbor::Options { opens_embedded: true, ..cbor::Options::DEFAULT };
/// An Ed25519 key, and one with its chain code.
const VERIFICATION_KEY_LENGTHS: [usize; 2] = [32, 64];
const BLS_VERIFICATION_KEY_BYTES: usize = 96;

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// In place of what the input looks like. It never shows what is laid out as a key.
    pub kind: Option<Kind>,
    /// Shows CBOR that is hidden only for having a key's length. What says that it is a secret stays hidden.
    pub shows_possible_keys: bool,
}

pub struct Document {
    pub file: AnyFile,
    options: Options,
    /// For bytes that come with no CBOR head of their own: what they are, and the same with one.
    wrapped: Option<(Headless, SecretBytes)>,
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

impl Shown<'_> {
    /// The items with which these hashes begin.
    pub fn items_hashed_into(&self, moves: Moves) -> impl Iterator<Item = Item<'_>> {
        self.tree.items().filter(move |item| self.labels[item.index].own_moves & moves != 0)
    }

    /// The body, if the whole is one transaction or one body.
    pub fn body(&self) -> Option<Item<'_>> {
        let has_one = matches!(self.kind, Kind::Transaction | Kind::TransactionBody | Kind::ByronTransaction);
        self.items_hashed_into(moves::TRANSACTION_ID).next().filter(|_| has_one)
    }

    /// Without any wrapper.
    pub fn transaction(&self) -> Option<Item<'_>> {
        self.body().filter(|_| self.kind == Kind::Transaction)?.parent()
    }
}

fn is_cbor(bytes: &[u8]) -> bool {
    Tree::parse(bytes, cbor::Options::DEFAULT).damage.is_none()
}

fn is_bls(file: &AnyFile) -> bool {
    file.type_name.as_ref().is_some_and(|name| name.starts_with("Bls") || name.starts_with("bls_"))
}

/// Of a Plutus script's envelope.
pub(crate) fn plutus_language(file: &AnyFile) -> Option<u8> {
    file.type_name.as_deref().filter(|name| name.starts_with("Plutus")).and_then(language_of_envelope)
}

/// The reader of files knows keys, and takes any other text for a secret. Some texts are known here to be public.
fn recognise_text(file: &mut AnyFile) -> Result<()> {
    match file.container {
        Container::Bech32 if Identifier::of(file).is_some() => file.content = Content::Cbor,
        Container::Text if is_mistyped(&file.payload) => {
            file.damage = Some("its bech32 checksum fails, so it is mistyped or cut short".into());
        }
        Container::Text => {
            let Some(address) = byron_address_from_text(&file.payload) else { return Ok(()) };
            (file.content, file.payload) = (Content::Cbor, SecretBytes::copy_of(&address)?);
        }
        Container::Json => {
            let Some(script) = scrubbed(|| cbor_of_json_script(&file.payload)) else { return Ok(()) };
            (file.content, file.payload) = (Content::Cbor, SecretBytes::copy_of(&script)?);
        }
        _ => {}
    }
    Ok(())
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
        let key_lengths = if is_bls(&file) { &[BLS_VERIFICATION_KEY_BYTES][..] } else { &VERIFICATION_KEY_LENGTHS };
        match file.content {
            Content::VerificationKey if !key_lengths.contains(&file.payload.len()) => file.content = Content::Unknown,
            Content::Unknown => recognise_text(&mut file)?,
            _ => {}
        }
        let headless = scrubbed(|| Headless::of(&file, options.kind, options.shows_possible_keys));
        let wrapped = match headless {
            Some(headless) => Some((headless, with_byte_string_head(&file.payload)?)),
            None => None,
        };
        Ok(Self { file, options, wrapped })
    }

    pub fn is_bls(&self) -> bool {
        is_bls(&self.file)
    }

    pub(crate) fn cbor(&self) -> &[u8] {
        self.wrapped.as_ref().map_or(&self.file.payload, |(_, cbor)| cbor)
    }

    /// What its container says that it is.
    fn stated_kind(&self, detected: Kind) -> Option<Kind> {
        match (&self.wrapped, self.file.container) {
            (Some((Headless::Public(kind), _)), _) => Some(*kind),
            (_, Container::Json) => Some(Kind::NativeScript),
            (_, Container::Envelope) => Kind::of_envelope(self.file.type_name.as_deref()?, detected),
            _ => None,
        }
    }

    /// Whether all of it is shown, with no guess about keys.
    fn is_trusted(&self, stated: Option<Kind>) -> bool {
        let is_public = matches!(self.wrapped, Some((Headless::Public(_) | Headless::VerificationKey, _)));
        // A script is one byte string, of any length.
        let is_script = stated == Some(Kind::PlutusScript) || self.file.container == Container::Json;
        is_public || is_script || self.options.shows_possible_keys
    }

    /// Whether the whole of it may be a key, with a CBOR head or without.
    fn may_be_key(&self, tree: &Tree, detected: Kind, is_damaged: bool) -> bool {
        if is_damaged {
            // A bare hash is also what is left of a key that has lost a few bytes.
            let is_bare_hash = detected == Kind::Cbor && self.cbor().len() == HASH_BYTES;
            return is_bare_hash || may_be_raw_key(self.cbor()) || may_be_bare_key(tree);
        }
        let Some(root) = tree.root().filter(|_| !detected.is_surely_public()) else { return false };
        if may_be_bare_key(tree) {
            return !(self.options.kind == Some(Kind::Datum) && is_long_datum_and_no_key(root));
        }
        // A public envelope has no raw key in it, though its CBOR may be as long as one.
        let is_explained = || {
            self.file.container == Container::Envelope
                || detected.fits(root)
                || self.options.kind.is_some_and(|kind| kind.fits(root))
        };
        may_be_raw_key(self.cbor()) && !is_explained()
    }

    /// `None` for a secret, and for what may be one.
    pub(crate) fn shown(&self) -> Result<Option<Shown<'_>>> {
        if !matches!(self.file.content, Content::Cbor | Content::VerificationKey) {
            return Ok(None);
        }
        scrubbed(|| {
            let tree = Tree::parse(self.cbor(), TREE);
            if let Some(limit) = tree.damage.as_ref().filter(|damage| damage.is_limit) {
                return Err(limit.to_error());
            }
            let detected = tree.root().map_or(Kind::Cbor, Kind::of);
            let stated = self.stated_kind(detected);
            let is_damaged = tree.damage.is_some() || self.file.damage.is_some();
            let hidden = if self.is_trusted(stated) {
                vec![false; tree.items().len()]
            } else if self.may_be_key(&tree, detected, is_damaged) {
                return Ok(None);
            } else if self.wrapped.is_some() {
                vec![!is_linked_signature(&self.file.payload)]
            } else {
                let confirmed = stated.filter(|kind| tree.root().is_some_and(|root| kind.fits(root)));
                hidden_items(&tree, confirmed.unwrap_or(detected), is_damaged)
            };
            let kind = self.options.kind.or(stated).unwrap_or(detected);
            // The reader of files takes the head off a key in an envelope, so that one was in the input.
            let is_key = matches!(self.file.content, Content::VerificationKey);
            let has_own_head = is_key && self.file.container == Container::Envelope;
            let added_head = if has_own_head { 0 } else { self.cbor().len() - self.file.payload.len() };
            Ok(Some(Shown { labels: labels_of(&tree, kind.shape()), tree, kind, hidden, added_head }))
        })
    }

    /// What is wrong with the CBOR, and at which offset, or else what is wrong with the container.
    pub(crate) fn damage(&self, shown: Option<&Shown>) -> Option<(Option<usize>, String)> {
        match shown.and_then(|shown| shown.tree.damage.clone()) {
            Some(Damage { offset, cause, .. }) => Some((Some(offset), cause)),
            None => self.file.damage.clone().map(|cause| (None, cause)),
        }
    }
}
