//! Turning errors and panics into `CardanoKesError`s.

use error::{Error, Result, error};
use napi::Env;
use napi::bindgen_prelude::{FnArgs, FunctionRef, Unknown};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub type ErrorFactory = FunctionRef<FnArgs<(String, String)>, Unknown<'static>>;

pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(error!(Internal, "the native code failed unexpectedly; please report this")))
}

pub fn to_js(env: &Env, error: Error) -> napi::Error {
    let make = || {
        let factory = env.get_instance_data::<ErrorFactory>().ok()??.borrow_back(env).ok()?;
        factory.call((error.code.name().to_owned(), error.message.clone()).into()).ok()
    };
    make().map_or_else(|| napi::Error::from_reason(&error.message), napi::Error::from)
}

/// A panic that reached Node would abort the process, and an error needs its code. So every export that can fail does
/// its work inside this.
#[inline]
pub fn guard<T>(env: &Env, work: impl FnOnce() -> Result<T>) -> napi::Result<T> {
    catch_panic(work).map_err(|error| to_js(env, error))
}
