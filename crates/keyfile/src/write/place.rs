//! A file's place in its folder, the three hidden names beside it, and the moves among them.

use super::access;
use super::rename::rename;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    /// Absolute, with no link in it.
    pub target: PathBuf,
    pub in_new_folder: bool,
}

pub fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

pub fn remove_if_there(path: &Path) -> io::Result<()> {
    if exists(path) { fs::remove_file(path) } else { Ok(()) }
}

impl Place {
    pub fn at(target: PathBuf) -> Self {
        Self { target, in_new_folder: false }
    }

    pub fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    fn beside(&self, prefix: &str, suffix: &str) -> PathBuf {
        let mut name = OsString::from(prefix);
        name.push(self.target.file_name().unwrap_or_default());
        name.push(suffix);
        self.target.with_file_name(name)
    }

    pub fn plan(&self) -> PathBuf {
        self.beside(".", ".kes-plan")
    }

    pub fn staged(&self) -> PathBuf {
        self.beside(".", ".kes-new")
    }

    pub fn backup(&self) -> PathBuf {
        self.beside(".", ".kes-old")
    }

    pub fn has_hidden_copies(&self) -> bool {
        exists(&self.staged()) || exists(&self.backup())
    }

    pub fn remove_hidden_copies(&self) -> io::Result<()> {
        remove_if_there(&self.staged())?;
        remove_if_there(&self.backup())
    }

    pub fn make_folder(&self) -> io::Result<()> {
        if !self.in_new_folder || self.folder().is_dir() {
            return Ok(());
        }
        let builder = &mut DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
        builder.create(self.folder())
    }

    /// Gives the old file, if there is one, its second name. Where there are no hard links, the kernel copies it.
    pub fn back_up(&self) -> io::Result<()> {
        if !exists(&self.target) || fs::hard_link(&self.target, self.backup()).is_ok() {
            return Ok(());
        }
        let mut old = File::open(&self.target)?;
        let mut copy = access::create(&self.backup(), &self.target, true)?;
        io::copy(&mut old, &mut copy)?;
        _ = copy.set_permissions(old.metadata()?.permissions());
        copy.sync_all()
    }

    pub fn install(&self) -> io::Result<()> {
        rename(&self.staged(), &self.target)
    }

    /// Fails if the name has been taken since it was checked.
    pub fn install_new(&self) -> io::Result<()> {
        match fs::hard_link(self.staged(), &self.target) {
            Ok(()) => Ok(()),
            Err(_) if exists(&self.target) => Err(ErrorKind::AlreadyExists.into()),
            Err(_) => self.install(),
        }
    }

    /// The reverse of installing.
    pub fn put_back(&self) -> io::Result<()> {
        if exists(&self.backup()) { rename(&self.backup(), &self.target) } else { fs::remove_file(&self.target) }
    }

    /// Moves the hidden old file to a name that shows, and gives that name.
    pub fn reveal_backup(&self) -> io::Result<PathBuf> {
        let mut names = (1..).map(|count| self.beside("", &format!(".previous-{count}")));
        let free = names.find(|name| !exists(name)).expect("the names never run out");
        rename(&self.backup(), &free)?;
        Ok(free)
    }
}

/// Makes the names in these places' folders durable. Windows has no such call.
pub fn sync_folders<'a>(places: impl Iterator<Item = &'a Place>) -> io::Result<()> {
    let mut folders = BTreeSet::new();
    for place in places {
        folders.insert(place.folder());
        folders.extend(place.folder().parent().filter(|_| place.in_new_folder));
    }
    folders.into_iter().try_for_each(sync_folder)
}

/// Makes a new or removed name last through a power cut.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
