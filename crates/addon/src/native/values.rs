//! Bytes and numbers as they cross the boundary.
#![allow(unsafe_code)]

use batch::Messages;
use error::{Result, ensure, error};
use napi::bindgen_prelude::*;
use napi::{check_status, sys};
use std::ops::Deref;
use std::{ptr, slice};

/// A `Uint8Array`, borrowed for the length of one call. Signing a message that changes meanwhile reveals the key, and
/// another thread could rewrite a `SharedArrayBuffer`, so that kind is copied. When returned, it becomes an ordinary
/// `Uint8Array`.
pub enum Bytes {
    Borrowed(Argument),
    Owned(Vec<u8>),
}

/// Where an argument's bytes are. Its fields are private, so only the conversion from JavaScript can make one.
pub struct Argument {
    start: *const u8,
    length: usize,
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            // SAFETY: an argument stays alive during its call, and no JavaScript runs that could detach or change it.
            // The type is not `Send`, so it cannot reach a task, and no class stores one.
            Self::Borrowed(Argument { start, length }) => unsafe { slice::from_raw_parts(*start, *length) },
            Self::Owned(bytes) => bytes,
        }
    }
}

impl Bytes {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::Owned(bytes.as_ref().to_vec())
    }

    pub fn fixed<const N: usize>(&self, what: &str) -> Result<[u8; N]> {
        (**self).try_into().map_err(|_| error!(InvalidArgument, "{what} must have {N} bytes, but has {}", self.len()))
    }
}

/// Where a typed array's bytes are. Every kind of typed array has at least one byte for each element.
struct View {
    start: *mut u8,
    length: usize,
    is_shared: bool,
}

impl FromNapiValue for View {
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut kind = 0;
        let mut length = 0;
        let mut data = ptr::null_mut();
        let mut buffer = ptr::null_mut();
        let mut is_unshared = false;
        // SAFETY: the caller gives a live value of this environment, and each pointer is to a local of the right type.
        unsafe {
            check_status!(sys::napi_get_typedarray_info(
                env,
                value,
                &mut kind,
                &mut length,
                &mut data,
                &mut buffer,
                ptr::null_mut()
            ))?;
            check_status!(sys::napi_is_arraybuffer(env, buffer, &mut is_unshared))?;
        }
        Ok(Self { start: data.cast(), length: if data.is_null() { 0 } else { length }, is_shared: !is_unshared })
    }
}

impl FromNapiValue for Bytes {
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        // SAFETY: the caller gives a live value of this environment.
        let View { start, length, is_shared } = unsafe { View::from_napi_value(env, value) }?;
        if length > 0 && !is_shared {
            return Ok(Self::Borrowed(Argument { start, length }));
        }
        // SAFETY: the range is the array's own, a shared buffer cannot shrink, and each byte is read just once.
        Ok(Self::Owned((0..length).map(|at| unsafe { start.add(at).read_volatile() }).collect()))
    }
}

/// A `Uint8Array` to be filled within one call. It may be the caller's own.
pub struct Output(View);

impl FromNapiValue for Output {
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        // SAFETY: the caller gives a live value of this environment.
        unsafe { View::from_napi_value(env, value) }.map(Self)
    }
}

impl Output {
    /// Signing reads a message twice, and a message that changes in between reveals the key. So this refuses an output
    /// that overlaps `input`, which must be the only other argument that the facade has not copied.
    pub fn apart_from(&mut self, input: &[u8]) -> Result<&mut [u8]> {
        let View { start, length, is_shared } = self.0;
        ensure!(!is_shared, InvalidArgument, "output must not be in a SharedArrayBuffer");
        if length == 0 {
            return Ok(&mut []);
        }
        let input_start = input.as_ptr().addr();
        let overlaps = start.addr().max(input_start) < (start.addr() + length).min(input_start + input.len());
        ensure!(!overlaps, InvalidArgument, "output must not overlap the messages");
        // SAFETY: the array stays alive during its call, no JavaScript runs meanwhile, no other thread has it, and no
        // other argument overlaps it.
        Ok(unsafe { slice::from_raw_parts_mut(start, length) })
    }
}

