//! Reading a file or pipe straight into secret memory, with no buffer in between.

use crate::SecretBytes;
use error::{Error, Result, ensure};
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

/// An open file, pipe or inherited descriptor.
pub struct Source(File);

impl Source {
    /// Does not wait for a pipe's writer; [`read_to_end`] does, and can be cancelled.
    pub fn open(path: &Path) -> io::Result<Self> {
        system::open(path).map(Self)
    }

    pub fn metadata(&self) -> io::Result<std::fs::Metadata> {
        self.0.metadata()
    }
}

/// Reads at most `limit` bytes. `check_cancelled` is asked now and then while a pipe is silent.
pub fn read_to_end(source: &Source, limit: usize, check_cancelled: &dyn Fn() -> Result<()>) -> Result<SecretBytes> {
    let failed = |cause| Error::io("reading failed", &cause);
    let mut buffer = SecretBytes::zeroed(4096.min(limit + 1))?;
    let mut filled = 0;
    loop {
        check_cancelled()?;
        if !system::wait_readable(&source.0).map_err(failed)? {
            continue;
        }
        match (&source.0).read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(cause) if matches!(cause.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
            Err(cause) => return Err(failed(cause)),
        }
        ensure!(filled <= limit, LimitExceeded, "it is larger than the limit of {limit} bytes");
        if filled == buffer.len() {
            let mut larger = SecretBytes::zeroed((filled * 4).min(limit + 1))?;
            crate::scrubbed_shallow(|| larger[..filled].copy_from_slice(&buffer));
            buffer = larger;
        }
    }
    buffer.truncate(filled);
    Ok(buffer)
}

#[cfg(unix)]
mod system {
    use super::*;
    use std::os::fd::{AsRawFd, FromRawFd};
    use std::os::unix::fs::OpenOptionsExt;

    const POLL_MS: i32 = 50;

    pub fn open(path: &Path) -> io::Result<File> {
        File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path).or_else(|cause| {
            // Linux cannot reopen a socket by name, and a Node parent's "pipe" is one; nor another user's pipe.
            let reopening_refused = matches!(cause.raw_os_error(), Some(libc::ENXIO | libc::EACCES));
            descriptor_named_by(path).filter(|_| reopening_refused).map_or(Err(cause), duplicate)
        })
    }

    fn descriptor_named_by(path: &Path) -> Option<i32> {
        match path.to_str()? {
            "/dev/stdin" => Some(0),
            name => name.strip_prefix("/dev/fd/")?.parse().ok(),
        }
    }

    fn duplicate(descriptor: i32) -> io::Result<File> {
        // SAFETY: duplicating touches no memory and fails cleanly for a descriptor that is not open.
        match unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 3) } {
            -1 => Err(io::Error::last_os_error()),
            // SAFETY: the copy is new, and nothing else owns it.
            copy => Ok(unsafe { File::from_raw_fd(copy) }),
        }
    }

    pub fn wait_readable(file: &File) -> io::Result<bool> {
        let mut request = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the pointer is to one live `pollfd`.
        match unsafe { libc::poll(&mut request, 1, POLL_MS) } {
            -1 => match io::Error::last_os_error() {
                cause if cause.kind() == ErrorKind::Interrupted => Ok(false),
                cause => Err(cause),
            },
            ready => Ok(ready > 0),
        }
    }
}

#[cfg(windows)]
mod system {
    use super::*;
    use std::os::windows::io::AsHandle;

    pub fn open(path: &Path) -> io::Result<File> {
        if path == Path::new("/dev/stdin") {
            return Ok(io::stdin().as_handle().try_clone_to_owned()?.into());
        }
        File::open(path)
    }

    /// Reads block on Windows, so a silent pipe cannot be cancelled there.
    pub fn wait_readable(_file: &File) -> io::Result<bool> {
        Ok(true)
    }
}
