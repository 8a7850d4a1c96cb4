//! Text envelopes and bech32 files, to and from their payload. Secret text is only ever borrowed, never copied to
//! the heap, and no error quotes the file, apart from a `type` that is plainly a name.

use crate::form::{FORMS, Form, Role};
use crate::kind::Kind;
use crate::marks::{bech32_prefix, printable_name};
use crate::{bech32, text};
use error::{Code, Error, Result, ensure, error};
use secret::{SecretBytes, scrubbed};
use serde_json::value::RawValue;
use std::collections::HashMap;

pub const MAX_FILE_BYTES: usize = 64 << 10;
pub const MAX_BULK_FILE_BYTES: usize = 1 << 20;

pub struct Parsed {
    pub form: &'static Form,
    /// What a KES envelope's type states.
    pub depth: Option<usize>,
    pub payload: SecretBytes,
    /// Why cardano-node would refuse this file, though we can read it.
    pub node_objection: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub struct Expected<'a> {
    pub roles: &'a [Role],
    /// Whether the hex of a key's CBOR will do, with no envelope. The first role then says what it is.
    pub bare_hex: bool,
    /// For the command that an error suggests.
    pub file_name: &'a str,
}

impl Expected<'_> {
    fn mismatch(&self, found: &str) -> Error {
        let nouns: Vec<_> = self.roles.iter().map(|role| role.noun()).collect();
        error!(InvalidKeyFile, "this is {found}; {} was expected", nouns.join(" or "))
    }

    fn check(&self, form: &Form) -> Result<()> {
        if self.roles.contains(&form.role) { Ok(()) } else { Err(self.mismatch(form.role.noun())) }
    }
}

/// `text` must come from `decode_secret`. Some Windows tools end a file with Ctrl-Z, so that is trimmed too.
pub(crate) fn trimmed(text: &[u8]) -> &str {
    let text = str::from_utf8(text).expect("the decoder writes UTF-8");
    text.trim_matches(|it: char| it.is_whitespace() || "\u{feff}\u{1a}".contains(it))
}

/// Some JSON writers escape the caret of a KES key's type.
pub(crate) fn unescaped_type(type_name: &str) -> String {
    type_name.trim().replace("\\u005e", "^").replace("\\u005E", "^")
}

fn with_text<T>(bytes: &[u8], limit: usize, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    ensure!(bytes.len() <= limit, LimitExceeded, "it is larger than the limit of {limit} bytes");
    scrubbed(|| {
        let (text, _) = text::decode_secret(bytes)?;
        let text = trimmed(&text);
        ensure!(!text.is_empty(), InvalidKeyFile, "it is empty");
        parse(text)
    })
}

pub fn parse(bytes: &[u8], expected: Expected) -> Result<Parsed> {
    let mut parsed = with_text(bytes, MAX_FILE_BYTES, |text| {
        if text.starts_with('{') {
            return parse_envelope(text, expected);
        }
        let prefixed = bech32_prefix(text.as_bytes()).and_then(|prefix| Some((Form::with_prefix(&prefix)?, prefix)));
        let (form, payload) = match prefixed {
            Some((form, prefix)) => {
                expected.check(form)?;
                let payload = bech32::decode(&prefix, &without_spaces(text)?);
                (form, payload.map_err(|cause| cause.with_code(Code::InvalidKeyFile))?)
            }
            None if text.starts_with('[') => return Err(expected.mismatch("a JSON list, perhaps of bulk credentials")),
            None if expected.bare_hex => {
                let payload = unwrap_byte_string(&from_hex(text)?)?;
                let form = Form::find(expected.roles[0], payload.len(), false);
                (form.ok_or_else(|| expected.mismatch("hex of another size"))?, payload)
            }
            None => return Err(expected.mismatch("neither a JSON text envelope nor the bech32 of a pool's key")),
        };
        Parsed { form, depth: None, payload, node_objection: Some("it is not a text envelope") }.sized()
    })?;
    parsed.node_objection = parsed.node_objection.or(objection_to_encoding(bytes));
    Ok(parsed)
}

pub fn objection_to_encoding(bytes: &[u8]) -> Option<&'static str> {
    (!matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'[')) || bytes.contains(&0))
        .then_some("it is not plain UTF-8")
}

/// The envelopes in a value that is one envelope, a list of them, or null.
pub(crate) fn one_or_many(value: &RawValue) -> Vec<&RawValue> {
    // The parser's error would quote a string, so it is given nothing but a list.
    match value.get() {
        "null" => Vec::new(),
        list if list.starts_with('[') => serde_json::from_str(list).unwrap_or_else(|_| vec![value]),
        _ => vec![value],
    }
}

