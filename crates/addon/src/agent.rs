//! Sockets that carry keys.

use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::task::{Control, spawn, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use error::{Result, error};
use kes::{Scheme, SigningKey};
use keyfile::key::SecretKey;
use keysocket::{Connection, Listener};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use secret::SecretBytes;
use std::path::Path;
use std::sync::Arc;

fn shared<T>(socket: &Option<Arc<T>>) -> Result<Arc<T>> {
    socket.clone().ok_or_else(|| error!(ConnectionFailed, "the socket is closed"))
}

/// An owner-only listening socket for a Node server to take over. Windows has no such descriptors.
#[napi]
pub fn listen_descriptor(env: &Env, path: String) -> napi::Result<i32> {
    #[cfg(unix)]
    return guard(env, || Ok(Listener::bind(Path::new(&path))?.into_descriptor()));
    #[cfg(not(unix))]
    guard(env, || Err(error!(InvalidArgument, "cannot listen on {path}: use a named pipe")))
}

#[napi]
pub struct KeyListener(Option<Arc<Listener>>);

#[napi]
impl KeyListener {
    #[napi]
    pub fn bind(env: &Env, path: String) -> napi::Result<KeyListener> {
        guard(env, || Ok(KeyListener(Some(Listener::bind(Path::new(&path))?.into()))))
    }

    #[napi]
    pub fn accept<'env>(&self, env: &'env Env, control: Option<&Control>) -> napi::Result<PromiseRaw<'env, KeySocket>> {
        spawn(env, &WAIT, control, || {
            let listener = shared(&self.0)?;
            Ok(move |progress: &Progress| Ok(KeySocket(Some(listener.accept(&|| progress.check_cancelled())?.into()))))
        })
    }

    #[napi]
    pub fn close(&mut self) {
        self.0 = None;
    }
}

#[napi]
pub struct KeySocket(Option<Arc<Connection>>);

#[napi]
impl KeySocket {
    #[napi]
    pub fn connect<'env>(env: &'env Env, path: String) -> napi::Result<PromiseRaw<'env, KeySocket>> {
        spawn(env, &WAIT, None, || {
            Ok(move |_: &Progress| Ok(KeySocket(Some(Connection::connect(Path::new(&path))?.into()))))
        })
    }

    #[napi]
    pub fn read<'env>(&self, env: &'env Env, length: u32) -> napi::Result<PromiseRaw<'env, Bytes>> {
        let prepare = || {
            shared(&self.0)
                .map(|socket| move |progress: &Progress| socket.read(length as usize, &|| progress.check_cancelled()))
        };
        spawn_then(env, &WAIT, None, prepare, |bytes| Ok(Bytes::of(&*bytes)))
    }

    /// Reads a Sum6 key and its evolution. Nothing if they are not a sound key.
    #[napi]
    pub fn read_key<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, Option<Key>>> {
        spawn(env, &WAIT, None, || {
            let socket = shared(&self.0)?;
            Ok(move |progress: &Progress| {
                let bytes = socket.read(Scheme::CARDANO.key_size() + 4, &|| progress.check_cancelled())?;
                Ok(SigningKey::from_bytes(&bytes, Scheme::CARDANO).ok().map(|key| SecretKey::Kes(key).into()))
            })
        })
    }

    #[napi]
    pub fn write(&self, env: &Env, bytes: Bytes) -> napi::Result<()> {
        guard(env, || shared(&self.0)?.write(&bytes))
    }

    /// Writes `before`, the key and its evolution, and `after`, as one message.
    #[napi]
    pub fn write_key(&self, env: &Env, before: Bytes, key: &mut Key, after: Bytes) -> napi::Result<()> {
        guard(env, || {
            let key = key.kes()?;
            shared(&self.0)?.write(&SecretBytes::concat(&[
                &before,
                key.secret_bytes(),
                &(key.evolution() as u32).to_be_bytes(),
                &after,
            ])?)
        })
    }

    #[napi]
    pub fn close(&mut self) {
        // A read that is waiting shares the socket, so dropping it here would not close it.
        if let Some(socket) = self.0.take() {
            socket.close();
        }
    }
}

/// Makes the batches that run off the event loop wait, for at most so long. Zero ends the pause.
#[napi]
pub fn pause_batches(longest_ms: u32) {
    batch::pause_batches(std::time::Duration::from_millis(longest_ms.into()));
}
