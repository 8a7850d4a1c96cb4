//! The names by which a file says what it holds: an envelope's `type`, a bech32 prefix, and what other programs write
//! around a secret.

const SIGNING_KEY: &str = "SigningKey";
const VERIFICATION_KEY: &str = "VerificationKey";
/// How the `type` of a public envelope begins, unless it is a verification key's.
const PUBLIC_TYPES: [&str; 11] = [
    "Tx",
    "Witnessed Tx",
    "Unwitnessed Tx",
    "NodeOperationalCertificate",
    "Certificate",
    "PlutusScript",
    "SimpleScript",
    "UpdateProposal",
    "Governance",
    "EraHistory",
    "BlsPossessionProof",
];
/// How the types of BLS files end. Early releases of cardano-cli have the second spelling.
const BLS_TYPE_ENDS: [&str; 2] =
    ["_bls12-381-BLS-Signature-Minimal-Signature-Size", "_bls12-381-BLS-Signature-Mininimal-Signature-Size"];
/// How the bech32 prefixes of keys end.
const SECRET_PREFIX_ENDS: [&str; 3] = ["_sk", "_xsk", "xprv"];
const PUBLIC_PREFIX_ENDS: [&str; 2] = ["_vk", "_xvk"];
/// What other programs write around a secret.
const ARMOURS: [&str; 3] = ["PRIVATE KEY", "BEGIN PGP MESSAGE", "age-encryption.org"];
/// The `cborHex` of a signing key: the head of its byte string, and its length in hex digits.
const KEY_HEX_SHAPES: [(&str, usize); 4] = [("5820", 68), ("5840", 132), ("5880", 260), ("590260", 1222)];
/// A run of more letters and digits than this is no word, and may be part of a key.
const LONGEST_WORD: usize = 15;
const LONGEST_NAME: usize = 63;
/// What stands between a field's name and its value in JSON, YAML and shell scripts.
const FIELD_PUNCTUATION: &str = "\"'\\:= \t\r\n";

/// What an envelope's `type` or a bech32 prefix says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Named {
    SigningKey,
    VerificationKey,
    OtherPublic,
    Unknown,
}

impl Named {
    pub fn by_type(type_name: &str) -> Self {
        if type_name.contains(SIGNING_KEY) {
            Self::SigningKey
        } else if type_name.contains(VERIFICATION_KEY) {
            Self::VerificationKey
        } else if PUBLIC_TYPES.iter().any(|start| type_name.starts_with(start)) {
            Self::OtherPublic
        } else {
            Self::Unknown
        }
    }

    pub fn by_prefix(prefix: &str) -> Self {
        let ends_in = |endings: &[&str]| endings.iter().any(|ending| prefix.ends_with(ending));
        if ends_in(&SECRET_PREFIX_ENDS) {
            Self::SigningKey
        } else if ends_in(&PUBLIC_PREFIX_ENDS) {
            Self::VerificationKey
        } else {
            Self::Unknown
        }
    }
}

/// A key might have been pasted where a name belongs, so a name is printed only if it is made of short words.
pub(crate) fn printable_name(name: &str) -> Option<&str> {
    let stem = BLS_TYPE_ENDS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name);
    let has_long_run = |belongs: fn(char) -> bool| stem.split(|it| !belongs(it)).any(|run| run.len() > LONGEST_WORD);
    let is_plain =
        stem.len() <= LONGEST_NAME && stem.chars().all(|it| it.is_ascii_alphanumeric() || "_^ ".contains(it));
    let has_long_word = has_long_run(|it| it.is_ascii_lowercase() || it.is_ascii_digit());
    let has_long_hex = has_long_run(|it| it.is_ascii_hexdigit());
    (is_plain && !has_long_word && !has_long_hex).then_some(name)
}

/// What stands before the separator, in lower case, if the text begins as bech32 does.
pub(crate) fn bech32_prefix(text: &[u8]) -> Option<String> {
    let separator = text.iter().take(LONGEST_NAME).position(|&byte| byte == b'1')?;
    let prefix = printable_name(str::from_utf8(&text[..separator]).ok()?)?;
    prefix.chars().all(is_word_character).then(|| prefix.to_lowercase())
}

/// The text that follows each mention of `mark`.
fn after_each<'a>(text: &'a str, mark: &str) -> impl Iterator<Item = &'a str> {
    text.match_indices(mark).map(|(at, found)| &text[at + found.len()..])
}

/// The text that follows the prefix and the separator of each secret's bech32.
fn after_secret_prefixes(text: &str) -> impl Iterator<Item = &str> {
    SECRET_PREFIX_ENDS.iter().flat_map(move |ending| after_each(text, ending)).filter_map(|rest| rest.strip_prefix('1'))
}

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn starts_with_long_run(text: &str) -> bool {
    text.bytes().take(LONGEST_WORD + 1).filter(u8::is_ascii_alphanumeric).count() > LONGEST_WORD
}

/// Given what follows a word, the value that it names, if it is the name of a field.
fn value_after(rest: &str) -> Option<&str> {
    let value = rest.trim_start_matches(|it| FIELD_PUNCTUATION.contains(it));
    let punctuation = &rest[..rest.len() - value.len()];
    punctuation.contains([':', '=']).then_some(value)
}

fn is_key_hex(word: &str) -> bool {
    KEY_HEX_SHAPES.iter().any(|&(head, digits)| word.len() == digits && word.starts_with(head))
}

/// Whether the text so much as names a secret. Nothing of such a file is shown.
pub(crate) fn mentions_secret(text: &str) -> bool {
    text.contains(SIGNING_KEY) || after_secret_prefixes(text).next().is_some() || is_armoured(text)
}

fn is_armoured(text: &str) -> bool {
    ARMOURS.iter().any(|armour| text.contains(armour))
}

/// A report may quote a key's type or its file's name, and tomorrow's report must be able to replace it. So a text
/// holds a secret only if the mention stands as it does in a key's own file, or if a key's digits come with it.
pub(crate) fn holds_secret(text: &str) -> bool {
    is_key_hex(text)
        || is_armoured(text)
        || after_secret_prefixes(text).any(starts_with_long_run)
        || holds_named_key(text)
}

fn holds_named_key(text: &str) -> bool {
    if !text.contains(SIGNING_KEY) {
        return false;
    }
    let words_of = |text| str::split(text, |it| !is_word_character(it));
    let is_signing_type = |value| words_of(value).next().is_some_and(|word| word.contains(SIGNING_KEY));
    let has_signing_type = after_each(text, "type").filter_map(value_after).any(is_signing_type);
    let is_followed_by_key = |rest: &str| {
        let after_name = rest.trim_start_matches(is_word_character);
        starts_with_long_run(after_name.trim_start_matches(|it| FIELD_PUNCTUATION.contains(it)))
    };
    has_signing_type || after_each(text, SIGNING_KEY).any(is_followed_by_key) || words_of(text).any(is_key_hex)
}
