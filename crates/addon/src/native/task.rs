//! Work on another thread, whose result JavaScript gets as a promise.

use crate::native::guard::{catch_panic, guard, to_js};
use crate::native::threads::Pool;
use batch::Progress;
use error::Result;
use napi::bindgen_prelude::{PromiseRaw, ToNapiValue};
use napi::{Env, JsValue};
use napi_derive::napi;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

/// Lets JavaScript watch and cancel a task.
#[napi]
#[derive(Default)]
pub struct Control(Arc<Progress>);

#[napi]
impl Control {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn done(&self) -> f64 {
        self.0.done() as f64
    }

    #[napi]
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

/// Holds the work until it starts, and is locked while it runs.
type Slot = Arc<Mutex<Option<Box<dyn FnOnce() + Send>>>>;

thread_local! {
    /// The tasks that this JavaScript thread is waiting for.
    static PENDING: RefCell<HashMap<usize, (Slot, Arc<Progress>)>> = RefCell::default();
}

/// A worker that is terminated frees its heap right after its clean-up hooks, so the tasks that use that heap
/// are cancelled here, and each is dropped if it has not started or awaited if it has.
pub fn abandon_all() {
    let pending = PENDING.take();
    for (_, progress) in pending.values() {
        progress.cancel();
    }
    for (slot, _) in pending.values() {
        // Work that is running holds this lock, so getting it is the wait.
        if let Ok(mut unstarted_work) = slot.lock() {
            *unstarted_work = None;
        }
    }
}

/// The work may use JavaScript's heap, and `abandon_all` knows that it has ended by getting the slot's lock. So the
/// lock is held for as long as the work runs.
fn run_unless_abandoned(slot: &Slot) {
    let Ok(mut held) = slot.lock() else { return };
    if let Some(work) = held.take() {
        work();
    }
    drop(held);
}

/// Runs `prepare` now, the closure that it returns on `pool`, and `finish` back on this thread. Whatever the work owns,
/// such as a leaf key, is dropped before JavaScript sees the result.
pub fn spawn_then<'env, T, R, W>(
    env: &'env Env,
    pool: &'static Pool,
    control: Option<&Control>,
    prepare: impl FnOnce() -> Result<W>,
    finish: impl FnOnce(T) -> Result<R> + Send + 'static,
) -> napi::Result<PromiseRaw<'env, R>>
where
    T: Send + 'static,
    R: ToNapiValue + 'static,
    W: FnOnce(&Progress) -> Result<T> + Send + 'static,
{
    let work = guard(env, prepare)?;
    let (deferred, promise) = env.create_deferred()?;
    let slot = Slot::default();
    let progress = control.map_or_else(Arc::default, |control| control.0.clone());
    let id = Arc::as_ptr(&slot) as usize;
    PENDING.with_borrow_mut(|pending| pending.insert(id, (slot.clone(), progress.clone())));
    let run = move || {
        let result = catch_panic(|| progress.check_cancelled().and_then(|()| work(&progress)));
        deferred.resolve(move |env| {
            PENDING.with_borrow_mut(|pending| pending.remove(&id));
            catch_panic(|| result.and_then(finish)).map_err(|error| to_js(&env, error))
        });
    };
    *slot.lock().expect("nothing else has the lock yet") = Some(Box::new(run));
    guard(env, || pool.submit(Box::new(move || run_unless_abandoned(&slot))))?;
    Ok(PromiseRaw::new(env.raw(), promise.raw()))
}

pub fn spawn<'env, T, W>(
    env: &'env Env,
    pool: &'static Pool,
    control: Option<&Control>,
    prepare: impl FnOnce() -> Result<W>,
) -> napi::Result<PromiseRaw<'env, T>>
where
    T: ToNapiValue + Send + 'static,
    W: FnOnce(&Progress) -> Result<T> + Send + 'static,
{
    spawn_then(env, pool, control, prepare, Ok)
}