/// A list of `[certificate, VRF signing key, KES signing key]`. Under Leios a pool has its BLS signing keys as a fourth
/// item. Nothing here uses those, so they are checked and left out.
pub fn parse_bulk(bytes: &[u8]) -> Result<Vec<[Parsed; 3]>> {
    let not_bulk = || {
        error!(
            InvalidKeyFile,
            "bulk credentials are a JSON list of [certificate, VRF key, KES key], each perhaps with a BLS key as a \
             fourth item, and this is not"
        )
    };
    with_text(bytes, MAX_BULK_FILE_BYTES, |text| {
        let pools: Vec<Vec<&RawValue>> = serde_json::from_str(text).map_err(|_| not_bulk())?;
        let parse_pool = |(index, pool): (usize, &Vec<&RawValue>)| {
            let in_item = |at: usize| move |cause: Error| cause.context(format!("pool {index}, item {at}"));
            match pool[..] {
                [_, _, _] => {}
                [_, _, _, keys] => one_or_many(keys).into_iter().try_for_each(check_bls_key).map_err(in_item(3))?,
                _ => return Err(not_bulk()),
            }
            let item = |at: usize, role| {
                parse_envelope(pool[at].get(), Expected { roles: &[role], bare_hex: false, file_name: "FILE" })
                    .map_err(in_item(at))
            };
            Ok([item(0, Role::Certificate)?, item(1, Role::VrfSigning)?, item(2, Role::KesSigning)?])
        };
        pools.iter().enumerate().map(parse_pool).collect()
    })
}

fn check_bls_key(envelope: &RawValue) -> Result<()> {
    const BLS_KEY_BYTES: usize = 32;
    let object = Some(envelope.get()).filter(|json| json.starts_with('{'));
    let fields: Fields = object.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    let is_bls_key = string_in(&fields, "type").is_some_and(|name| name.starts_with("BlsSigningKey_"));
    let digits = string_in(&fields, "cborHex").filter(|_| is_bls_key);
    let digits = digits.ok_or_else(|| error!(InvalidKeyFile, "it is not the envelope of a BLS signing key"))?;
    let found = unwrap_byte_string(&from_hex(digits)?)?.len();
    ensure!(found == BLS_KEY_BYTES, InvalidKeyFile, "a BLS key has {BLS_KEY_BYTES} bytes, but this one has {found}");
    Ok(())
}

pub type Fields<'a> = HashMap<String, &'a RawValue>;

/// Borrowed, and so with its escapes.
pub(crate) fn unquoted(value: &RawValue) -> Option<&str> {
    value.get().strip_prefix('"')?.strip_suffix('"')
}

pub fn string_in<'a>(fields: &Fields<'a>, name: &str) -> Option<&'a str> {
    unquoted(fields.get(name)?)
}

fn parse_envelope(text: &str, expected: Expected) -> Result<Parsed> {
    let fields: Fields = serde_json::from_str(text).map_err(|cause| {
        let fault = if cause.is_eof() { "is cut short" } else { "is malformed" };
        error!(InvalidKeyFile, "its JSON {fault} at line {}, column {}", cause.line(), cause.column())
    })?;
    let string = |name: &str| string_in(&fields, name);
    if Kind::of_text(text) == Kind::Web3 {
        return Err(expected.mismatch("a Web3 keystore file, which `cardano-kes vault import --web3` reads"));
    }
    let type_name =
        string("type").ok_or_else(|| error!(InvalidKeyFile, "it has no \"type\", so it is not a text envelope"))?;
    let type_name = unescaped_type(type_name);
    let (form, depth) = Form::named(&type_name).ok_or_else(|| unknown_type(&type_name, expected))?;
    expected.check(form)?;
    if fields.contains_key("encrHex") {
        return Err(encrypted_with_gpg(form, expected.file_name));
    }
    ensure!(
        text.matches("\"cborHex\"").count() < 2,
        InvalidKeyFile,
        "it has \"cborHex\" twice, so which one counts is unclear"
    );
    let cbor = from_hex(string("cborHex").ok_or_else(|| error!(InvalidKeyFile, "it has no \"cborHex\""))?)?;
    let payload = if form.role.is_key() { unwrap_byte_string(&cbor)? } else { cbor };
    let node_objection = match (form.role, payload.len()) {
        (Role::KesSigning, 612) => Some("its key has the evolution appended"),
        (Role::VrfSigning, 32) => Some("its key lacks the public half"),
        _ => string("description").is_none().then_some("it has no description"),
    };
    Parsed { form, depth, payload, node_objection }.sized()
}

impl Parsed {
    fn sized(self) -> Result<Self> {
        let size = self.form.size.unwrap_or(self.payload.len());
        let found = self.payload.len();
        ensure!(size == found, InvalidKeyFile, "a {} has {size} bytes, but this one has {found}", self.form.type_name);
        Ok(self)
    }
}

