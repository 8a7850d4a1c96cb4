//! What is set up once in each thread that loads the addon.

use super::guard::{ErrorFactory, guard};
use curve::Backend;
use napi::Env;
use napi_derive::napi;

/// Called once by the facade, in each thread that loads it.
#[napi(catch_unwind, ts_args_type = "factory: (code: string, message: string) => Error")]
pub fn initialise(env: &Env, factory: ErrorFactory) -> napi::Result<()> {
    env.add_env_cleanup_hook((), |()| super::task::abandon_all())?;
    env.set_instance_data(factory, (), |_| ())
}

#[napi]
pub fn backend(env: &Env) -> napi::Result<&'static str> {
    guard(env, || Ok(Backend::chosen()?.name()))
}
