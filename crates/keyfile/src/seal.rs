//! The cryptography of a vault. `docs/reference/formats/vault-format.md` describes the bytes.

use crate::form::Role;
use crate::key::{SecretKey, Traits};
use crate::password::{Kdf, Password};
use blake2::Blake2bMac;
use blake2::digest::{KeyInit, Mac, consts::U32};
use chacha20poly1305::{AeadInOut, XChaCha20Poly1305};
use error::{Result, ensure, error};
use kes::Scheme;
use secret::{SecretBytes, scrubbed};
use subtle::ConstantTimeEq;

const NONCE_BYTES: usize = 24;
const TAG_BYTES: usize = 16;
/// The type, the KES depth, and flags.
const TRAITS_BYTES: usize = 3;
const COMPACT: u8 = 1;
const GENESIS_DELEGATE: u8 = 2;

/// 96 bytes from the password: the cipher's key, the MAC's key, and a value that is stored to tell a wrong password.
pub struct SealingKey(SecretBytes);

impl SealingKey {
    pub fn derive(password: &Password, kdf: Kdf, salt: &[u8]) -> Result<Self> {
        kdf.derive(&password.normalised()?, salt, 96).map(Self)
    }

    pub fn password_check(&self) -> &[u8] {
        &self.0[64..]
    }

    pub fn mac(&self, bytes: &[u8]) -> [u8; 32] {
        scrubbed(|| {
            let mac = Blake2bMac::<U32>::new_from_slice(&self.0[32..64]).expect("32 bytes is a valid size of key");
            mac.chain_update(bytes).finalize().into_bytes().into()
        })
    }

    pub fn mac_matches(&self, bytes: &[u8], stated: &[u8]) -> bool {
        self.mac(bytes).ct_eq(stated).into()
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new_from_slice(&self.0[..32]).expect("32 bytes is the size of key")
    }

    /// The public key is the associated data, which ties a sealed key to its record.
    pub fn seal(&self, key: &SecretKey) -> Result<Vec<u8>> {
        let Traits { role, scheme, is_genesis_delegate } = key.traits();
        let role =
            Role::SECRET.iter().position(|secret| *secret == role).expect("a secret key has a secret role") as u8;
        let flags = u8::from(scheme.is_compact()) * COMPACT + u8::from(is_genesis_delegate) * GENESIS_DELEGATE;
        self.encrypt(
            SecretBytes::concat(&[&[role, scheme.depth() as u8, flags], key.secret_bytes()])?,
            &key.public_key(),
        )
    }

    pub fn open(&self, sealed: &[u8], public_key: &[u8]) -> Result<SecretKey> {
        let plain = self.decrypt(sealed, public_key)?;
        let role = *Role::SECRET
            .get(usize::from(plain[0]))
            .ok_or_else(|| error!(VaultDamaged, "a sealed key is of an unknown type"))?;
        let scheme = Scheme::new(plain[1].into(), plain[2] & COMPACT != 0)?;
        SecretKey::from_bytes(
            Traits { role, scheme, is_genesis_delegate: plain[2] & GENESIS_DELEGATE != 0 },
            &plain[TRAITS_BYTES..],
        )
    }

    pub fn reseal(&self, sealed: &[u8], public_key: &[u8], under: &Self) -> Result<Vec<u8>> {
        under.encrypt(self.decrypt(sealed, public_key)?, public_key)
    }

    /// A sealed key may be the only copy, and a fault while sealing would lose it. So the result is decrypted again
    /// before it is returned.
    fn encrypt(&self, plain: SecretBytes, public_key: &[u8]) -> Result<Vec<u8>> {
        let mut nonce = [0; NONCE_BYTES];
        let mut buffer = SecretBytes::copy_of(&plain)?;
        secret::fill_random(&mut nonce)?;
        let tag =
            scrubbed(|| self.cipher().encrypt_inout_detached(&nonce.into(), public_key, (&mut buffer[..]).into()));
        let sealed = [&nonce[..], &buffer, &tag.map_err(|_| error!(Internal, "sealing failed"))?].concat();
        let reopened = self.decrypt(&sealed, public_key)?;
        ensure!(
            scrubbed(|| reopened.ct_eq(&plain).into()),
            ArithmeticFault,
            "a sealed key did not decrypt to itself, so it was not stored"
        );
        Ok(sealed)
    }

    fn decrypt(&self, sealed: &[u8], public_key: &[u8]) -> Result<SecretBytes> {
        let damaged = || error!(VaultDamaged, "a sealed key does not decrypt");
        let (nonce, rest) = sealed.split_first_chunk::<NONCE_BYTES>().ok_or_else(damaged)?;
        let (body, tag) =
            rest.split_last_chunk::<TAG_BYTES>().filter(|(body, _)| body.len() > TRAITS_BYTES).ok_or_else(damaged)?;
        let mut plain = SecretBytes::copy_of(body)?;
        scrubbed(|| {
            self.cipher().decrypt_inout_detached(nonce.into(), public_key, (&mut plain[..]).into(), tag.into())
        })
        .map_err(|_| damaged())?;
        Ok(plain)
    }
}
