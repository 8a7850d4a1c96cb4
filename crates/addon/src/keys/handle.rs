//! The handle of a signing key of any type.

use crate::native::guard::guard;
use crate::native::task::spawn_then;
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, Uint, writable_now};
use batch::Progress;
use error::{Result, ensure, error};
use kes::Scheme;
use keyfile::form::Role;
use keyfile::key::{SecretKey, Traits};
use napi::Env;
use napi::bindgen_prelude::{PromiseRaw, Uint8ArraySlice};
use napi_derive::napi;
use praos::keys::StoredKey;
use std::sync::Arc;

#[napi(string_enum = "lowercase")]
#[derive(Clone, Copy)]
pub enum KeyType {
    Kes,
    Vrf,
    Cold,
}

impl KeyType {
    pub fn signing_role(self) -> Role {
        match self {
            Self::Kes => Role::KesSigning,
            Self::Vrf => Role::VrfSigning,
            Self::Cold => Role::ColdSigning,
        }
    }
}

#[napi(object)]
#[derive(Clone, Copy)]
pub struct KeyTraits {
    #[napi(js_name = "type")]
    pub key_type: KeyType,
    pub depth: u32,
    pub compact: bool,
    pub genesis_delegate: bool,
}

impl KeyTraits {
    fn checked(self) -> Result<Traits> {
        let scheme = Scheme::new(self.depth as usize, self.compact)?;
        Ok(Traits { role: self.key_type.signing_role(), scheme, is_genesis_delegate: self.genesis_delegate })
    }
}

/// Wiped by `destroy`, or when it is collected.
#[napi]
pub struct Key(Option<SecretKey>);

impl From<SecretKey> for Key {
    fn from(key: SecretKey) -> Self {
        Self(Some(key))
    }
}

fn destroyed() -> error::Error {
    error!(KeyDestroyed, "this key has been destroyed")
}

impl Key {
    pub fn get(&self) -> Result<&SecretKey> {
        self.0.as_ref().ok_or_else(destroyed)
    }

    pub fn kes(&mut self) -> Result<&mut kes::SigningKey> {
        match self.0.as_mut().ok_or_else(destroyed)? {
            SecretKey::Kes(key) => Ok(key),
            _ => Err(error!(InvalidArgument, "this is not a KES key")),
        }
    }

    pub fn vrf(&self) -> Result<&Arc<StoredKey>> {
        match self.get()? {
            SecretKey::Vrf(key) => Ok(key),
            _ => Err(error!(InvalidArgument, "this is not a VRF key")),
        }
    }
}

#[napi]
impl Key {
    #[napi]
    pub fn generate(env: &Env, traits: KeyTraits) -> napi::Result<Key> {
        guard(env, || SecretKey::generate(traits.checked()?).map(Key::from))
    }

    #[napi]
    pub fn generate_async<'env>(env: &'env Env, traits: KeyTraits) -> napi::Result<PromiseRaw<'env, Key>> {
        spawn_then(
            env,
            &COMPUTE,
            None,
            || Ok(move |_: &Progress| SecretKey::generate(traits.checked()?)),
            |key| Ok(key.into()),
        )
    }

    #[napi]
    pub fn kes_from_seed(env: &Env, traits: KeyTraits, seed: Bytes) -> napi::Result<Key> {
        guard(env, || Ok(SecretKey::Kes(kes::SigningKey::from_seed(&seed, traits.checked()?.scheme)?).into()))
    }

    #[napi]
    pub fn from_bytes(env: &Env, traits: KeyTraits, bytes: Bytes) -> napi::Result<Key> {
        guard(env, || SecretKey::from_bytes(traits.checked()?, &bytes).map(Key::from))
    }

    #[napi]
    pub fn copy(&self, env: &Env) -> napi::Result<Key> {
        guard(env, || self.get()?.try_clone().map(Key::from))
    }

    #[napi]
    pub fn traits(&self, env: &Env) -> napi::Result<KeyTraits> {
        guard(env, || {
            let key_type = match self.get()? {
                SecretKey::Kes(_) => KeyType::Kes,
                SecretKey::Vrf(_) => KeyType::Vrf,
                SecretKey::Cold { .. } => KeyType::Cold,
            };
            let Traits { scheme, is_genesis_delegate, .. } = self.get()?.traits();
            Ok(KeyTraits {
                key_type,
                depth: scheme.depth() as u32,
                compact: scheme.is_compact(),
                genesis_delegate: is_genesis_delegate,
            })
        })
    }

    #[napi]
    pub fn public_key(&self, env: &Env) -> napi::Result<Bytes> {
        guard(env, || Ok(Bytes::of(self.get()?.public_key())))
    }

    #[napi]
    pub fn evolution(&self, env: &Env) -> napi::Result<u32> {
        guard(env, || Ok(self.get()?.evolution() as u32))
    }

    #[napi]
    pub fn is_locked(&self, env: &Env) -> napi::Result<bool> {
        guard(env, || Ok(self.get()?.is_locked()))
    }

    #[napi]
    pub fn secret_size(&self, env: &Env) -> napi::Result<u32> {
        guard(env, || Ok(self.get()?.secret_bytes().len() as u32))
    }

    /// Into the caller's array, so that no other copy is made on the way.
    #[napi]
    pub fn copy_secret_to(&self, env: &Env, mut output: Uint8ArraySlice) -> napi::Result<()> {
        guard(env, || {
            let bytes = self.get()?.secret_bytes();
            let output = writable_now(&mut output);
            ensure!(bytes.len() == output.len(), Internal, "the output does not fit the key");
            secret::scrubbed_shallow(|| output.copy_from_slice(bytes));
            Ok(())
        })
    }

    #[napi]
    pub fn evolve_to(&mut self, env: &Env, evolution: Uint) -> napi::Result<()> {
        guard(env, || self.kes()?.evolve_to(evolution.0))
    }

    #[napi]
    pub fn destroy(&mut self) {
        self.0 = None;
    }
}
