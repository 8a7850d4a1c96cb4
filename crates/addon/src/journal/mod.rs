//! Writing, reading and verifying a journal.

pub mod read;
pub mod verify;
pub mod write;

use crate::native::values::Bytes;
use journal::Head;
use napi_derive::napi;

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
