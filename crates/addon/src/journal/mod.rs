//! Writing, reading and verifying a journal.

pub mod read;
pub mod verify;
pub mod write;

use crate::native::task::spawn;
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use journal::Head;
use napi::Env;
use napi::bindgen_prelude::PromiseRaw;
use napi_derive::napi;
use std::path::Path;

#[napi(object, object_from_js = false)]
pub struct HeadFields {
    pub id: f64,
    pub hash: Bytes,
}

impl HeadFields {
    fn of(Head { id, hash }: Head) -> Self {
        Self { id: id as f64, hash: Bytes::of(hash) }
    }
}

/// The JSON of the newest records of these types.
#[napi]
pub fn latest_in_journal<'env>(
    env: &'env Env,
    folder: String,
    kinds: Vec<String>,
    most: u32,
) -> napi::Result<PromiseRaw<'env, Vec<String>>> {
    let work = move |_: &Progress| journal::latest_of_types(Path::new(&folder), &kinds, most as usize);
    spawn(env, &WAIT, None, || Ok(work))
}

/// False on a file system where every lock is granted, and so none excludes anybody.
#[napi]
pub fn locks_work(path: String) -> bool {
    keyfile::lock::locks_work(Path::new(&path))
}
