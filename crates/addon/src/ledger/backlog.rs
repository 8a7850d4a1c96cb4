//! A long result, which JavaScript takes a little at a time. Making all its objects at once would hold the event loop.

use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

trait Source: Send {
    fn take<'env>(&mut self, env: &'env Env, count: usize) -> Result<Unknown<'env>>;
}

struct Waiting<Item, Fields> {
    items: std::vec::IntoIter<Item>,
    convert: fn(Item) -> Fields,
}

impl<Item: Send, Fields: ToNapiValue> Source for Waiting<Item, Fields> {
    fn take<'env>(&mut self, env: &'env Env, count: usize) -> Result<Unknown<'env>> {
        Vec::from_iter(self.items.by_ref().take(count).map(self.convert)).into_unknown(env)
    }
}

#[napi]
pub struct Backlog(Option<Box<dyn Source>>);

impl Backlog {
    pub fn of<Item: Send + 'static, Fields: ToNapiValue + 'static>(
        items: Vec<Item>,
        convert: fn(Item) -> Fields,
    ) -> Self {
        Self(Some(Box::new(Waiting { items: items.into_iter(), convert })))
    }
}

#[napi]
impl Backlog {
    /// The next items. There are fewer than `count` only at the end.
    #[napi(ts_return_type = "unknown[]")]
    pub fn take<'env>(&mut self, env: &'env Env, count: u32) -> Result<Unknown<'env>> {
        match &mut self.0 {
            Some(source) => source.take(env, count as usize),
            None => Vec::<()>::new().into_unknown(env),
        }
    }

    /// Frees what is left. The collector cannot see how much that is, and so would be in no hurry.
    #[napi]
    pub fn clear(&mut self) {
        self.0 = None;
    }
}
