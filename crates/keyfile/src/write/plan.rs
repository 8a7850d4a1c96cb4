//! The note that a write of several files leaves beside each of them, in the format of
//! `docs/reference/formats/write-plan-format.md`. Paths in it are relative, so that it still holds when the folder is
//! moved, copied or mounted elsewhere.

use super::place::Place;
use error::{Error, Result, ensure};
use secret::{SecretBytes, scrubbed};
use serde_json::{Value, json};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Component, Path, PathBuf};

const FORMAT: &str = "cardano-kes-write-plan";
const VERSION: u64 = 1;
const PIECE_BYTES: usize = 4096;

/// Blake2b-256 of a file, in hex. A key has 256 random bits, so it cannot be guessed from its digest, and the plan is
/// no secret.
pub type Digest = String;

/// A file of the set, as it was and as it is meant to become.
pub struct Member {
    pub place: Place,
    /// `None` if there was no file.
    pub old: Option<Digest>,
    pub new: Digest,
}

pub enum Note {
    /// Beside the set's first file.
    Plan(Vec<Member>),
    /// Beside each other file. It names the first.
    PlanIsAt(PathBuf),
}

/// `None` if there is no such file.
pub fn digest_of(path: &Path) -> Result<Option<Digest>> {
    use blake2::Digest as _;
    let failed = |cause| Error::io(format!("cannot read {}", path.display()), &cause);
    if path.exists() && !path.is_file() {
        return Err(failed(ErrorKind::InvalidInput.into()));
    }
    let mut file = match File::open(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        opened => opened.map_err(failed)?,
    };
    let mut piece = SecretBytes::zeroed(PIECE_BYTES)?;
    scrubbed(|| {
        let mut hasher = blake2::Blake2b256::new();
        loop {
            match file.read(&mut piece).map_err(failed)? {
                0 => return Ok(Some(hex::encode(hasher.finalize()))),
                length => hasher.update(&piece[..length]),
            }
        }
    })
}

impl Member {
    pub fn describe(place: &Place, contents: &[u8]) -> Result<Self> {
        let new = hex::encode(scrubbed(|| kes::hash(&[contents])));
        Ok(Self { place: place.clone(), old: digest_of(&place.target)?, new })
    }

    fn decode(json: &Value, folder: &Path) -> Option<Self> {
        let target = resolve(folder, json["path"].as_str()?);
        let place = Place { target, in_new_folder: json["inNewFolder"].as_bool()? };
        Some(Self { place, old: json["old"].as_str().map(str::to_owned), new: json["new"].as_str()?.to_owned() })
    }
}

impl Note {
    pub fn encode(&self, beside: &Place) -> Vec<u8> {
        let path_of = |target: &Path| relative(beside.folder(), target).to_string_lossy().into_owned();
        let mut note = json!({ "format": FORMAT, "version": VERSION });
        match self {
            Self::PlanIsAt(first) => note["first"] = path_of(first).into(),
            Self::Plan(members) => {
                let encode = |Member { place, old, new }: &Member| {
                    let path = path_of(&place.target);
                    json!({ "path": path, "inNewFolder": place.in_new_folder, "old": old, "new": new })
                };
                note["files"] = members.iter().map(encode).collect();
            }
        }
        format!("{note}\n").into_bytes()
    }

    /// `None` for a note that is empty or cut short. Nothing is replaced until every note is whole.
    pub fn decode(bytes: &[u8], beside: &Place) -> Result<Option<Self>> {
        let Ok(note) = serde_json::from_slice::<Value>(bytes) else { return Ok(None) };
        ensure!(
            note["format"] == FORMAT && note["version"] == VERSION,
            Io,
            "{} is not a plan that this release can read; upgrade cardano-kes, or remove that file",
            beside.plan().display()
        );
        if let Some(first) = note["first"].as_str() {
            return Ok(Some(Self::PlanIsAt(resolve(beside.folder(), first))));
        }
        let decode_all = |files: &Vec<Value>| files.iter().map(|it| Member::decode(it, beside.folder())).collect();
        Ok(note["files"].as_array().and_then(decode_all).map(Self::Plan))
    }
}

/// The way from `folder` to `target`. On another drive, that is `target` itself.
fn relative(folder: &Path, target: &Path) -> PathBuf {
    let shared = folder.components().zip(target.components()).take_while(|(ours, theirs)| ours == theirs).count();
    if shared == 0 {
        return target.to_owned();
    }
    let upwards = folder.components().skip(shared).map(|_| Component::ParentDir);
    upwards.chain(target.components().skip(shared)).collect()
}

fn resolve(folder: &Path, relative: &str) -> PathBuf {
    let mut path = folder.to_owned();
    for component in Path::new(relative).components() {
        if component == Component::ParentDir {
            path.pop();
        } else {
            path.push(component);
        }
    }
    path
}
