//! Text, bech32, CBOR and hashes of public data.

use crate::native::guard::{self, guard};
use crate::native::values::{Bytes, MAX_SAFE};
use cbor::{Item, Kind, Options, Tree, simple};
use error::error;
use keyfile::bech32;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

/// For the small messages of the protocols, which become JavaScript values.
const MAX_DEPTH: usize = 32;
const MAX_ITEMS: usize = 1 << 18;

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
    guard(env, || Ok(cbor::slice::item_length(&bytes)?.map(|length| length as f64)))
}

/// Tags are dropped, and a map is a list of pairs.
fn to_js<'env>(env: &'env Env, item: Item, depth: usize) -> napi::Result<Unknown<'env>> {
    let refuse = |what| Err(guard::to_js(env, error!(InvalidCbor, "malformed CBOR: {what}")));
    if depth > MAX_DEPTH {
        return refuse(format!("it passes the limit of {MAX_DEPTH} levels"));
    }
    let child = |child| to_js(env, child, depth + 1);
    let integer = |integer: i128| match integer.unsigned_abs() <= MAX_SAFE.into() {
        true => (integer as f64).into_unknown(env),
        false => BigInt::from(integer).into_unknown(env),
    };
    match (item.kind(), item.argument()) {
        (Kind::Unsigned, number) => integer(number.into()),
        (Kind::Negative, number) => integer(-1 - i128::from(number)),
        (Kind::Bytes, _) if !item.is_indefinite() => Bytes::of(item.contents()).into_unknown(env),
        (Kind::Text, _) if !item.is_indefinite() => {
            String::from_utf8_lossy(&item.contents()).as_ref().into_unknown(env)
        }
        (Kind::List, _) => item.children().map(child).collect::<napi::Result<Vec<_>>>()?.into_unknown(env),
        (Kind::Map, _) => {
            let pairs = item.entries().map(|(key, value)| Ok(vec![child(key)?, child(value)?]));
            pairs.collect::<napi::Result<Vec<_>>>()?.into_unknown(env)
        }
        (Kind::Tag, _) => child(item.child(0).expect("a whole tag has its content")),
        (Kind::Simple, simple::NULL) => Null.into_unknown(env),
        (Kind::Simple, flag @ (simple::FALSE | simple::TRUE)) => (flag == simple::TRUE).into_unknown(env),
        _ => refuse(format!("no message has an item like that at byte {}", item.span().start)),
    }
}

#[napi]
pub fn decode_cbor<'env>(env: &'env Env, bytes: Bytes) -> napi::Result<Unknown<'env>> {
    // Filling an array can run a setter on its prototype, which could detach a borrowed buffer.
    let bytes = bytes.to_vec();
    let tree = Tree::parse(&bytes, Options { max_items: MAX_ITEMS, opens_embedded: false });
    let root = guard(env, || tree.whole().map_err(|cause| error!(InvalidCbor, "malformed CBOR: {cause}")))?;
    to_js(env, root, 0)
}
