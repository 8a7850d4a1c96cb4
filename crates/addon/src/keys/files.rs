//! Reading and formatting key files. Secret ones never pass through JavaScript.

use crate::keys::handle::{Key, KeyType};
use crate::native::guard::guard;
use crate::native::task::{Control, spawn_then};
use crate::native::threads::WAIT;
use crate::native::values::Bytes;
use batch::Progress;
use error::{Code, Result, error};
use keyfile::envelope::{self, Expected, Layout, MAX_BULK_FILE_BYTES, MAX_FILE_BYTES, Parsed};
use keyfile::form::{Form, Role};
use keyfile::key::SecretKey;
use keyfile::read::{Permissions, read};
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::certificate::{Certificate, Counter};
use std::path::Path;

#[napi(string_enum = "lowercase")]
#[derive(Clone, Copy)]
pub enum FilePermissions {
    Owner,
    Group,
    Any,
}

impl From<FilePermissions> for Permissions {
    fn from(permissions: FilePermissions) -> Self {
        match permissions {
            FilePermissions::Owner => Self::Owner,
            FilePermissions::Group => Self::Group,
            FilePermissions::Any => Self::Any,
        }
    }
}

#[napi(string_enum = "lowercase")]
#[derive(Clone, Copy)]
pub enum PublicKind {
    Kes,
    Vrf,
    Cold,
    Certificate,
    Counter,
}

impl PublicKind {
    fn role(self) -> Role {
        match self {
            Self::Kes => Role::KesVerification,
            Self::Vrf => Role::VrfVerification,
            Self::Cold => Role::ColdVerification,
            Self::Certificate => Role::Certificate,
            Self::Counter => Role::Counter,
        }
    }
}

#[napi(object, object_from_js = false)]
pub struct PublicFile {
    pub payload: Bytes,
    pub depth: Option<u32>,
    pub genesis_delegate: bool,
    pub node_objection: Option<&'static str>,
}

impl From<Parsed> for PublicFile {
    fn from(Parsed { form, depth, payload, node_objection }: Parsed) -> Self {
        Self {
            payload: Bytes::of(&*payload),
            depth: depth.map(|it| it as u32),
            genesis_delegate: form.is_genesis_delegate(),
            node_objection,
        }
    }
}

fn well_formed(parsed: Parsed) -> Result<Parsed> {
    let decoded = match parsed.form.role {
        Role::Certificate => Certificate::from_cbor(&parsed.payload).map(drop),
        Role::Counter => Counter::from_cbor(&parsed.payload).map(drop),
        _ => Ok(()),
    };
    decoded.map(|()| parsed).map_err(|cause| cause.with_code(Code::InvalidKeyFile))
}

fn parse_public_bytes(bytes: &[u8], kind: PublicKind) -> Result<Parsed> {
    envelope::parse(bytes, Expected { roles: &[kind.role()], bare_hex: false, file_name: "FILE" }).and_then(well_formed)
}

#[napi]
pub fn parse_public(env: &Env, bytes: Bytes, kind: PublicKind) -> napi::Result<PublicFile> {
    guard(env, || parse_public_bytes(&bytes, kind).map(PublicFile::from))
}

/// The path might name a secret by mistake, so even a public file is read here and not in JavaScript.
#[napi]
pub fn read_public<'env>(
    env: &'env Env,
    path: String,
    kind: PublicKind,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, PublicFile>> {
    let work = move |progress: &Progress| {
        read(Path::new(&path), MAX_FILE_BYTES, Permissions::Any, &|| progress.check_cancelled(), |bytes| {
            parse_public_bytes(bytes, kind)
        })
    };
    spawn_then(env, &WAIT, control, || Ok(work), |parsed| Ok(parsed.into()))
}

#[napi(object, object_to_js = false)]
pub struct KeyRequest {
    /// Any type will do if this is absent.
    #[napi(js_name = "type")]
    pub key_type: Option<KeyType>,
    pub depth: Option<u32>,
    pub compact: bool,
    pub bare_hex: bool,
    pub permissions: FilePermissions,
}

