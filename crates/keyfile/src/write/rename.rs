//! Renaming a file that another program may have open for a moment.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

/// Windows may refuse to rename a file that is open, as it is while a virus scanner looks at it.
const RETRIES: u32 = if cfg!(windows) { 200 } else { 0 };
const PAUSE: Duration = Duration::from_millis(10);
const WINDOWS_SHARING_VIOLATION: i32 = 32;

fn may_be_in_use(error: &io::Error) -> bool {
    error.kind() == ErrorKind::PermissionDenied || error.raw_os_error() == Some(WINDOWS_SHARING_VIOLATION)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    retry(RETRIES, || fs::rename(from, to))
}

fn retry(retries: u32, mut attempt: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    for _ in 0..retries {
        match attempt() {
            Err(error) if may_be_in_use(&error) => thread::sleep(PAUSE),
            outcome => return outcome,
        }
    }
    attempt()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it succeeded, and after how many attempts.
    fn with_failures(failures: u32, kind: ErrorKind) -> (bool, u32) {
        let mut attempts = 0;
        let outcome = retry(3, || {
            attempts += 1;
            if attempts <= failures { Err(kind.into()) } else { Ok(()) }
        });
        (outcome.is_ok(), attempts)
    }

    #[test]
    fn only_a_file_in_use_is_waited_for_and_not_for_ever() {
        assert_eq!(with_failures(2, ErrorKind::PermissionDenied), (true, 3));
        assert_eq!(with_failures(9, ErrorKind::PermissionDenied), (false, 4));
        assert_eq!(with_failures(9, ErrorKind::NotFound), (false, 1));
    }
}
