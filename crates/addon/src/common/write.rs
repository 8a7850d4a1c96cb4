//! Writing sets of files, and locks on files. Secret contents never pass through JavaScript.

use crate::keys::files::Format;
use crate::keys::handle::Key;
use crate::native::guard::guard;
use crate::native::task::spawn;
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use error::{Error, Result, error};
use keyfile::envelope::MAX_FILE_BYTES;
use keyfile::form::Role;
use keyfile::kind::Kind;
use keyfile::lock::Lock;
use keyfile::read::{Permissions, read};
use keyfile::write::{self, Planned, Writer};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use secret::SecretBytes;
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[napi(string_enum = "kebab-case")]
#[derive(Clone, Copy)]
pub enum Overwrite {
    Never,
    SameKind,
    Anything,
}

impl From<Overwrite> for write::Overwrite {
    fn from(overwrite: Overwrite) -> Self {
        match overwrite {
            Overwrite::Never => Self::Never,
            Overwrite::SameKind => Self::SameKind,
            Overwrite::Anything => Self::Anything,
        }
    }
}

/// What a file holds, if it is no credential. `result` is for a report or a signature.
#[napi(string_enum = "kebab-case")]
#[derive(Clone, Copy)]
pub enum Holds {
    Result,
    Vault,
    Keystore,
    AgentState,
    HeaderGuard,
    Archive,
}

impl From<Holds> for Kind {
    fn from(holds: Holds) -> Self {
        match holds {
            Holds::Result => Self::Plain,
            Holds::Vault => Self::Vault,
            Holds::Keystore => Self::Web3,
            Holds::AgentState => Self::AgentState,
            Holds::HeaderGuard => Self::HeaderGuard,
            Holds::Archive => Self::Backup,
        }
    }
}

/// Files to be written together.
#[napi]
#[derive(Default)]
pub struct FileSet(Vec<Planned>);

type Contents = Box<dyn Deref<Target = [u8]> + Send>;

impl FileSet {
    fn plan(&mut self, path: String, contents: Contents, kind: Kind, is_private: bool, overwrite: Overwrite) {
        let (path, overwrite) = (path.into(), overwrite.into());
        self.0.push(Planned { path, contents, kind, is_private, overwrite, in_new_folder: false });
    }
}

#[napi]
impl FileSet {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn add(&mut self, path: String, contents: Bytes, is_private: bool, overwrite: Overwrite, holds: Holds) {
        self.plan(path, Box::new(contents.to_vec()), holds.into(), is_private, overwrite);
    }

    /// A verification key, a certificate or a counter, as `format_public` has laid it out.
    #[napi]
    pub fn add_public(&mut self, env: &Env, path: String, contents: Bytes, overwrite: Overwrite) -> napi::Result<()> {
        let kind = guard(env, || match Kind::of_bytes(&contents)? {
            Kind::Credential(role) if !Role::SECRET.contains(&role) => Ok(Kind::Credential(role)),
            other => Err(error!(Internal, "{} is no public credential", other.noun())),
        })?;
        self.plan(path, Box::new(contents.to_vec()), kind, false, overwrite);
        Ok(())
    }

    #[napi]
    pub fn add_key(
        &mut self,
        env: &Env,
        path: String,
        key: &Key,
        format: Format,
        allow_evolved: bool,
        overwrite: Overwrite,
    ) -> napi::Result<()> {
        let (role, contents) = guard(env, || {
            let key = key.get()?;
            Ok((key.traits().role, key.to_file(format.layout(), allow_evolved)?))
        })?;
        self.plan(path, Box::new(contents), Kind::Credential(role), true, overwrite);
        Ok(())
    }

    /// An owner-only copy of a credential's regular file, as it is now, in a folder that is made for it.
    #[napi]
    pub fn add_copy_in_new_folder(&mut self, env: &Env, from: String, to: String) -> napi::Result<()> {
        let copy = || read(Path::new(&from), MAX_FILE_BYTES, Permissions::Any, &|| Ok(()), SecretBytes::copy_of);
        let contents = Box::new(guard(env, copy)?);
        // A file's kind only decides what it may replace, and this one replaces nothing, so any kind will do.
        let (kind, overwrite) = (Kind::OtherSecret, write::Overwrite::Never);
        self.0.push(Planned { path: to.into(), contents, kind, is_private: true, overwrite, in_new_folder: true });
        Ok(())
    }

