use std::ops::{Deref, DerefMut};

/// A list of fixed capacity for short-lived secret values, such as nonces. Wiped on drop, but not locked.
pub struct Scratch<T: Copy>(Vec<T>);

impl<T: Copy> Scratch<T> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    #[inline(always)]
    pub fn filled(value: T, length: usize) -> Self {
        Self(vec![value; length])
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) {
        assert!(self.0.len() < self.0.capacity(), "growing would leave an unwiped copy");
        self.0.push(value);
    }
}

impl<T: Copy> Deref for Scratch<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Copy> DerefMut for Scratch<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Copy> Drop for Scratch<T> {
    fn drop(&mut self) {
        // SAFETY: the range is the vector's own elements, which have no destructor and are not read again.
        unsafe { crate::wipe(self.0.as_mut_ptr().cast(), size_of_val(self.0.as_slice())) };
    }
}
