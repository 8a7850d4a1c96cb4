//! Freeing the cores for a moment, for work that cannot wait, such as a block's header.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Pauses are rare, so a batch looks at this first, and takes the lock only if it is set.
static IS_PAUSED: AtomicBool = AtomicBool::new(false);
static PAUSED_UNTIL: Mutex<Option<Instant>> = Mutex::new(None);
static CHANGED: Condvar = Condvar::new();

/// Every batch of the process that has a [`Progress`](crate::Progress) waits before its next share, for at most this
/// long. Zero ends a pause.
pub fn pause_batches(longest: Duration) {
    let mut until = PAUSED_UNTIL.lock().unwrap_or_else(PoisonError::into_inner);
    *until = Some(Instant::now() + longest);
    IS_PAUSED.store(!longest.is_zero(), Relaxed);
    CHANGED.notify_all();
}

pub(crate) fn wait_out_pause() {
    if !IS_PAUSED.load(Relaxed) {
        return;
    }
    let mut until = PAUSED_UNTIL.lock().unwrap_or_else(PoisonError::into_inner);
    while let Some(left) = until.and_then(|until| until.checked_duration_since(Instant::now())) {
        until = CHANGED.wait_timeout(until, left).unwrap_or_else(PoisonError::into_inner).0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_lasts_until_its_time_is_over_or_it_is_ended() {
        let start = Instant::now();
        pause_batches(Duration::from_millis(20));
        wait_out_pause();
        assert!(start.elapsed() >= Duration::from_millis(20));

        pause_batches(Duration::from_secs(3600));
        let waiting = std::thread::spawn(wait_out_pause);
        pause_batches(Duration::ZERO);
        waiting.join().unwrap();
    }
}