impl ToNapiValue for Bytes {
    unsafe fn to_napi_value(env: sys::napi_env, bytes: Self) -> napi::Result<sys::napi_value> {
        let mut data = ptr::null_mut();
        let mut buffer = ptr::null_mut();
        let mut array = ptr::null_mut();
        // SAFETY: the caller gives a live environment, and the new buffer has room for exactly what is copied.
        unsafe {
            check_status!(sys::napi_create_arraybuffer(env, bytes.len(), &mut data, &mut buffer))?;
            if !bytes.is_empty() {
                ptr::copy_nonoverlapping(bytes.as_ptr(), data.cast(), bytes.len());
            }
            check_status!(sys::napi_create_typedarray(
                env,
                sys::TypedarrayType::uint8_array,
                bytes.len(),
                buffer,
                0,
                &mut array
            ))?;
        }
        Ok(array)
    }
}

/// An array that the facade made for one call or task, to be filled.
pub fn writable(output: &mut Uint8Array) -> &mut [u8] {
    // SAFETY: the facade shows the array to nobody until the work has ended, and the array's reference keeps it alive.
    // When a worker is terminated, `task` waits for the work before the heap goes.
    unsafe { output.as_mut() }
}

/// As [`writable`], within one call and without the cost of a reference.
pub fn writable_now<'a>(output: &'a mut Uint8ArraySlice) -> &'a mut [u8] {
    // SAFETY: the facade has just made the array, so no other argument overlaps it.
    unsafe { output.as_mut() }
}

pub fn writable_numbers<'a>(output: &'a mut Float64ArraySlice) -> &'a mut [f64] {
    // SAFETY: the facade has just made the array, so no other argument overlaps it.
    unsafe { output.as_mut() }
}

pub fn messages<'a>(data: &'a [u8], layout: &'a Either<u32, Uint32Array>) -> Result<Messages<'a>> {
    match layout {
        Either::A(size) => Messages::of_size(data, *size as usize),
        Either::B(offsets) => Messages::at_offsets(data, offsets),
    }
}

pub const MAX_SAFE: u64 = (1 << 53) - 1;

#[inline]
pub fn exact(number: f64) -> Option<u64> {
    let integer = number as i64;
    (integer as f64 == number && integer as u64 <= MAX_SAFE).then_some(integer as u64)
}

/// A `number` or `bigint` that is exactly a u64. N-API's own conversions would wrap or round.
#[derive(Clone, Copy)]
pub struct Uint(pub u64);

impl FromNapiValue for Uint {
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        // SAFETY: the caller gives a live value of this environment.
        let integer = match unsafe { Either::<f64, BigInt>::from_napi_value(env, value) }? {
            Either::A(number) => exact(number),
            Either::B(big) => {
                let (is_negative, value, fits) = big.get_u64();
                (fits && !is_negative).then_some(value)
            }
        };
        integer.map(Self).ok_or_else(|| napi::Error::from_reason("not an unsigned 64-bit integer"))
    }
}

pub fn safe(value: u64, what: &str) -> Result<f64> {
    ensure!(
        value <= MAX_SAFE,
        LimitExceeded,
        "{what} is {value}, which is past 2^53 and so has no exact JavaScript number"
    );
    Ok(value as f64)
}

/// Faulting in a large fresh array 4 kB at a time can cost more than filling it with signatures.
#[napi_derive::napi]
pub fn prefer_huge_pages(array: Bytes) {
    #[cfg(target_os = "linux")]
    advise(&array, 2 << 20, libc::MADV_HUGEPAGE);
    drop(array);
}

/// Maps the pages of a part that is about to be written, in one call and not with a fault for each.
pub fn prefault<T>(_part: &[T]) {
    // An older kernel refuses this advice, as may one with larger pages. The pages are then mapped as they are written.
    #[cfg(target_os = "linux")]
    advise(_part, 4 << 10, libc::MADV_POPULATE_WRITE);
}

/// Gives advice on the whole pages of this size within `items`.
#[cfg(target_os = "linux")]
fn advise<T>(items: &[T], page_size: usize, advice: libc::c_int) {
    let inner = items.get(items.as_ptr().align_offset(page_size)..).unwrap_or_default();
    let length = size_of_val(inner) / page_size * page_size;
    if length > 0 {
        // SAFETY: the range lies inside `items`, and neither advice changes what it holds.
        unsafe { libc::madvise(inner.as_ptr().cast_mut().cast(), length, advice) };
    }
}
