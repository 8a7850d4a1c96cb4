//! VRF and cold signing keys.

use curve::ExpandedKey;
use error::{Result, ensure};
use secret::{SecretBytes, declassify};

/// A key as it is stored, beside the form that signs.
pub struct StoredKey {
    stored: SecretBytes,
    expanded: ExpandedKey,
}

impl StoredKey {
    /// The seed and the public key, or the seed alone. The node trusts the public half; here it must match.
    pub fn vrf(bytes: &[u8]) -> Result<Self> {
        let length = bytes.len();
        ensure!(
            matches!(length, 32 | 64),
            InvalidArgument,
            "a VRF signing key has 64 bytes, or 32 for its seed, but this one has {length}"
        );
        let expanded = ExpandedKey::from_seed(bytes.first_chunk().expect("the size was checked"))?;
        ensure!(
            length == 32 || states_public_key(&bytes[32..], &expanded),
            InvalidArgument,
            "the VRF signing key is damaged: its seed does not give its public half"
        );
        Ok(Self { stored: SecretBytes::concat(&[&bytes[..32], expanded.public()])?, expanded })
    }

    /// A seed, or an extended key: scalar, nonce prefix, public key and chain code.
    pub fn cold(bytes: &[u8]) -> Result<Self> {
        let length = bytes.len();
        ensure!(
            matches!(length, 32 | 128),
            InvalidArgument,
            "a cold signing key has 32 bytes, or 128 if extended, but this one has {length}"
        );
        let expanded = match bytes.first_chunk() {
            Some(scalar_and_prefix) => ExpandedKey::from_scalar_and_prefix(scalar_and_prefix)?,
            None => ExpandedKey::from_seed(bytes.first_chunk().expect("the size was checked"))?,
        };
        ensure!(
            length == 32 || states_public_key(&bytes[64..], &expanded),
            InvalidArgument,
            "the extended key is damaged: its scalar does not give its public key"
        );
        Ok(Self { stored: SecretBytes::copy_of(bytes)?, expanded })
    }

    pub fn secret_bytes(&self) -> &[u8] {
        &self.stored
    }

    pub fn expanded(&self) -> &ExpandedKey {
        &self.expanded
    }

    pub fn is_locked(&self) -> bool {
        self.stored.is_locked() && self.expanded.is_locked()
    }
}

fn states_public_key(bytes: &[u8], key: &ExpandedKey) -> bool {
    bytes.first_chunk().is_some_and(|stated| declassify(*stated) == *key.public())
}
