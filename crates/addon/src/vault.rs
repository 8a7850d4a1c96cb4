//! Passwords and sealed keys.

use crate::keys::handle::{Key, KeyType};
use crate::native::guard::guard;
use crate::native::task::{spawn, spawn_then};
use crate::native::threads::{COMPUTE, DERIVE, WAIT};
use crate::native::values::{Bytes, Uint};
use batch::Progress;
use error::{Result, error};
use keyfile::password::{Kdf, MAX_PASSWORD_BYTES};
use keyfile::read::{Permissions, read};
use keyfile::seal::SealingKey;
use keyfile::web3;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::path::Path;
use std::sync::Arc;

#[napi]
pub struct Password(Option<Arc<keyfile::password::Password>>);

impl Password {
    fn new(bytes: &[u8]) -> Result<Self> {
        Ok(Self(Some(keyfile::password::Password::new(bytes)?.into())))
    }

    fn share(&self) -> Result<Arc<keyfile::password::Password>> {
        self.0.clone().ok_or_else(|| error!(KeyDestroyed, "this password has been wiped"))
    }
}

#[napi]
impl Password {
    #[napi]
    pub fn from_bytes(env: &Env, bytes: Bytes) -> napi::Result<Password> {
        guard(env, || Self::new(&bytes))
    }

    #[napi]
    pub fn from_file<'env>(env: &'env Env, path: String) -> napi::Result<PromiseRaw<'env, Password>> {
        let work = move |progress: &Progress| {
            read(Path::new(&path), MAX_PASSWORD_BYTES, Permissions::Any, &|| progress.check_cancelled(), Self::new)
        };
        spawn(env, &WAIT, None, || Ok(work))
    }

    #[napi]
    pub fn is_empty(&self) -> bool {
        self.0.as_ref().is_none_or(|password| password.as_written().is_empty())
    }

    #[napi]
    pub fn destroy(&mut self) {
        self.0 = None;
    }
}

#[napi(object, object_to_js = false)]
pub struct ScryptCost {
    pub n: Uint,
    pub r: Uint,
    pub p: Uint,
}

#[napi]
pub struct Sealer(Option<Arc<SealingKey>>);

impl Sealer {
    fn share(&self) -> Result<Arc<SealingKey>> {
        self.0.clone().ok_or_else(|| error!(VaultLocked, "the vault is locked; unlock it with its password"))
    }
}

#[napi]
impl Sealer {
    #[napi]
    pub fn derive<'env>(
        env: &'env Env,
        password: &Password,
        cost: ScryptCost,
        salt: Bytes,
    ) -> napi::Result<PromiseRaw<'env, Sealer>> {
        spawn(env, &DERIVE, None, || {
            let password = password.share()?;
            let kdf = Kdf::Scrypt { n: cost.n.0, r: cost.r.0, p: cost.p.0 };
            let salt = salt.to_vec();
            Ok(move |_: &Progress| Ok(Sealer(Some(SealingKey::derive(&password, kdf, &salt)?.into()))))
        })
    }

    #[napi]
    pub fn password_check(&self, env: &Env) -> napi::Result<Bytes> {
        guard(env, || Ok(Bytes::of(self.share()?.password_check())))
    }

    #[napi]
    pub fn mac(&self, env: &Env, bytes: Bytes) -> napi::Result<Bytes> {
        guard(env, || Ok(Bytes::of(self.share()?.mac(&bytes))))
    }

    #[napi]
    pub fn mac_matches(&self, env: &Env, bytes: Bytes, stated: Bytes) -> napi::Result<bool> {
        guard(env, || Ok(self.share()?.mac_matches(&bytes, &stated)))
    }

    #[napi]
    pub fn seal(&self, env: &Env, key: &Key) -> napi::Result<Bytes> {
        guard(env, || self.share()?.seal(key.get()?).map(Bytes::Owned))
    }

    #[napi]
    pub fn open<'env>(&self, env: &'env Env, sealed: Bytes, public_key: Bytes) -> napi::Result<PromiseRaw<'env, Key>> {
        spawn(env, &COMPUTE, None, || {
            let sealer = self.share()?;
            let sealed = sealed.to_vec();
            let public_key = public_key.to_vec();
            Ok(move |_: &Progress| sealer.open(&sealed, &public_key).map(Key::from))
        })
    }

    /// Takes pairs of a sealed key and its public key.
    #[napi]
    pub fn reseal<'env>(
        &self,
        env: &'env Env,
        records: Vec<(Bytes, Bytes)>,
        under: &Sealer,
    ) -> napi::Result<PromiseRaw<'env, Vec<Bytes>>> {
        let prepare = || {
            let old = self.share()?;
            let new = under.share()?;
            let records: Vec<_> =
                records.iter().map(|(sealed, public_key)| (sealed.to_vec(), public_key.to_vec())).collect();
            Ok(move |_: &Progress| {
                records
                    .iter()
                    .map(|(sealed, public_key)| old.reseal(sealed, public_key, &new))
                    .collect::<Result<Vec<_>>>()
            })
        };
        spawn_then(env, &COMPUTE, None, prepare, |sealed| Ok(sealed.into_iter().map(Bytes::Owned).collect()))
    }

    #[napi]
    pub fn destroy(&mut self) {
        self.0 = None;
    }
}

#[napi]
pub fn web3_export<'env>(
    env: &'env Env,
    key: &Key,
    password: &Password,
    cost: ScryptCost,
) -> napi::Result<PromiseRaw<'env, String>> {
    spawn(env, &DERIVE, None, || {
        let key = key.get()?.try_clone()?;
        let password = password.share()?;
        Ok(move |_: &Progress| web3::export(&key, &password, [cost.n.0, cost.r.0, cost.p.0]))
    })
}

#[napi]
pub fn web3_import<'env>(
    env: &'env Env,
    text: String,
    password: &Password,
    key_type: Option<KeyType>,
    public_key: Option<Bytes>,
) -> napi::Result<PromiseRaw<'env, Key>> {
    spawn(env, &DERIVE, None, || {
        let password = password.share()?;
        let public_key = public_key.map(|bytes| bytes.to_vec());
        Ok(move |_: &Progress| {
            web3::import(&text, &password, key_type.map(KeyType::signing_role), public_key.as_deref()).map(Key::from)
        })
    })
}
