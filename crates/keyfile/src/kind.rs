//! The one place that tells what a file holds. The writer asks it before it replaces a file, and the readers ask it
//! before they parse one. It is more forgiving than parsing, because a damaged key is still a key.

use crate::form::{Form, Role};
use crate::marks::{Named, bech32_prefix, holds_secret};
use crate::{byron, text};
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
/// How a file of signature bundles begins.
const BUNDLE_MAGIC: &[u8] = b"KESBUNDL";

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
    /// A verification key in bech32 that is not a pool's.
    OtherPublicKey,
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
        if start.starts_with(BUNDLE_MAGIC) {
            return Ok(Self::Plain);
        }
        if byron::is_legacy_key_file(start) || byron::bare_key(start).is_some() {
            return Ok(Self::OtherSecret);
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

    /// For a text that has been decoded and trimmed.
    pub(crate) fn of_text(text: &str) -> Self {
        if text.is_empty() {
            return Self::Empty;
        }
        if let Some(kind) = Self::of_json_object(text).or_else(|| Self::of_bech32(text)) {
            return kind;
        }
        if holds_secret(text) {
            return Self::OtherSecret;
        }
        // Our own reports may quote a certificate's `cborHex`, but they have no `type`.
        if has_field(text, "cborHex") && has_field(text, "type") {
            return Self::OtherEnvelope;
        }
        Self::Plain
    }

    fn of_json_object(text: &str) -> Option<Self> {
        if !text.starts_with('{') {
            return None;
        }
        match string_field(text, "format") {
            Some("cardano-kes-vault") => return Some(Self::Vault),
            Some("cardano-kes-agent-state") => return Some(Self::AgentState),
            Some("cardano-kes-header-guard") => return Some(Self::HeaderGuard),
            _ => {}
        }
        if ["crypto", "Crypto", "ciphertext"].iter().any(|name| has_field(text, name)) {
            return Some(Self::Web3);
        }
        let (form, _) = Form::named(string_field(text, "type")?)?;
        Some(Self::Credential(form.role))
    }

    fn of_bech32(text: &str) -> Option<Self> {
        let prefix = bech32_prefix(text.as_bytes())?;
        if let Some(form) = Form::with_prefix(&prefix) {
            return Some(Self::Credential(form.role));
        }
        match Named::by_prefix(&prefix) {
            Named::SigningKey => Some(Self::OtherSecret),
            Named::VerificationKey => Some(Self::OtherPublicKey),
            Named::OtherPublic | Named::Unknown => None,
        }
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
            Self::OtherPublicKey => "a verification key",
            Self::OtherEnvelope => "a text envelope of another type",
            Self::Backup => "an archive or an encrypted file",
            Self::Plain => "other data",
        }
    }
}

/// What follows the first field of this name, even in JSON that is cut short.
fn after_field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let quoted = format!("\"{name}\"");
    text.match_indices(&quoted).find_map(|(at, _)| text[at + quoted.len()..].trim_start().strip_prefix(':'))
}

fn has_field(text: &str, name: &str) -> bool {
    after_field(text, name).is_some()
}

fn string_field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let value = after_field(text, name)?.trim_start().strip_prefix('"')?;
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

    #[test]
    fn a_report_that_names_a_key_holds_none() {
        let public_key = "ab".repeat(32);
        let reports = [
            r#"FAIL this is an envelope of type "PaymentSigningKeyShelley_ed25519"; a KES key was expected"#.to_owned(),
            r#"{"message": "an envelope of type \"StakeSigningKeyShelley_ed25519\"", "cborHex": "8284"}"#.to_owned(),
            format!("cannot read kesSigningKey.json: no such file\nKES key: {public_key}"),
            "cannot read kesSigningKey: no such file".to_owned(),
            "cannot read pool_sk1.txt".to_owned(),
            "KESBUNDL \"type\": \"SigningKey\"".to_owned(),
        ];
        for report in reports {
            assert_eq!(Kind::of_bytes(report.as_bytes()).unwrap(), Kind::Plain, "{report}");
        }
    }

    #[test]
    fn a_key_is_a_key_in_whatever_text_it_is_kept() {
        let digits = "ab".repeat(32);
        let keys = [
            "type: PaymentSigningKeyShelley_ed25519\ncborHex: 58".to_owned(),
            r#"KEY="{\"type\":\"PaymentSigningKeyShelley_ed25519\"}""#.to_owned(),
            format!(r#"{{"paymentSigningKey": "{digits}"}}"#),
            format!("SigningKeyShelley_ed25519\", and then its digits: 5820{digits}"),
            format!("my key, 1 of 2: ed25519e_sk1{digits}"),
            "ADDR_SK1QQQ".to_owned(),
            "xprv1qqq".to_owned(),
            "-----BEGIN PRIVATE KEY-----".to_owned(),
        ];
        for key in keys {
            assert_eq!(Kind::of_bytes(key.as_bytes()).unwrap(), Kind::OtherSecret, "{key}");
        }
    }
}
