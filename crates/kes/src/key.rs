use crate::tree::{self, TRAILER};
use crate::{Hash, Scheme, Signer};
use error::{Result, ensure};
use secret::{SecretBytes, scrubbed};
use std::sync::Arc;

pub struct SigningKey {
    scheme: Scheme,
    bytes: SecretBytes,
    evolution: u64,
    /// Made on first use. Batches in flight hold it too, and the last holder wipes it.
    signer: Option<Arc<Signer>>,
}

impl SigningKey {
    pub fn generate(scheme: Scheme) -> Result<Self> {
        Self::from_seed(&SecretBytes::random(32)?, scheme)
    }

    pub fn from_seed(seed: &[u8], scheme: Scheme) -> Result<Self> {
        ensure!(seed.len() == 32, InvalidArgument, "a KES seed has 32 bytes, but this one has {}", seed.len());
        let mut bytes = SecretBytes::zeroed(scheme.key_size())?;
        scrubbed(|| tree::grow(&mut bytes, scheme.depth(), *seed.first_chunk().expect("the size was checked")));
        Ok(Self { scheme, bytes, evolution: 0, signer: None })
    }

    /// Takes the node's form, or that with the evolution appended. Checks the whole tree.
    pub fn from_bytes(source: &[u8], scheme: Scheme) -> Result<Self> {
        let size = scheme.key_size();
        ensure!(
            source.len() == size || source.len() == size + TRAILER,
            InvalidArgument,
            "a {scheme} KES signing key has {size} bytes, or {} with its evolution appended, but this one has {}{}",
            size + TRAILER,
            source.len(),
            if source.len() == 704 { "; that is an obsolete form which no node reads, so make a new key" } else { "" }
        );
        let bytes = SecretBytes::copy_of(&source[..size])?;
        let is_consistent = scrubbed(|| tree::is_consistent(&bytes, scheme.depth()))?;
        ensure!(
            is_consistent,
            InvalidArgument,
            "the KES signing key is damaged: its seeds do not give its verification keys"
        );
        let evolution = scrubbed(|| tree::evolution(&bytes, scheme.depth()));
        if let Some(stated) = source[size..].first_chunk().map(|trailer| u32::from_be_bytes(*trailer)) {
            ensure!(
                u64::from(stated) == evolution,
                InvalidArgument,
                "the KES signing key is at evolution {evolution}, but its last four bytes say otherwise"
            );
        }
        Ok(Self { scheme, bytes, evolution, signer: None })
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self { bytes: SecretBytes::copy_of(&self.bytes)?, signer: None, ..*self })
    }

    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    pub fn evolution(&self) -> u64 {
        self.evolution
    }

    pub fn verification_key(&self) -> Hash {
        tree::root(&self.bytes, self.scheme.depth())
    }

    pub fn secret_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn is_locked(&self) -> bool {
        self.bytes.is_locked() && self.signer.as_ref().is_none_or(|signer| signer.is_locked())
    }

    /// Nothing can fail once the target is accepted, so a refusal leaves the key as it was.
    pub fn evolve_to(&mut self, target: u64) -> Result<()> {
        let current = self.evolution;
        let last = self.scheme.last_evolution();
        ensure!(
            target >= current,
            KesCannotRewind,
            "cannot evolve the key to evolution {target}: it is at {current}, and earlier evolutions are erased"
        );
        ensure!(
            target <= last,
            KesExhausted,
            "cannot evolve the key to evolution {target}: its last is {last}; \
             an evolution is the KES period minus the certificate's start period"
        );
        if target > current {
            scrubbed(|| tree::evolve(&mut self.bytes, current, target));
            (self.evolution, self.signer) = (target, None);
        }
        Ok(())
    }

    pub fn signer(&mut self) -> Result<&Arc<Signer>> {
        let signer = match self.signer.take() {
            Some(signer) => signer,
            None => Arc::new(Signer::new(&self.bytes, self.scheme, self.evolution)?),
        };
        Ok(self.signer.insert(signer))
    }
}
