//! Threads of our own, so that long work never occupies libuv's pool. They start on demand and end when idle.

use error::{Result, error};
use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

const IDLE_TIME: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

struct State {
    jobs: VecDeque<Job>,
    threads: usize,
    idle: usize,
}

pub struct Pool {
    most_threads: fn() -> usize,
    state: Mutex<State>,
    has_job: Condvar,
}

/// More than the cores, so that a short batch need not wait behind a few long ones.
pub static COMPUTE: Pool = Pool::new(|| batch::cores() + 4);
/// Each key derivation can take hundreds of megabytes, so only two run at once.
pub static DERIVE: Pool = Pool::new(|| 2);
/// Work on files, pipes and sockets mostly waits, and one that hangs must not hold up the rest, so there may be many.
pub static WAIT: Pool = Pool::new(|| 512);

impl Pool {
    const fn new(most_threads: fn() -> usize) -> Self {
        Self {
            most_threads,
            state: Mutex::new(State { jobs: VecDeque::new(), threads: 0, idle: 0 }),
            has_job: Condvar::new(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no holder of the lock panics")
    }

    pub fn submit(&'static self, job: Job) -> Result<()> {
        let mut state = self.lock();
        if state.jobs.len() >= state.idle && state.threads < (self.most_threads)() {
            match thread::Builder::new().name("cardano-kes".into()).spawn(|| self.work()) {
                Ok(_) => state.threads += 1,
                Err(cause) if state.threads == 0 => {
                    return Err(error!(LimitExceeded, "cannot start a thread: {cause}"));
                }
                Err(_) => {}
            }
        }
        state.jobs.push_back(job);
        drop(state);
        self.has_job.notify_one();
        Ok(())
    }

    fn work(&self) {
        loop {
            let mut state = self.lock();
            state.idle += 1;
            (state, _) = self
                .has_job
                .wait_timeout_while(state, IDLE_TIME, |state| state.jobs.is_empty())
                .expect("no holder of the lock panics");
            state.idle -= 1;
            let Some(job) = state.jobs.pop_front() else {
                state.threads -= 1;
                return;
            };
            drop(state);
            job();
        }
    }
}
