//! Where a name really leads, and whether what is there may be replaced.

use super::{Planned, cannot_write};
use crate::kind::Kind;
use error::{Result, ensure, error};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// What a new file may replace.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overwrite {
    Never,
    /// An empty file, or one of its own [`Kind`].
    SameKind,
    /// Anything but a vault, which only a vault replaces.
    Anything,
}

pub enum Destination {
    /// The file that any links lead to, so that the links stay.
    File(PathBuf),
    Stream(Box<dyn Write + Send>),
}

impl Destination {
    pub fn of(planned: &Planned) -> Result<Self> {
        let path = &planned.path;
        let shown = path.display();
        if path == Path::new("/dev/stdout") {
            return Ok(Self::Stream(Box::new(io::stdout())));
        }
        let found = fs::metadata(path).ok();
        ensure!(!found.as_ref().is_some_and(|it| it.is_dir()), InvalidArgument, "cannot write {shown}: it is a folder");
        if names_a_descriptor(path) || found.as_ref().is_some_and(|it| !it.is_file()) {
            let stream = File::options().append(true).open(path).map_err(cannot_write(path))?;
            return Ok(Self::Stream(Box::new(stream)));
        }
        ensure!(
            planned.overwrite != Overwrite::Never || fs::symlink_metadata(path).is_err(),
            FileExists,
            "will not overwrite {shown}; choose another name, or pass overwrite (--force)"
        );
        if found.is_some() {
            require_replaceable(planned)?;
        } else if let Ok(missing) = fs::read_link(path) {
            return Err(error!(
                FileNotFound,
                "will not write {shown}: it is a link to {}, which is not there; mount its volume, or remove the link",
                missing.display()
            ));
        }
        real_path(path).map(Self::File).map_err(cannot_write(path))
    }
}

/// Such a name may lead to a regular file. But the shell has opened that file for us, so it must be written as a stream
/// and never replaced.
pub fn names_a_descriptor(path: &Path) -> bool {
    ["/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
}

/// With every link followed. The file, and its folder, need not exist yet.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|cause| {
        let Some(name) = path.file_name() else { return Err(cause) };
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Ok(real_path(folder)?.join(name))
    })
}

fn require_replaceable(planned: &Planned) -> Result<()> {
    let new = planned.kind;
    let old = match Kind::of_file(&planned.path) {
        Err(_) if planned.overwrite == Overwrite::Anything => return Ok(()),
        old => old?,
    };
    let is_replaceable = match planned.overwrite {
        Overwrite::Anything if old != Kind::Vault => true,
        _ => old == new || old == Kind::Empty,
    };
    ensure!(
        is_replaceable,
        FileExists,
        "will not overwrite {}, which holds {}, with {}; choose another name, or remove that file yourself",
        planned.path.display(),
        old.noun(),
        new.noun()
    );
    Ok(())
}
