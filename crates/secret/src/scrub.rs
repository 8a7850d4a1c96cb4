//! Wiping what a computation leaves on the stack and in registers.

use std::hint::black_box;
use std::mem::MaybeUninit;

/// How much stack [`scrubbed`] wipes.
pub const DEEP_STACK_BYTES: usize = 128 << 10;
/// How much stack [`scrubbed_shallow`] wipes.
pub const SHALLOW_STACK_BYTES: usize = 24 << 10;

/// Runs `work`, then wipes the stack below this call and the scratch registers, also when it panics.
/// The result must not hold a secret by value.
pub fn scrubbed<R>(work: impl FnOnce() -> R) -> R {
    let _wipe = WipeOnDrop::<DEEP_STACK_BYTES>;
    in_deeper_frame(work)
}

/// [`scrubbed`] for work of microseconds that needs little stack.
pub fn scrubbed_shallow<R>(work: impl FnOnce() -> R) -> R {
    let _wipe = WipeOnDrop::<SHALLOW_STACK_BYTES>;
    in_deeper_frame(work)
}

#[inline(never)]
fn in_deeper_frame<R>(work: impl FnOnce() -> R) -> R {
    work()
}

struct WipeOnDrop<const BYTES: usize>;

impl<const BYTES: usize> Drop for WipeOnDrop<BYTES> {
    #[inline(always)]
    fn drop(&mut self) {
        // Registers first: a signal or a lazily bound call would save them below the wiped area.
        clear_registers();
        wipe_stack::<BYTES>();
    }
}

#[inline(never)]
fn wipe_stack<const BYTES: usize>() {
    let mut area = MaybeUninit::<[u8; BYTES]>::uninit();
    // SAFETY: the range is this frame's own array.
    unsafe { crate::wipe(area.as_mut_ptr().cast(), BYTES) };
}

#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn clear_registers() {
    use std::arch::{asm, is_x86_feature_detected};

    // SAFETY: each block writes only registers that it declares clobbered, with instructions that the CPU has.
    unsafe {
        if is_x86_feature_detected!("avx512vl") {
            asm!(
                ".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
                "vpxord xmm\\n, xmm\\n, xmm\\n",
                ".endr",
                clobber_abi("sysv64"),
                options(nomem, nostack),
            );
        }
        if is_x86_feature_detected!("avx") {
            asm!("vzeroall", clobber_abi("sysv64"), options(nomem, nostack));
        }
        asm!(
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
            "xorps xmm\\n, xmm\\n",
            ".endr",
            ".irp name,eax,ecx,edx,esi,edi,r8d,r9d,r10d,r11d",
            "xor \\name, \\name",
            ".endr",
            clobber_abi("sysv64"),
            options(nomem, nostack),
        );
    }
}

#[cfg(target_arch = "aarch64")]
#[inline(never)]
fn clear_registers() {
    // SAFETY: the block writes only registers that it declares clobbered.
    unsafe {
        std::arch::asm!(
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
            "movi v\\n\\().16b, #0",
            ".endr",
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17",
            "mov x\\n, xzr",
            ".endr",
            clobber_abi("C"),
            options(nomem, nostack),
        );
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn clear_registers() {}

/// For tests: what `work` left on the stack below this call, from its deepest byte that is not zero, up to 1 MiB.
/// Work that was scrubbed deeply enough leaves only the frames above and just below the wiped area.
#[doc(hidden)]
pub fn stack_left_by(work: impl FnOnce()) -> Vec<u8> {
    const AREA: usize = 1 << 20;

    #[inline(never)]
    fn from_deepest_mark() -> Vec<u8> {
        let mut area = MaybeUninit::<[u8; AREA]>::uninit();
        let start = black_box(area.as_mut_ptr().cast::<u8>());
        // SAFETY: the reads stay inside this frame's array. `black_box` may have written it, as far as the
        // compiler knows, and volatile reads take whatever earlier frames left.
        (0..AREA).map(|at| unsafe { start.add(at).read_volatile() }).skip_while(|&byte| byte == 0).collect()
    }

    wipe_stack::<{ AREA + 4096 }>();
    in_deeper_frame(work);
    from_deepest_mark()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(never)]
    fn leave_a_trace() {
        black_box(&[0xa5u8; 8192]);
        black_box(&mut [black_box(0xa5u8); 8192]);
    }

    #[inline(never)]
    fn traces_left() -> usize {
        let mut area = MaybeUninit::<[u8; 32768]>::uninit();
        let start = black_box(area.as_mut_ptr().cast::<u8>());
        // SAFETY: the reads stay inside this frame's array, and volatile reads take whatever earlier frames left.
        (0..32768).filter(|&at| unsafe { start.add(at).read_volatile() } == 0xa5).count()
    }

    #[test]
    fn scrubbing_removes_what_plain_work_leaves() {
        leave_a_trace();
        assert!(traces_left() > 8000);
        scrubbed(leave_a_trace);
        assert!(traces_left() < 16);
    }

    #[test]
    fn stack_use_is_measured() {
        assert!((8000..10_000).contains(&stack_left_by(leave_a_trace).len()));
    }
}
