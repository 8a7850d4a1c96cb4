//! A signing key of any type, as files and vaults hold it.

use crate::envelope::{self, Layout, Parsed};
use crate::form::{Form, Role};
use error::{Code, Result, ensure, error};
use kes::Scheme;
use praos::keys::StoredKey;
use secret::SecretBytes;
use std::sync::Arc;

pub enum SecretKey {
    Kes(kes::SigningKey),
    Vrf(Arc<StoredKey>),
    Cold { key: Arc<StoredKey>, is_genesis_delegate: bool },
}

/// What the bytes of a key do not say about it.
#[derive(Clone, Copy)]
pub struct Traits {
    pub role: Role,
    pub scheme: Scheme,
    pub is_genesis_delegate: bool,
}

impl SecretKey {
    pub fn generate(traits: Traits) -> Result<Self> {
        match traits.role {
            Role::KesSigning => kes::SigningKey::generate(traits.scheme).map(Self::Kes),
            _ => Self::from_bytes(traits, &SecretBytes::random(32)?),
        }
    }

    pub fn from_bytes(traits: Traits, bytes: &[u8]) -> Result<Self> {
        Ok(match traits.role {
            Role::KesSigning => Self::Kes(kes::SigningKey::from_bytes(bytes, traits.scheme)?),
            Role::VrfSigning => Self::Vrf(StoredKey::vrf(bytes)?.into()),
            Role::ColdSigning => {
                Self::Cold { key: StoredKey::cold(bytes)?.into(), is_genesis_delegate: traits.is_genesis_delegate }
            }
            other => return Err(error!(InvalidArgument, "{} is not a signing key", other.noun())),
        })
    }

    /// A file never says whether a KES key is Compact. Its depth is the one in its type, else that of its size.
    pub fn from_parsed(parsed: &Parsed, depth: Option<usize>, compact: bool) -> Result<Self> {
        let fits = |scheme: Scheme| matches!(parsed.payload.len().checked_sub(scheme.key_size()), Some(0 | 4));
        let by_size = (1..=7).find(|&depth| Scheme::new(depth, compact).is_ok_and(fits));
        let found = parsed.depth.or(by_size).unwrap_or(6);
        let role = parsed.form.role;
        ensure!(
            role != Role::KesSigning || depth.is_none_or(|depth| depth == found),
            InvalidKeyFile,
            "this key has depth {found}, which is not the depth asked for"
        );
        let traits = Traits {
            role,
            scheme: Scheme::new(found, compact)?,
            is_genesis_delegate: parsed.form.is_genesis_delegate(),
        };
        Self::from_bytes(traits, &parsed.payload).map_err(|cause| {
            if cause.code == Code::InvalidArgument { cause.with_code(Code::InvalidKeyFile) } else { cause }
        })
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(match self {
            Self::Kes(key) => Self::Kes(key.try_clone()?),
            Self::Vrf(key) => Self::Vrf(key.clone()),
            Self::Cold { key, is_genesis_delegate } => {
                Self::Cold { key: key.clone(), is_genesis_delegate: *is_genesis_delegate }
            }
        })
    }

    pub fn traits(&self) -> Traits {
        let (role, scheme, is_genesis_delegate) = match self {
            Self::Kes(key) => (Role::KesSigning, key.scheme(), false),
            Self::Vrf(_) => (Role::VrfSigning, Scheme::CARDANO, false),
            Self::Cold { is_genesis_delegate, .. } => (Role::ColdSigning, Scheme::CARDANO, *is_genesis_delegate),
        };
        Traits { role, scheme, is_genesis_delegate }
    }

    pub fn secret_bytes(&self) -> &[u8] {
        match self {
            Self::Kes(key) => key.secret_bytes(),
            Self::Vrf(key) | Self::Cold { key, .. } => key.secret_bytes(),
        }
    }

    pub fn public_key(&self) -> [u8; 32] {
        match self {
            Self::Kes(key) => key.verification_key(),
            Self::Vrf(key) | Self::Cold { key, .. } => *key.expanded().public(),
        }
    }

    pub fn evolution(&self) -> u64 {
        if let Self::Kes(key) = self { key.evolution() } else { 0 }
    }

    pub fn is_locked(&self) -> bool {
        match self {
            Self::Kes(key) => key.is_locked(),
            Self::Vrf(key) | Self::Cold { key, .. } => key.is_locked(),
        }
    }

    pub fn form(&self) -> &'static Form {
        let traits = self.traits();
        Form::find(traits.role, self.secret_bytes().len(), traits.is_genesis_delegate)
            .expect("every key that can be made has a form")
    }

    pub fn to_file(&self, layout: Layout, allow_evolved: bool) -> Result<SecretBytes> {
        ensure!(
            allow_evolved || self.evolution() == 0,
            KesKeyEvolved,
            "will not write a key at evolution {}: cardano-node takes a key file to be at evolution 0 and would forge \
             invalid blocks with it; if the file is not for a node, pass allowEvolved (--allow-evolved)",
            self.evolution()
        );
        envelope::format(self.form(), self.traits().scheme.depth(), self.secret_bytes(), layout)
    }
}