impl KeyRequest {
    fn parse(&self, bytes: &[u8], file_name: &str) -> Result<(SecretKey, Option<&'static str>)> {
        let roles = self.key_type.map_or(Role::SECRET.to_vec(), |key_type| vec![key_type.signing_role()]);
        let parsed =
            envelope::parse(bytes, Expected { roles: &roles, bare_hex: self.bare_hex && roles.len() == 1, file_name })?;
        Ok((
            SecretKey::from_parsed(&parsed, self.depth.map(|depth| depth as usize), self.compact)?,
            parsed.node_objection,
        ))
    }
}

/// The key, and why cardano-node would refuse its file.
#[napi]
pub fn read_key<'env>(
    env: &'env Env,
    path: String,
    request: KeyRequest,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, (Key, Option<&'static str>)>> {
    let work = move |progress: &Progress| {
        read(Path::new(&path), MAX_FILE_BYTES, request.permissions.into(), &|| progress.check_cancelled(), |bytes| {
            request.parse(bytes, &path)
        })
    };
    spawn_then(env, &WAIT, control, || Ok(work), |(key, objection)| Ok((key.into(), objection)))
}

#[napi]
pub fn parse_key(env: &Env, bytes: Bytes, request: KeyRequest) -> napi::Result<Key> {
    guard(env, || Ok(request.parse(&bytes, "FILE")?.0.into()))
}

/// Each pool's certificate, VRF key and KES key, and why cardano-node would refuse the file.
type BulkFile = (Vec<(Bytes, Key, Key)>, Option<&'static str>);

#[napi(ts_return_type = "Promise<[Array<[Uint8Array, Key, Key]>, string | null]>")]
pub fn read_bulk<'env>(
    env: &'env Env,
    path: String,
    permissions: FilePermissions,
) -> napi::Result<PromiseRaw<'env, BulkFile>> {
    let load = |[certificate, vrf, kes]: [Parsed; 3]| {
        Ok((
            well_formed(certificate)?.payload,
            SecretKey::from_parsed(&vrf, None, false)?,
            SecretKey::from_parsed(&kes, None, false)?,
        ))
    };
    let work = move |progress: &Progress| {
        let parse = |bytes: &[u8]| {
            let pools = envelope::parse_bulk(bytes)?;
            let objection = pools.iter().flatten().find_map(|it| it.node_objection);
            let objection = objection.or(envelope::objection_to_encoding(bytes));
            Ok((pools.into_iter().map(load).collect::<Result<Vec<_>>>()?, objection))
        };
        read(Path::new(&path), MAX_BULK_FILE_BYTES, permissions.into(), &|| progress.check_cancelled(), parse)
    };
    spawn_then(
        env,
        &WAIT,
        None,
        || Ok(work),
        |(pools, objection)| {
            Ok((pools.into_iter().map(|(it, vrf, kes)| (Bytes::of(&*it), vrf.into(), kes.into())).collect(), objection))
        },
    )
}

#[napi(object, object_to_js = false)]
pub struct Format {
    pub bech32: bool,
    pub description: Option<String>,
}

impl Format {
    pub fn layout(&self) -> Layout<'_> {
        if self.bech32 { Layout::Bech32 } else { Layout::Envelope(self.description.as_deref()) }
    }
}

#[napi]
pub fn format_public(
    env: &Env,
    kind: PublicKind,
    payload: Bytes,
    depth: u32,
    genesis_delegate: bool,
    format: Format,
) -> napi::Result<Bytes> {
    guard(env, || {
        let form = Form::find(kind.role(), payload.len(), genesis_delegate)
            .ok_or_else(|| error!(Internal, "no form of file fits"))?;
        Ok(Bytes::of(&*envelope::format(form, depth as usize, &payload, format.layout())?))
    })
}
