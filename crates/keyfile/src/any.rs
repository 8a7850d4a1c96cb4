//! Any of Cardano's files, taken apart just far enough to tell whether it may be shown. Whatever is not known to be
//! public counts as secret, and nothing of a secret is copied out of secret memory.

use crate::envelope::{
    Fields, from_hex, one_or_many, string_in, trimmed, unquoted, unwrap_byte_string, without_spaces,
};
use crate::form::{Form, Role};
use crate::key::SecretKey;
use crate::kind::Kind;
use crate::marks::{Named, bech32_prefix, mentions_secret, printable_name};
use crate::{bech32, byron, envelope, text};
use error::Result;
use secret::{SecretBytes, scrubbed};
use serde_json::value::RawValue;

/// Room for the hex of the largest block, in UTF-16.
pub const MAX_ANY_FILE_BYTES: usize = 17 << 20;
/// No key has fewer bytes, in any form. A shorter input may be binary CBOR that only looks like text.
const SHORTEST_KEY_BYTES: usize = 32;
const MAX_DESCRIPTION_CHARACTERS: usize = 4096;
const MAX_BECH32_CHARACTERS: usize = 2048;
/// The hex of the shortest address. A list of shorter strings might be a key in pieces.
const SHORTEST_LISTED_DIGITS: usize = 58;
const MAX_BULK_ENTRIES: usize = 3000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Binary,
    Hex,
    Envelope,
    Bech32,
    Json,
    Text,
}

pub enum Content {
    /// CBOR, or bytes that may be CBOR. Nothing has said that they are no key.
    Cbor,
    VerificationKey,
    /// With its verification key and, for a KES key, its evolution, if it is of a known form.
    SigningKey(Option<([u8; 32], Option<u64>)>),
    /// Envelopes in lists.
    Bulk(Vec<AnyFile>),
    /// Envelopes or strings of hex in one list, as a wallet gives its outputs.
    List(Vec<AnyFile>),
    /// With its `version`, its `kdf` and its number of keys.
    Vault(Option<(u64, Kdf, usize)>),
    Web3,
    Unknown,
}

/// scrypt's N, r and p.
pub type Kdf = [u64; 3];

pub struct AnyFile {
    pub container: Container,
    /// An envelope's `type` or a bech32 prefix, if it is plainly a name.
    pub type_name: Option<String>,
    /// Of a public envelope only.
    pub description: Option<String>,
    pub content: Content,
    /// The CBOR, or a key without its CBOR head, or else the whole text.
    pub payload: SecretBytes,
    /// What is wrong with the container.
    pub damage: Option<String>,
}

fn envelope_type<'a>(fields: &Fields<'a>) -> Option<&'a str> {
    string_in(fields, "type").filter(|_| fields.contains_key("cborHex") || fields.contains_key("encrHex"))
}

/// The bytes may be a key, so they are counted with no branch on any of them. Nine in ten must be readable, since a
/// text with a few damaged bytes is still a text.
fn is_mostly_text(text: &[u8]) -> bool {
    let is_readable = |byte: u8| (byte.wrapping_sub(b' ') < 95) | (byte.wrapping_sub(b'\t') < 5);
    let readable: usize = text.iter().map(|&byte| usize::from(is_readable(byte))).sum();
    text.first().is_some_and(|&first| is_readable(first)) && 10 * readable >= 9 * text.len()
}

/// Hex that was cut between the two digits of a byte loses that byte.
fn cut_hex(text: &str) -> Option<SecretBytes> {
    let digits = without_spaces(text).ok()?;
    let (last, rest) = digits.split_last().filter(|_| digits.len() % 2 == 1)?;
    from_hex(str::from_utf8(rest).ok()?).ok().filter(|_| last.is_ascii_hexdigit())
}

impl AnyFile {
    fn new(container: Container, content: Content, payload: SecretBytes) -> Self {
        Self { container, type_name: None, description: None, content, payload, damage: None }
    }

    fn opaque(container: Container, content: Content, text: &str) -> Result<Self> {
        Ok(Self::new(container, content, SecretBytes::copy_of(text.as_bytes())?))
    }

    /// `is_cbor` tells whether bytes are one whole item. A tiny input can be valid both as hex and as binary CBOR, and
    /// that decides which it is taken for.
    pub fn read(bytes: &[u8], is_cbor: &dyn Fn(&[u8]) -> bool) -> Result<Self> {
        Self::unpack(bytes, is_cbor)?.with_byron_key_known()
    }

