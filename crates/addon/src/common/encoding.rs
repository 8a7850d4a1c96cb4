//! Text, bech32, CBOR and hashes of public data.

use crate::native::guard::guard;
use crate::native::values::{Bytes, MAX_SAFE};
use keyfile::bech32;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::cbor::{self, Value};

#[napi(js_name = "blake2b256")]
pub fn blake2b256(env: &Env, bytes: Bytes) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::of(kes::hash(&[&bytes]))))
}

#[napi]
pub fn random_bytes(env: &Env, length: u32) -> napi::Result<Bytes> {
    guard(env, || secret::SecretBytes::random(length as usize).map(|bytes| Bytes::of(&*bytes)))
}

#[napi]
pub fn bech32_encode(env: &Env, prefix: String, bytes: Bytes) -> napi::Result<String> {
    guard(env, || Ok(String::from_utf8_lossy(&bech32::encode(&prefix, &bytes)?).into_owned()))
}

#[napi]
pub fn bech32_decode(env: &Env, prefix: String, text: String) -> napi::Result<Bytes> {
    guard(env, || Ok(Bytes::of(&*bech32::decode(&prefix, text.as_bytes())?)))
}

#[napi]
#[derive(Default)]
pub struct TextStream(keyfile::text::TextStream);

#[napi]
impl TextStream {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn push(&mut self, env: &Env, bytes: Bytes, is_last: bool) -> napi::Result<String> {
        guard(env, || Ok(self.0.push(&bytes, is_last)))
    }
}

#[napi]
pub fn cbor_item_length(env: &Env, bytes: Bytes) -> napi::Result<Option<f64>> {
    guard(env, || Ok(cbor::item_length(&bytes)?.map(|length| length as f64)))
}

fn to_js<'env>(env: &'env Env, value: &Value) -> napi::Result<Unknown<'env>> {
    match *value {
        Value::Null => Null.into_unknown(env),
        Value::Bool(flag) => flag.into_unknown(env),
        Value::Integer(integer) if integer.unsigned_abs() <= MAX_SAFE.into() => (integer as f64).into_unknown(env),
        Value::Integer(integer) => BigInt::from(integer).into_unknown(env),
        Value::Bytes(bytes) => Bytes::of(bytes).into_unknown(env),
        Value::Text(text) => text.into_unknown(env),
        Value::List(ref list) => {
            list.iter().map(|item| to_js(env, item)).collect::<napi::Result<Vec<_>>>()?.into_unknown(env)
        }
    }
}

#[napi]
pub fn decode_cbor<'env>(env: &'env Env, bytes: Bytes) -> napi::Result<Unknown<'env>> {
    // Filling an array can run a setter on its prototype, which could detach a borrowed buffer.
    let bytes = bytes.to_vec();
    to_js(env, &guard(env, || Value::decode(&bytes))?)
}