fn unknown_type(type_name: &str, expected: Expected) -> Error {
    let shown = match printable_name(type_name) {
        Some(name) => format!("an envelope of type \"{name}\""),
        None => "an envelope of an unknown type".into(),
    };
    let is_misspelt = ["kes", "vrf", "stakepool"].iter().any(|start| type_name.to_ascii_lowercase().starts_with(start));
    let mut error = expected.mismatch(&shown);
    if let Some(form) = FORMS.iter().find(|form| is_misspelt && expected.roles == [form.role]) {
        error.message += &format!(", which the node knows only as \"{}\"", form.full_type_name(6));
    }
    error
}

fn encrypted_with_gpg(form: &Form, file_name: &str) -> Error {
    let key_type = match form.role {
        Role::KesSigning => "kes",
        Role::VrfSigning => "vrf",
        _ => "cold",
    };
    error!(
        InvalidKeyFile,
        "it is encrypted with gpg (encrHex); this puts it in a vault without the plain key touching the disk: \
         jq -r .encrHex '{}' | xxd -r -p | gpg --decrypt | \
         cardano-kes vault import --vault VAULT --name NAME --type {key_type} --key-file /dev/stdin",
        file_name.replace('\'', "'\\''")
    )
}

/// The text may be a key, and this branches on each byte. But the branch shows only where white space is, which is no
/// secret.
pub(crate) fn without_spaces(text: &str) -> Result<SecretBytes> {
    let mut kept = SecretBytes::zeroed(text.len())?;
    let mut length = 0;
    for byte in text.bytes().filter(|&byte| byte > b' ') {
        kept[length] = byte;
        length += 1;
    }
    kept.truncate(length);
    Ok(kept)
}

pub(crate) fn from_hex(text: &str) -> Result<SecretBytes> {
    let digits = without_spaces(text)?;
    // Testing for a leading 0 first would branch on a key's own digit. No hex digit is an x, so testing for that first
    // shows nothing.
    let has_prefix = digits.get(1).is_some_and(|it| it | 0x20 == b'x') && digits[0] == b'0';
    let digits = if has_prefix { &digits[2..] } else { &digits[..] };
    let mut bytes = SecretBytes::zeroed(digits.len() / 2)?;
    base16ct::mixed::decode(digits, &mut bytes)
        .map_err(|_| error!(InvalidKeyFile, "its CBOR is not an even number of hex digits"))?;
    Ok(bytes)
}

/// What is behind the CBOR head, if the bytes are one byte string of a length that a key may have.
///
/// The bytes may be a bare key, whose first byte is then a secret. `cbor::slice` would branch on that byte's type and
/// width, and name the type in its error. This only compares it with the two heads that a key's file can have.
pub fn inside_byte_string(cbor: &[u8]) -> Option<&[u8]> {
    match cbor {
        [0x58, length, payload @ ..] if usize::from(*length) == payload.len() => Some(payload),
        [0x59, high, low, payload @ ..] if usize::from(u16::from_be_bytes([*high, *low])) == payload.len() => {
            Some(payload)
        }
        _ => None,
    }
}

pub(crate) fn unwrap_byte_string(cbor: &[u8]) -> Result<SecretBytes> {
    let damaged =
        || error!(InvalidKeyFile, "its CBOR is not one whole byte string, so the key is cut short or damaged");
    SecretBytes::copy_of(inside_byte_string(cbor).ok_or_else(damaged)?)
}

pub enum Layout<'a> {
    /// With this description in place of the usual one.
    Envelope(Option<&'a str>),
    Bech32,
}

/// The file as cardano-cli writes it.
pub fn format(form: &Form, depth: usize, payload: &[u8], layout: Layout) -> Result<SecretBytes> {
    scrubbed(|| {
        let Layout::Envelope(description) = layout else {
            let prefix =
                form.bech32_prefix.ok_or_else(|| error!(InvalidArgument, "a {} has no bech32 form", form.type_name))?;
            return bech32::encode(prefix, payload);
        };
        let description = description.unwrap_or(form.description);
        ensure!(description.len() <= 4096, LimitExceeded, "a description has at most 4096 bytes");
        let cbor_head = match payload.len() {
            _ if !form.role.is_key() => String::new(),
            length @ ..256 => format!("58{length:02x}"),
            length => format!("59{length:04x}"),
        };
        let type_name = form.full_type_name(depth);
        let description = serde_json::Value::from(description);
        let head = format!(
            "{{\n    \"type\": \"{type_name}\",\n    \"description\": {description},\n    \"cborHex\": \"{cbor_head}"
        );
        let mut digits = SecretBytes::zeroed(2 * payload.len())?;
        base16ct::lower::encode(payload, &mut digits).expect("the buffer has the right size");
        SecretBytes::concat(&[head.as_bytes(), &digits, b"\"\n}\n"])
    })
}