    /// Byron's key files are plain CBOR, and so only their layout says that they are secret.
    fn with_byron_key_known(self) -> Result<Self> {
        if !matches!(self.content, Content::Cbor) {
            return Ok(self);
        }
        let public_half_of = |key: Option<&[u8]>| scrubbed(|| ed25519_public_half(key?));
        if byron::is_legacy_key_file(&self.payload) {
            let content = Content::SigningKey(public_half_of(byron::legacy_signing_key(&self.payload)));
            return Ok(Self { content, description: None, ..self });
        }
        // Other bytes may have that length, but only a key has its own public half inside it.
        let key = byron::bare_key(&self.payload);
        let (Some(key), Some(public_half)) = (key, public_half_of(key)) else { return Ok(self) };
        let (content, payload) = (Content::SigningKey(Some(public_half)), SecretBytes::copy_of(key)?);
        Ok(Self { content, payload, description: None, ..self })
    }

    fn unpack(bytes: &[u8], is_cbor: &dyn Fn(&[u8]) -> bool) -> Result<Self> {
        scrubbed(|| {
            let binary = || Ok(Self::new(Container::Binary, Content::Cbor, SecretBytes::copy_of(bytes)?));
            let (decoded, _) = text::decode_secret(bytes)?;
            let text = trimmed(&decoded);
            // As jq prints an envelope's cborHex.
            let text = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
            let is_tiny_cbor = bytes.len() < SHORTEST_KEY_BYTES && is_cbor(bytes);
            if let Some(payload) = from_hex(text).ok().filter(|it| !it.is_empty() && (!is_tiny_cbor || is_cbor(it))) {
                return Ok(Self::new(Container::Hex, Content::Cbor, payload));
            }
            let is_json =
                text.strip_prefix(['{', '[']).is_some_and(|rest| rest.trim_start().starts_with(['"', '[', '{']));
            if is_tiny_cbor || !is_json && !is_mostly_text(text.as_bytes()) {
                return binary();
            }
            if let Some(payload) = cut_hex(text) {
                let damage = Some("its hex has an odd number of digits".into());
                return Ok(Self { damage, ..Self::new(Container::Hex, Content::Cbor, payload) });
            }
            if is_json { Self::of_json(text) } else { Self::of_text(text) }
        })
    }

    fn of_text(text: &str) -> Result<Self> {
        let unknown = || Self::opaque(Container::Text, Content::Unknown, text);
        let characters = without_spaces(text)?;
        let prefix = bech32_prefix(&characters).filter(|_| characters.len() <= MAX_BECH32_CHARACTERS);
        let Some(prefix) = prefix else { return unknown() };
        let Ok(payload) = bech32::decode(&prefix, &characters) else { return unknown() };
        let content = match Named::by_prefix(&prefix) {
            Named::SigningKey => Content::SigningKey(public_half(text, &prefix, &payload)),
            Named::VerificationKey => Content::VerificationKey,
            Named::OtherPublic | Named::Unknown => Content::Unknown,
        };
        Ok(Self { type_name: Some(prefix), ..Self::new(Container::Bech32, content, payload) })
    }

    fn of_json(text: &str) -> Result<Self> {
        let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(text) else { return Self::of_object(text) };
        let is_bulk = items.iter().all(|item| item.get().starts_with('['));
        let members: Vec<_> = match is_bulk {
            true => items.into_iter().flat_map(one_or_many).flat_map(one_or_many).take(MAX_BULK_ENTRIES).collect(),
            false => items.into_iter().take(MAX_BULK_ENTRIES).collect(),
        };
        let entries: Option<Vec<_>> = members.into_iter().map(Self::of_member).collect::<Result<_>>()?;
        let content = match entries.filter(|entries| !entries.is_empty()) {
            Some(entries) if !is_bulk => Content::List(entries),
            Some(entries) if entries.iter().all(|entry| entry.container == Container::Envelope) => {
                Content::Bulk(entries)
            }
            _ => Content::Unknown,
        };
        Self::opaque(Container::Json, content, text)
    }

    /// `None` unless it is an envelope or a string of hex.
    fn of_member(member: &RawValue) -> Result<Option<Self>> {
        let file = match unquoted(member) {
            Some(digits) if digits.len() < SHORTEST_LISTED_DIGITS => None,
            Some(digits) => from_hex(digits).ok().map(|payload| Self::new(Container::Hex, Content::Cbor, payload)),
            None => Some(Self::of_object(member.get())?).filter(|file| file.container == Container::Envelope),
        };
        file.map(Self::with_byron_key_known).transpose()
    }

