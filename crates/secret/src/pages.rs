//! Anonymous pages from the operating system, locked where it allows.

use std::{io, ptr::NonNull};

pub struct Pages {
    start: NonNull<u8>,
    size: usize,
    locked: bool,
}

// SAFETY: `Pages` owns its mapping alone and hands out only a raw pointer.
unsafe impl Send for Pages {}
// SAFETY: a shared `Pages` gives only its address and a flag, and neither ever changes.
unsafe impl Sync for Pages {}

impl Pages {
    /// Zeroed pages holding at least `size` bytes.
    pub fn new(size: usize) -> io::Result<Self> {
        let size = size.max(1);
        let start = system::map(size)?;
        // SAFETY: the range was just mapped.
        let locked = unsafe { system::protect(start, size) };
        Ok(Self { start, size, locked })
    }

    pub fn start(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    pub fn is_locked(&self) -> bool {
        self.locked
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the range is our own mapping, and nothing borrows it any more.
        unsafe {
            crate::wipe(self.start(), self.size);
            system::unmap(self.start, self.size);
        }
    }
}

#[cfg(unix)]
mod system {
    use std::{io, ptr, ptr::NonNull};

    pub fn map(size: usize) -> io::Result<NonNull<u8>> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANON;
        // SAFETY: a new anonymous mapping at an address of the kernel's choice touches no existing memory.
        let start = unsafe { libc::mmap(ptr::null_mut(), size, access, kind, -1, 0) };
        NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED).ok_or_else(io::Error::last_os_error)
    }

    /// Returns whether the range is now locked. It must come from `map`.
    pub unsafe fn protect(start: NonNull<u8>, size: usize) -> bool {
        let start = start.as_ptr().cast();
        // SAFETY: these calls change how the caller's mapping is paged, dumped and inherited, not its contents.
        unsafe {
            #[cfg(target_os = "linux")]
            for advice in [libc::MADV_DONTDUMP, libc::MADV_WIPEONFORK] {
                libc::madvise(start, size, advice);
            }
            libc::mlock(start, size) == 0
        }
    }

    /// The range must come from `map` and be unused from now on.
    pub unsafe fn unmap(start: NonNull<u8>, size: usize) {
        // SAFETY: the caller vouches for the range. Unmapping also unlocks.
        unsafe { libc::munmap(start.as_ptr().cast(), size) };
    }
}

#[cfg(windows)]
mod system {
    use std::ffi::{CStr, c_void};
    use std::{io, mem::transmute, ptr, ptr::NonNull};
    use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleA, GetProcAddress};
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualLock,
    };

    type AnyFunction = unsafe extern "system" fn() -> isize;
    type Exclude = unsafe extern "system" fn(*const c_void, u32) -> i32;
    type Include = unsafe extern "system" fn(*const c_void) -> i32;

    /// Older Windows and Wine lack the functions that keep memory out of error reports, so they are not imported.
    fn look_up(name: &CStr) -> Option<AnyFunction> {
        // SAFETY: both names end in a zero, and kernel32 stays loaded in every process.
        unsafe { GetProcAddress(GetModuleHandleA(c"kernel32.dll".as_ptr().cast()), name.as_ptr().cast()) }
    }

    pub fn map(size: usize) -> io::Result<NonNull<u8>> {
        // SAFETY: a new allocation at an address of the system's choice touches no existing memory.
        let start = unsafe { VirtualAlloc(ptr::null(), size, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE) };
        NonNull::new(start.cast()).ok_or_else(io::Error::last_os_error)
    }

    /// Returns whether the range is now locked. It must come from `map`.
    pub unsafe fn protect(start: NonNull<u8>, size: usize) -> bool {
        let start = start.as_ptr().cast_const().cast();
        // SAFETY: these calls change how the caller's allocation is paged and dumped, not its contents. The type
        // is the function's documented one.
        unsafe {
            if let Some(function) = look_up(c"WerRegisterExcludedMemoryBlock") {
                transmute::<AnyFunction, Exclude>(function)(start, u32::try_from(size).unwrap_or(u32::MAX));
            }
            VirtualLock(start, size) != 0
        }
    }

    /// The range must come from `map` and be unused from now on.
    pub unsafe fn unmap(start: NonNull<u8>, _size: usize) {
        // SAFETY: the caller vouches for the allocation, and the type is the function's documented one.
        // Releasing also unlocks.
        unsafe {
            if let Some(function) = look_up(c"WerUnregisterExcludedMemoryBlock") {
                transmute::<AnyFunction, Include>(function)(start.as_ptr().cast_const().cast());
            }
            VirtualFree(start.as_ptr().cast(), 0, MEM_RELEASE);
        }
    }
}
