//! The secret key that Ed25519 and the VRF share.

use crate::group::scalar::Scalar;
use crate::lanes::{Lanes, splat_words, words_from_bytes};
use curve25519_dalek::{EdwardsPoint, scalar::clamp_integer};
use error::Result;
use secret::{SecretBytes, scrubbed};
use sha2::{Digest, Sha512};

/// An Ed25519 or VRF secret key, ready for use: its scalar and the prefix from which nonces are derived.
///
/// The public key is always computed here. Signing one message under two claimed public keys would reveal the scalar.
pub struct ExpandedKey {
    scalar_and_prefix: SecretBytes,
    public: [u8; 32],
}

impl ExpandedKey {
    pub fn from_seed(seed: &[u8; 32]) -> Result<Self> {
        scrubbed(|| {
            let mut expanded: [u8; 64] = Sha512::digest(seed).into();
            let scalar = expanded.first_chunk_mut().expect("64 bytes hold 32");
            *scalar = clamp_integer(*scalar);
            Self::from_scalar_and_prefix(&expanded)
        })
    }

    /// For extended (BIP32-Ed25519) keys, which have no seed.
    pub fn from_scalar_and_prefix(bytes: &[u8; 64]) -> Result<Self> {
        scrubbed(|| {
            let scalar =
                curve25519_dalek::Scalar::from_bytes_mod_order(*bytes.first_chunk().expect("64 bytes hold 32"));
            let public = secret::declassify(EdwardsPoint::mul_base(&scalar).compress().0);
            Ok(Self { scalar_and_prefix: SecretBytes::concat(&[scalar.as_bytes(), &bytes[32..]])?, public })
        })
    }

    pub fn public(&self) -> &[u8; 32] {
        &self.public
    }

    pub fn is_locked(&self) -> bool {
        self.scalar_and_prefix.is_locked()
    }

    #[inline(always)]
    pub(crate) fn scalar<L: Lanes>(&self) -> Scalar<L> {
        Scalar::from_reduced(&splat_words(words_from_bytes(&self.scalar_and_prefix)))
    }

    #[inline(always)]
    pub(crate) fn prefix<L: Lanes>(&self) -> [L; 4] {
        splat_words(words_from_bytes(&self.scalar_and_prefix[32..]))
    }

    #[inline(always)]
    pub(crate) fn public_words<L: Lanes>(&self) -> [L; 4] {
        splat_words(words_from_bytes(&self.public))
    }
}
