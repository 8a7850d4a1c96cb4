use crate::helpers::{cores, run_with_helpers};
use error::{Result, ensure};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

/// Lets another thread watch and cancel a piece of work.
#[derive(Default)]
pub struct Progress {
    done: AtomicUsize,
    cancelled: AtomicBool,
}

impl Progress {
    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }

    pub fn advance(&self, amount: usize) {
        self.done.fetch_add(amount, Relaxed);
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn check_cancelled(&self) -> Result<()> {
        ensure!(!self.cancelled.load(Relaxed), Aborted, "the operation was aborted");
        Ok(())
    }
}

/// How a batch runs: on how many threads, and watched by whom.
#[derive(Clone, Copy)]
pub struct Workers<'a> {
    threads: usize,
    progress: Option<&'a Progress>,
    prepare_output: fn(&[u8]),
}

impl<'a> Workers<'a> {
    /// The calling thread alone.
    pub const ONE: Workers<'static> = Workers { threads: 1, progress: None, prepare_output: |_| () };

    /// `None` means all cores. More threads than cores would gain nothing, so they are not started.
    pub fn new(threads: Option<usize>, progress: Option<&'a Progress>) -> Self {
        Self { threads: threads.map_or(cores(), |threads| threads.clamp(1, cores())), progress, ..Self::ONE }
    }

    /// Sets what [`Self::prepare_output`] does, such as mapping fresh pages.
    pub fn preparing_output_with(self, prepare_output: fn(&[u8])) -> Self {
        Self { prepare_output, ..self }
    }

    /// For a share that is about to write much.
    pub fn prepare_output(&self, part: &[u8]) {
        (self.prepare_output)(part);
    }

    /// A share size in `sizes` that spreads `count` items evenly, for work with a set-up cost in each share.
    pub fn even_share(&self, count: usize, sizes: Range<usize>) -> usize {
        let shares = count.div_ceil(sizes.end).next_multiple_of(self.threads).max(1);
        count.div_ceil(shares).max(sizes.start)
    }

    /// Fills `output`, which has `stride` elements for each item, by calling `work` on shares of `share` items.
    /// The calling thread works too, and every other thread has finished when this returns.
    pub fn fill<T: Send>(
        &self,
        output: &mut [T],
        stride: usize,
        share: usize,
        work: impl Fn(Range<usize>, &mut [T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let shares = output.chunks_mut(stride * share).enumerate();
        let threads = self.threads.min(shares.len());
        let shares = Mutex::new(shares);
        let failure = OnceLock::new();
        let run_share = |index: usize, part: &mut [T]| {
            // It is the event loop that ends a pause, so work on that loop must never wait for one. Such work has no
            // `progress`.
            if let Some(progress) = self.progress {
                crate::pause::wait_out_pause();
                progress.check_cancelled()?;
            }
            let count = part.len() / stride;
            work(index * share..index * share + count, part)?;
            if let Some(progress) = self.progress {
                progress.advance(count);
            }
            Ok(())
        };
        let take_share = || shares.lock().expect("taking a share cannot panic").next();
        let run = || {
            while let Some((index, part)) = take_share().filter(|_| failure.get().is_none()) {
                if let Err(error) = run_share(index, part) {
                    _ = failure.set(error);
                }
            }
        };
        if threads <= 1 {
            run();
        } else {
            run_with_helpers(threads - 1, &run);
        }
        failure.into_inner().map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use error::{Code, error};

    #[test]
    fn every_item_is_filled_in_its_place_and_counted() {
        let progress = Progress::default();
        let mut output = vec![0; 2 * 1001];
        let number = |items: Range<usize>, part: &mut [usize]| {
            part.chunks_mut(2).zip(items).for_each(|(pair, item)| pair.fill(item));
            Ok(())
        };
        Workers::new(None, Some(&progress)).fill(&mut output, 2, 10, number).unwrap();
        assert!(output.iter().enumerate().all(|(at, &item)| item == at / 2));
        assert_eq!(progress.done(), 1001);
    }

    #[test]
    fn shares_are_even_over_the_threads_and_within_their_sizes() {
        let share = |threads, count| Workers { threads, ..Workers::ONE }.even_share(count, 10..100);
        assert_eq!(share(1, 100), 100);
        assert_eq!(share(1, 101), 51);
        assert_eq!(share(4, 100), 25);
        assert_eq!(share(4, 401), 51);
        assert_eq!(share(4, 12), 10);
        assert_eq!(share(4, 0), 10);
    }

    #[test]
    fn a_failure_or_a_cancellation_stops_the_work() {
        let failed = Workers::new(None, None).fill(&mut [0; 100], 1, 1, |_, _| Err(error!(Internal, "no")));
        assert_eq!(failed.unwrap_err().code, Code::Internal);

        let progress = Progress::default();
        let cancelled = Workers::new(Some(1), Some(&progress)).fill(&mut [0; 100], 1, 1, |_, _| {
            progress.cancel();
            Ok(())
        });
        assert_eq!((cancelled.unwrap_err().code, progress.done()), (Code::Aborted, 1));
    }
}
