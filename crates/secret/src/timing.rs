//! Aids for constant-time code.

/// Returns `value` such that the optimiser knows nothing about it, so that a mask cannot become a branch.
#[inline(always)]
pub fn opaque(value: u64) -> u64 {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    {
        let mut value = value;
        // SAFETY: the block holds no instruction.
        unsafe { std::arch::asm!("/* {0} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags)) };
        value
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    std::hint::black_box(value)
}

/// Marks bytes as secret: under valgrind, a branch or address that depends on them is then reported.
pub fn classify(bytes: &[u8]) {
    memcheck_request(MAKE_UNDEFINED, bytes.as_ptr(), bytes.len());
}

/// Marks a value computed from secrets as public, such as a signature or the outcome of a validity check.
#[inline(always)]
pub fn declassify<T: Copy>(mut value: T) -> T {
    memcheck_request(MAKE_DEFINED, (&raw mut value).cast_const().cast(), size_of::<T>());
    value
}

const MAKE_UNDEFINED: usize = 0x4d43_0001;
const MAKE_DEFINED: usize = 0x4d43_0002;

#[cfg(all(feature = "valgrind", target_arch = "x86_64"))]
#[inline(always)]
fn memcheck_request(request: usize, start: *const u8, length: usize) {
    let arguments = [request, start as usize, length, 0, 0, 0];
    // SAFETY: on a real CPU the rotations add up to two full turns and the exchange does nothing.
    // Valgrind recognises the sequence, reads the six words and writes rdx.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") arguments.as_ptr(),
            inout("rdx") 0usize => _,
            options(nostack),
        );
    }
}

#[cfg(not(all(feature = "valgrind", target_arch = "x86_64")))]
#[inline(always)]
fn memcheck_request(_request: usize, _start: *const u8, _length: usize) {}
