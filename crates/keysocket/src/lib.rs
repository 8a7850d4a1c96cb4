//! Unix sockets for key material. Bytes go straight between the kernel and secret memory, where Node's sockets
//! would leave copies in the heap. The protocol spoken over them is not known here.
#![forbid(unsafe_code)]

use error::{Error, Result, ensure, error};
use secret::SecretBytes;
use socket2::{Domain, SockAddr, Socket, Type};
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

/// How soon a wait notices that it is cancelled.
const POLL: Duration = Duration::from_millis(50);
/// Messages are small and each is answered before the next, so only a broken peer makes a write wait.
const WRITE_TIMEOUT: Duration = Duration::from_millis(200);

pub type CheckCancelled<'a> = &'a dyn Fn() -> Result<()>;

fn connect(path: &Path) -> io::Result<Socket> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
    socket.connect(&SockAddr::unix(path)?)?;
    Ok(socket)
}

#[cfg(unix)]
fn is_socket(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_socket(&metadata.file_type())
}

/// Windows shows a socket as an empty reparse point.
#[cfg(windows)]
fn is_socket(metadata: &fs::Metadata) -> bool {
    const REPARSE_POINT: u32 = 0x400;
    std::os::windows::fs::MetadataExt::file_attributes(metadata) & REPARSE_POINT != 0
        && !metadata.is_symlink()
        && metadata.len() == 0
}

pub struct Listener(Socket);

impl Listener {
    /// Nobody can connect before `listen`, and by then the socket is owner-only.
    /// A socket that a dead process left behind is replaced; anything else at the path is kept.
    pub fn bind(path: &Path) -> Result<Self> {
        let attempt = format!("cannot listen on {}", path.display());
        if let Ok(metadata) = fs::symlink_metadata(path) {
            ensure!(is_socket(&metadata), FileExists, "{attempt}: a file that is not a socket is there");
            let is_dead = connect(path).is_err_and(|cause| cause.kind() == ErrorKind::ConnectionRefused);
            ensure!(is_dead, AddressInUse, "{attempt}: another process is listening there");
            fs::remove_file(path).map_err(|cause| Error::io(&attempt, &cause))?;
        }
        let listen = || {
            let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
            socket.bind(&SockAddr::unix(path)?)?;
            #[cfg(unix)]
            fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
            socket.listen(511)?;
            socket.set_nonblocking(true)?;
            Ok(Self(socket))
        };
        listen().map_err(|cause| Error::io(&attempt, &cause))
    }

    /// For a server that is run elsewhere.
    #[cfg(unix)]
    pub fn into_descriptor(self) -> i32 {
        std::os::fd::IntoRawFd::into_raw_fd(self.0)
    }

    pub fn accept(&self, check_cancelled: CheckCancelled) -> Result<Connection> {
        loop {
            check_cancelled()?;
            // Accepting fails if nobody is waiting, if a client gave up, or if descriptors ran out. None of those
            // lasts, so it is tried again.
            match self.0.accept().and_then(|(socket, _)| Connection::new(socket)) {
                Ok(connection) => return Ok(connection),
                Err(_) => thread::sleep(POLL),
            }
        }
    }
}

/// A read times out at every poll, so that it can be cancelled. Systems report that in different ways.
fn is_only_silence(cause: &io::Error) -> bool {
    matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}

pub struct Connection(Socket);

impl Connection {
    fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(POLL))?;
        socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
        Ok(Self(socket))
    }

    pub fn connect(path: &Path) -> Result<Self> {
        connect(path)
            .and_then(Self::new)
            .map_err(|cause| error!(ConnectionFailed, "cannot connect to {}: {cause}", path.display()))
    }

    pub fn read(&self, length: usize, check_cancelled: CheckCancelled) -> Result<SecretBytes> {
        let mut bytes = SecretBytes::zeroed(length)?;
        let mut filled = 0;
        while filled < length {
            check_cancelled()?;
            match (&self.0).read(&mut bytes[filled..]) {
                Ok(0) => return Err(error!(ConnectionFailed, "the connection was closed")),
                Ok(count) => filled += count,
                Err(cause) if is_only_silence(&cause) => {}
                Err(cause) => return Err(error!(ConnectionFailed, "cannot read from the socket: {cause}")),
            }
        }
        Ok(bytes)
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        (&self.0).write_all(bytes).map_err(|cause| error!(ConnectionFailed, "cannot write to the socket: {cause}"))
    }

    /// Also ends a read that is waiting.
    pub fn close(&self) {
        _ = self.0.shutdown(Shutdown::Both);
    }
}