    /// Wipes what was added and not written.
    #[napi]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Checks the names, and waits for the reader of any pipe.
    #[napi]
    pub fn open<'env>(&mut self, env: &'env Env) -> napi::Result<PromiseRaw<'env, FileWriter>> {
        let files = std::mem::take(&mut self.0);
        let work = move |_: &Progress| {
            let writer = Writer::open(files)?;
            Ok(FileWriter { has_regular_files: writer.has_regular_files(), writer: Arc::new(Mutex::new(Some(writer))) })
        };
        spawn(env, &WAIT, None, || Ok(work))
    }
}

type SharedWriter = Arc<Mutex<Option<Writer>>>;

fn hold(writer: &SharedWriter) -> MutexGuard<'_, Option<Writer>> {
    writer.lock().unwrap_or_else(PoisonError::into_inner)
}

fn ended() -> Error {
    error!(Aborted, "the write has been given up")
}

/// An opened set. It ends with `commit` or `abandon`.
#[napi]
pub struct FileWriter {
    #[napi(readonly)]
    pub has_regular_files: bool,
    writer: SharedWriter,
}

#[napi]
impl FileWriter {
    #[napi]
    pub fn append<'env>(&self, env: &'env Env, bytes: Bytes) -> napi::Result<PromiseRaw<'env, ()>> {
        let writer = self.writer.clone();
        let bytes = bytes.to_vec();
        spawn(env, &WAIT, None, || Ok(move |_: &Progress| hold(&writer).as_mut().ok_or_else(ended)?.append(&bytes)))
    }

    #[napi]
    pub fn commit<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        let writer = self.writer.clone();
        spawn(env, &WAIT, None, || Ok(move |_: &Progress| hold(&writer).take().ok_or_else(ended)?.commit()))
    }

    #[napi]
    pub fn abandon<'env>(&self, env: &'env Env) -> napi::Result<PromiseRaw<'env, ()>> {
        let writer = self.writer.clone();
        let work = move |_: &Progress| {
            *hold(&writer) = None;
            Ok(())
        };
        spawn(env, &WAIT, None, || Ok(work))
    }
}

/// What was done about an interrupted write of this file, if there was one.
#[napi(js_name = "settleWrite")]
pub fn recover_write<'env>(env: &'env Env, path: String) -> napi::Result<PromiseRaw<'env, Option<String>>> {
    spawn(env, &WAIT, None, || Ok(move |_: &Progress| write::recover(Path::new(&path))))
}

/// What a regular file holds, in words, unless it is empty or an agent's state.
#[napi]
pub fn other_than_agent_state(env: &Env, path: String) -> napi::Result<Option<&'static str>> {
    let kind = guard(env, || Kind::of_file(Path::new(&path)))?;
    Ok((kind != Kind::AgentState && kind != Kind::Empty).then(|| kind.noun()))
}

/// The same for a header guard, which is never empty.
#[napi]
pub fn other_than_header_guard(env: &Env, path: String) -> napi::Result<Option<&'static str>> {
    let kind = guard(env, || Kind::of_file(Path::new(&path)))?;
    Ok((kind != Kind::HeaderGuard).then(|| kind.noun()))
}

#[napi]
pub struct FileLock(Option<Lock>);

impl FileLock {
    fn held(&self) -> Result<&Lock> {
        self.0.as_ref().ok_or_else(|| error!(Internal, "the lock has been released"))
    }
}

#[napi]
impl FileLock {
    /// Nothing if another holds it.
    #[napi]
    pub fn try_lock(env: &Env, path: String) -> napi::Result<Option<FileLock>> {
        let take =
            || Lock::try_take(Path::new(&path)).map_err(|cause| Error::io(format!("cannot lock {path}"), &cause));
        Ok(guard(env, take)?.map(|lock| FileLock(Some(lock))))
    }

    /// What a holder that was killed has left.
    #[napi]
    pub fn note(&self, env: &Env) -> napi::Result<String> {
        guard(env, || Ok(String::from_utf8_lossy(&self.held()?.note()?).into_owned()))
    }

    #[napi]
    pub fn leave_note(&self, env: &Env, note: String) -> napi::Result<()> {
        let failed = |cause| Error::io("cannot write to the lock file", &cause);
        guard(env, || self.held()?.leave_note(note.as_bytes()).map_err(failed))
    }

    #[napi]
    pub fn release(&mut self) {
        self.0 = None;
    }

    /// Releases the lock, and removes its file if that can be done.
    #[napi]
    pub fn remove(&mut self) {
        _ = self.0.take().map(Lock::remove);
    }
}
