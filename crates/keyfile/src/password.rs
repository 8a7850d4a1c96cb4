//! Passwords, and the keys derived from them.

use error::{Result, ensure, error};
use secret::{SecretBytes, scrubbed};
use unicode_normalization::UnicodeNormalization;

pub const MAX_PASSWORD_BYTES: usize = 4096;
const MAX_SCRYPT_BYTES: u64 = 512 << 20;
/// N r p. The standard setting has 2^21.
const MAX_SCRYPT_WORK: u64 = 1 << 24;
const MAX_PBKDF2_ROUNDS: u64 = 1 << 24;

/// UTF-8, without its final line end.
pub struct Password(SecretBytes);

impl Password {
    /// Drops one final LF or CRLF and keeps every other space, wherever the text came from.
    pub fn new(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() <= MAX_PASSWORD_BYTES, LimitExceeded, "a password has at most {MAX_PASSWORD_BYTES} bytes");
        let (mut text, was_malformed) = scrubbed(|| crate::text::decode_secret(bytes))?;
        ensure!(!was_malformed, InvalidText, "the password is neither UTF-8 nor UTF-16");
        // HMAC pads its key with zeros, so passwords that differ only in trailing NULs would be the same. NULs are
        // therefore refused.
        ensure!(!text.contains(&0), InvalidText, "the password holds a NUL, so it is not text");
        let length = text.strip_suffix(b"\r\n").or(text.strip_suffix(b"\n")).map_or(text.len(), <[u8]>::len);
        text.truncate(length);
        Ok(Self(text))
    }

    pub fn as_written(&self) -> &[u8] {
        &self.0
    }

    /// An accented letter has two spellings, which NFKC makes into one. That looks up tables by the password's
    /// characters, so ASCII, which it never changes, is just copied.
    pub fn normalised(&self) -> Result<SecretBytes> {
        if self.0.is_ascii() {
            return SecretBytes::copy_of(&self.0);
        }
        scrubbed(|| {
            let characters = || str::from_utf8(&self.0).expect("the decoder writes UTF-8").nfkc();
            let mut bytes = SecretBytes::zeroed(characters().map(char::len_utf8).sum())?;
            let mut at = 0;
            characters().for_each(|character| at += character.encode_utf8(&mut bytes[at..]).len());
            Ok(bytes)
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Kdf {
    Scrypt { n: u64, r: u64, p: u64 },
    Pbkdf2 { rounds: u64 },
}

impl Kdf {
    /// The costs may come from a file, so they are bounded first.
    pub fn derive(self, password: &[u8], salt: &[u8], length: usize) -> Result<SecretBytes> {
        let mut key = SecretBytes::zeroed(length)?;
        match self {
            Self::Scrypt { n, r, p } => {
                ensure!(
                    n > 1 && n.is_power_of_two() && r > 0 && p > 0,
                    InvalidKeyFile,
                    "scrypt's n must be a power of two, and r and p at least 1"
                );
                let blocks = n.saturating_mul(r);
                ensure!(
                    blocks <= MAX_SCRYPT_BYTES / 128
                        && blocks.saturating_mul(p) <= MAX_SCRYPT_WORK
                        && r.saturating_mul(p) <= 1024,
                    LimitExceeded,
                    "scrypt with n = {n}, r = {r}, p = {p} passes the limits: {} MiB, n r p of 2^24, r p of 1024",
                    MAX_SCRYPT_BYTES >> 20
                );
                // The scrypt crate aborts the process if it cannot allocate, so the allocation is tried here first.
                let mut trial = Vec::<u8>::new();
                trial
                    .try_reserve_exact(128 * blocks as usize)
                    .map_err(|_| error!(LimitExceeded, "there is not enough memory for scrypt"))?;
                drop(std::hint::black_box(trial));
                let params = scrypt::Params::new(n.ilog2() as u8, r as u32, p as u32)
                    .map_err(|cause| error!(InvalidKeyFile, "scrypt: {cause}"))?;
                scrubbed(|| scrypt::scrypt(password, salt, &params, &mut key))
                    .map_err(|cause| error!(Internal, "scrypt: {cause}"))?;
            }
            Self::Pbkdf2 { rounds } => {
                ensure!(
                    (1..=MAX_PBKDF2_ROUNDS).contains(&rounds),
                    LimitExceeded,
                    "PBKDF2 takes from 1 to {MAX_PBKDF2_ROUNDS} rounds, not {rounds}"
                );
                scrubbed(|| pbkdf2::pbkdf2_hmac::<pbkdf2::sha2::Sha256>(password, salt, rounds as u32, &mut key));
            }
        }
        Ok(key)
    }
}
