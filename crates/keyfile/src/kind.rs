//! Telling what a file holds from its first bytes, so that no slip of the hand replaces one kind with another.
//! This is more forgiving than parsing, because a damaged key is still a key.

use crate::form::{FORMS, Form, Role};
use crate::text;
use error::{Error, Result};
use secret::{SecretBytes, scrubbed};
use std::fs::File;
use std::io::Read;
use std::path::Path;

const BYTES_LOOKED_AT: usize = 8 << 10;
/// How backups of keys begin: the output of `gpg --symmetric`, `openssl enc`, gzip, zip, xz and zstd.
const BACKUP_STARTS: [&[u8]; 6] =
    [b"\x8c\x0d\x04", b"Salted__", b"\x1f\x8b\x08", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"];
/// How a segment of a journal begins.
pub const JOURNAL_MAGIC: &[u8; 20] = b"cardano-kes-journal\n";
const OTHER_SECRET_MARKS: [&str; 6] =
    ["SigningKey", "PRIVATE KEY", "BEGIN PGP MESSAGE", "age-encryption.org", "_sk1", "_xsk1"];
/// The `cborHex` of a signing key, with no envelope: the head of its byte string, and its length in hex digits.
const BARE_KEY_SHAPES: [(&str, usize); 4] = [("5820", 68), ("5840", 132), ("5880", 260), ("590260", 1222)];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Empty,
    Credential(Role),
    Vault,
    Web3,
    AgentState,
    HeaderGuard,
    Journal,
    /// A secret in a form that this package never writes, such as a payment key or bulk credentials.
    OtherSecret,
    OtherEnvelope,
    Backup,
    /// Anything else, such as a signature or a report.
    Plain,
}

impl Kind {
    pub fn of_bytes(bytes: &[u8]) -> Result<Self> {
        let start = &bytes[..bytes.len().min(BYTES_LOOKED_AT)];
        if BACKUP_STARTS.iter().any(|mark| start.starts_with(mark)) {
            return Ok(Self::Backup);
        }
        if start.starts_with(JOURNAL_MAGIC) {
            return Ok(Self::Journal);
        }
        scrubbed(|| {
            let (text, _) = text::decode_secret(start)?;
            Ok(Self::of_text(str::from_utf8(&text).expect("the decoder writes UTF-8").trim()))
        })
    }

    /// For a regular file.
    pub fn of_file(path: &Path) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot tell what {} holds", path.display()), &cause);
        let mut file = File::open(path).map_err(failed)?;
        let size = file.metadata().map_err(failed)?.len();
        let mut start = SecretBytes::zeroed(size.min(BYTES_LOOKED_AT as u64) as usize)?;
        file.read_exact(&mut start).map_err(failed)?;
        Self::of_bytes(&start)
    }

    fn of_text(text: &str) -> Self {
        if text.is_empty() {
            return Self::Empty;
        }
        if let Some(kind) = Self::of_json_object(text) {
            return kind;
        }
        let has_prefix_of =
            |form: &&Form| form.bech32_prefix.is_some_and(|prefix| crate::bech32::has_prefix(text.as_bytes(), prefix));
        if let Some(form) = FORMS.iter().find(has_prefix_of) {
            return Self::Credential(form.role);
        }
        let is_bare_key = BARE_KEY_SHAPES.iter().any(|&(head, digits)| text.len() == digits && text.starts_with(head));
        if is_bare_key || OTHER_SECRET_MARKS.iter().any(|mark| text.contains(mark)) {
            return Self::OtherSecret;
        }
        // Our own reports may quote a certificate's `cborHex`, but they have no `type`.
        if text.contains("\"cborHex\"") && text.contains("\"type\"") {
            return Self::OtherEnvelope;
        }
        Self::Plain
    }

    fn of_json_object(text: &str) -> Option<Self> {
        if !text.starts_with('{') {
            return None;
        }
        match string_field(text, "\"format\"") {
            Some("cardano-kes-vault") => return Some(Self::Vault),
            Some("cardano-kes-agent-state") => return Some(Self::AgentState),
            Some("cardano-kes-header-guard") => return Some(Self::HeaderGuard),
            _ => {}
        }
        if text.contains("\"ciphertext\"") {
            return Some(Self::Web3);
        }
        let (form, _) = Form::named(string_field(text, "\"type\"")?)?;
        Some(Self::Credential(form.role))
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Empty => "nothing",
            Self::Credential(role) => role.noun(),
            Self::Vault => "a vault",
            Self::Web3 => "a key in a Web3 keystore file",
            Self::AgentState => "an agent's state",
            Self::HeaderGuard => "a header guard",
            Self::Journal => "a journal's records",
            Self::OtherSecret => "a signing key or another secret",
            Self::OtherEnvelope => "a text envelope of another type",
            Self::Backup => "an archive or an encrypted file",
            Self::Plain => "other data",
        }
    }
}

/// The value after the first mention of a field's quoted name, even in JSON that is cut short.
fn string_field<'a>(text: &'a str, quoted_name: &str) -> Option<&'a str> {
    let (_, after_name) = text.split_once(quoted_name)?;
    let value = after_name.trim_start().strip_prefix(':')?.trim_start().strip_prefix('"')?;
    Some(value.split_once('"')?.0.trim())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_is_recognised_even_when_damaged() {
        let bare_key = format!("5820{}\n", "ab".repeat(32));
        let cases = [
            (" \r\n", Kind::Empty),
            (r#"{ "type" : "StakePoolSigningKey_ed25519", "cborHex": "58"#, Kind::Credential(Role::ColdSigning)),
            ("\u{feff}{\"type\":\"NodeOperationalCertificate\"}", Kind::Credential(Role::Certificate)),
            (r#"{"type":"NodeOperationalCertificateIssueCounter"}"#, Kind::Credential(Role::Counter)),
            ("kes_sk1qqq", Kind::Credential(Role::KesSigning)),
            (r#"{"format":"cardano-kes-vault","keys":[{"type":"kes""#, Kind::Vault),
            (r#"{"crypto":{"ciphertext":"00"},"type":"StakePoolSigningKey_ed25519"}"#, Kind::Web3),
            (r#"{"type":"PaymentSigningKeyShelley_ed25519","cborHex":""}"#, Kind::OtherSecret),
            (r#"[[{"type":"NodeOperationalCertificate"},{"type":"VrfSigningKey_PraosVRF"}]]"#, Kind::OtherSecret),
            ("root_xsk1qqq", Kind::OtherSecret),
            (&bare_key, Kind::OtherSecret),
            (r#"{"type":"Tx ConwayEra","cborHex":"84"}"#, Kind::OtherEnvelope),
            ("cardano-kes-journal\n\0\0\0\x01", Kind::Journal),
            (r#"{"format": "cardano-kes-header-guard""#, Kind::HeaderGuard),
            ("Salted__12345678", Kind::Backup),
            ("# HELP cardano_kes_evolution", Kind::Plain),
        ];
        for (text, kind) in cases {
            assert_eq!(Kind::of_bytes(text.as_bytes()).unwrap(), kind, "{text}");
        }
    }
}
