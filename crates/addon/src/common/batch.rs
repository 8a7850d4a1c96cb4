//! A batch of messages, and the threads that work on it.

use crate::native::values::{messages, prefault};
use batch::{Messages, Progress, Workers};
use error::Result;
use napi::bindgen_prelude::*;
use napi_derive::napi;

#[napi(object, object_to_js = false)]
pub struct Batch {
    pub data: Uint8Array,
    pub layout: Either<u32, Uint32Array>,
    pub threads: Option<u32>,
}

impl Batch {
    pub fn messages(&self) -> Result<Messages<'_>> {
        messages(&self.data, &self.layout)
    }
}

pub fn workers(threads: Option<u32>, progress: Option<&Progress>) -> Workers<'_> {
    Workers::new(threads.map(|threads| threads as usize), progress).preparing_output_with(prefault)
}
