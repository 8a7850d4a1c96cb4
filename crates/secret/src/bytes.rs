use crate::pages::Pages;
use error::{Result, error};
use std::ops::{Deref, DerefMut};
use std::{fmt, slice};

/// Bytes in pages of their own: locked in RAM where the system allows, left out of core dumps, wiped on drop.
/// They never move or grow, so no stale copy is left behind.
pub struct SecretBytes {
    pages: Pages,
    length: usize,
}

impl SecretBytes {
    pub fn zeroed(length: usize) -> Result<Self> {
        let pages = Pages::new(length)
            .map_err(|cause| error!(LimitExceeded, "cannot allocate {length} bytes of secret memory: {cause}"))?;
        Ok(Self { pages, length })
    }

    pub fn random(length: usize) -> Result<Self> {
        let mut bytes = Self::zeroed(length)?;
        crate::scrubbed_shallow(|| crate::fill_random(&mut bytes))?;
        Ok(bytes)
    }

    pub fn copy_of(source: &[u8]) -> Result<Self> {
        Self::concat(&[source])
    }

    pub fn concat(parts: &[&[u8]]) -> Result<Self> {
        let mut bytes = Self::zeroed(parts.iter().map(|part| part.len()).sum())?;
        crate::scrubbed_shallow(|| {
            let mut at = 0;
            for part in parts {
                bytes[at..at + part.len()].copy_from_slice(part);
                at += part.len();
            }
        });
        Ok(bytes)
    }

    /// Hides the bytes past `length`. They are wiped with the rest.
    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    /// False when the system refused to lock the pages, which may then be swapped out.
    pub fn is_locked(&self) -> bool {
        self.pages.is_locked()
    }
}

impl Deref for SecretBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the pages hold at least `length` initialised bytes and live as long as `self`.
        unsafe { slice::from_raw_parts(self.pages.start(), self.length) }
    }
}

impl DerefMut for SecretBytes {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: the pages hold at least `length` initialised bytes, and `&mut self` makes this the only borrow.
        unsafe { slice::from_raw_parts_mut(self.pages.start(), self.length) }
    }
}

impl fmt::Debug for SecretBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretBytes({} bytes)", self.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holds_bytes_without_showing_them() {
        let bytes = SecretBytes::concat(&[b"ab", b"", b"cd"]).unwrap();
        assert_eq!(&*bytes, b"abcd");
        assert_eq!(format!("{bytes:?}"), "SecretBytes(4 bytes)");
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        assert_eq!(SecretBytes::zeroed(usize::MAX / 2).unwrap_err().code, error::Code::LimitExceeded);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_kernel_reports_the_pages_as_locked_and_not_dumped() {
        let bytes = SecretBytes::random(608).unwrap();
        let address = bytes.as_ptr() as usize;
        let holds_address = |line: &str| {
            let (start, end) = line.split(' ').next()?.split_once('-')?;
            Some((usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?).contains(&address))
        };
        let maps = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let mut mapping = maps.lines().skip_while(|line| holds_address(line) != Some(true));
        let flags: Vec<_> = mapping.find(|line| line.starts_with("VmFlags")).unwrap().split(' ').collect();
        assert!(flags.contains(&"dd"));
        assert_eq!(flags.contains(&"lo"), bytes.is_locked());
    }
}
