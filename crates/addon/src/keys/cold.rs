//! A cold key's plain Ed25519, and its pool id.

use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::values::Bytes;
use curve::Backend;
use error::error;
use keyfile::key::SecretKey;
use napi::Env;
use napi_derive::napi;

#[napi]
pub fn cold_sign(env: &Env, key: &Key, message: Bytes) -> napi::Result<Bytes> {
    guard(env, || match key.get()? {
        SecretKey::Cold { key, .. } => curve::sign(Backend::chosen()?, key.expanded(), &message).map(Bytes::of),
        _ => Err(error!(InvalidArgument, "this is not a cold key")),
    })
}

#[napi]
pub fn ed25519_verify(env: &Env, key: Bytes, message: Bytes, signature: Bytes) -> napi::Result<bool> {
    guard(env, || {
        Ok(curve::verify(curve::Claim {
            key: &key.fixed("the key")?,
            message: &message,
            signature: &signature.fixed("signature")?,
        }))
    })
}

#[napi]
pub fn pool_id(env: &Env, cold_key: Bytes) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::of(praos::certificate::pool_id(&cold_key.fixed("the cold key")?))))
}