    fn of_object(text: &str) -> Result<Self> {
        let json = |content| Self::opaque(Container::Json, content, text);
        let fields: Fields = match serde_json::from_str(text) {
            Ok(fields) => fields,
            Err(cause) if cause.is_data() => return json(Content::Unknown),
            Err(cause) => {
                let damage = Some(format!(
                    "its JSON is malformed or cut short, at line {}, column {}",
                    cause.line(),
                    cause.column()
                ));
                let read_so_far = Self::of_cut_envelope(text)?.map_or_else(|| json(Content::Unknown), Ok)?;
                return Ok(Self { damage, ..read_so_far });
            }
        };
        match Kind::of_text(text) {
            Kind::Vault => return json(Content::Vault(vault_header(&fields))),
            Kind::Web3 => return json(Content::Web3),
            _ => {}
        }
        match envelope_type(&fields) {
            Some(type_name) => Self::of_envelope(text, &envelope::unescaped_type(type_name), &fields),
            None => json(Content::Unknown),
        }
    }

    /// One that ends inside its cborHex, or just after it.
    fn of_cut_envelope(text: &str) -> Result<Option<Self>> {
        for ending in ["\"}", "}"] {
            let completed = SecretBytes::concat(&[text.as_bytes(), ending.as_bytes()])?;
            let Ok(fields) = serde_json::from_slice::<Fields>(&completed) else { continue };
            let envelope = |type_name| Self::of_envelope(text, &envelope::unescaped_type(type_name), &fields);
            return envelope_type(&fields).map(envelope).transpose();
        }
        Ok(None)
    }

    fn of_envelope(text: &str, type_name: &str, fields: &Fields) -> Result<Self> {
        let digits = string_in(fields, "cborHex");
        let whole = digits.and_then(|digits| from_hex(digits).ok());
        let damage = (whole.is_none() && !fields.contains_key("encrHex"))
            .then(|| "its cborHex is not an even number of hex digits".into());
        let cbor = whole.or_else(|| cut_hex(digits?));
        let key = cbor.as_ref().and_then(|cbor| unwrap_byte_string(cbor).ok());
        let named = match Named::by_type(type_name) {
            Named::VerificationKey | Named::OtherPublic if mentions_secret(text) => Named::Unknown,
            named => named,
        };
        let (content, payload) = match (named, cbor, key) {
            (Named::SigningKey, _, Some(key)) => (Content::SigningKey(public_half(text, type_name, &key)), key),
            (Named::SigningKey, _, None) => (Content::SigningKey(None), SecretBytes::copy_of(text.as_bytes())?),
            (Named::VerificationKey, _, Some(key)) => (Content::VerificationKey, key),
            (Named::OtherPublic, Some(cbor), _) => (Content::Cbor, cbor),
            (_, Some(cbor), _) => (Content::Unknown, cbor),
            (_, None, _) => (Content::Unknown, SecretBytes::copy_of(text.as_bytes())?),
        };
        let is_public = matches!(content, Content::Cbor | Content::VerificationKey);
        let description = fields
            .get("description")
            .filter(|_| is_public)
            .and_then(|raw| serde_json::from_str::<String>(raw.get()).ok());
        let description = description.map(|text| text.chars().take(MAX_DESCRIPTION_CHARACTERS).collect());
        Ok(Self {
            container: Container::Envelope,
            type_name: printable_name(type_name).map(str::to_owned),
            description,
            content,
            payload,
            damage,
        })
    }
}

/// Payment, stake, representatives' and committee keys have the forms of a cold key.
fn public_half(text: &str, name: &str, key: &[u8]) -> Option<([u8; 32], Option<u64>)> {
    let expected = envelope::Expected { roles: &Role::SECRET, bare_hex: false, file_name: "FILE" };
    if let Ok(parsed) = envelope::parse(text.as_bytes(), expected) {
        let key = SecretKey::from_parsed(&parsed, None, false).ok()?;
        return Some((key.public_key(), (parsed.form.role == Role::KesSigning).then(|| key.evolution())));
    }
    let is_ed25519 =
        Form::named(name).is_none() && ["_ed25519", "_ed25519_bip32"].iter().any(|ending| name.ends_with(ending));
    ed25519_public_half(is_ed25519.then_some(key)?)
}

fn ed25519_public_half(key: &[u8]) -> Option<([u8; 32], Option<u64>)> {
    let key = praos::keys::StoredKey::cold(key).ok()?;
    Some((*key.expanded().public(), None))
}

fn vault_header(fields: &Fields) -> Option<(u64, Kdf, usize)> {
    let kdf: Fields = serde_json::from_str(fields.get("kdf")?.get()).ok()?;
    let number = |fields: &Fields, name| fields.get(name)?.get().parse().ok();
    let keys: Vec<&RawValue> = serde_json::from_str(fields.get("keys")?.get()).ok()?;
    Some((number(fields, "version")?, [number(&kdf, "n")?, number(&kdf, "r")?, number(&kdf, "p")?], keys.len()))
}
