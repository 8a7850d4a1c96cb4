//! Threads that join in a caller's work, and then wait for more. So a batch does not wait for threads to start.
//! They end after a second with nothing to do.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

const IDLE_TIME: Duration = Duration::from_secs(1);

/// The number of cores that this process may use.
pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
}

type Work<'a> = &'a (dyn Fn() + Sync);
type Panic = Box<dyn Any + Send>;

/// A caller's request for help.
struct Call {
    id: u64,
    /// This is not really `'static`: it is valid only until `withdraw` takes the call off the board.
    work: Work<'static>,
    wanted: usize,
    helping: usize,
    panic: Option<Panic>,
}

struct Board {
    calls: Vec<Call>,
    next_id: u64,
    threads: usize,
    busy_threads: usize,
}

static BOARD: Mutex<Board> = Mutex::new(Board { calls: Vec::new(), next_id: 0, threads: 0, busy_threads: 0 });
static HELP_IS_WANTED: Condvar = Condvar::new();
static HELPER_HAS_LEFT: Condvar = Condvar::new();

fn board() -> MutexGuard<'static, Board> {
    BOARD.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Board {
    fn position(&self, id: u64) -> usize {
        self.calls.iter().position(|call| call.id == id).expect("a call stays until its helpers have left")
    }

    /// The caller takes one core, so helpers are started only for the rest. If the system refuses a thread, the others
    /// just do more.
    fn start_threads(&mut self, wanted: usize) {
        while self.threads < (self.busy_threads + wanted).min(cores() - 1) {
            if thread::Builder::new().name("cardano-kes".into()).spawn(help).is_err() {
                return;
            }
            self.threads += 1;
        }
    }
}

/// Runs `work` on this thread, and on up to `wanted` others that come free before this thread is done with it.
/// It never waits for a helper to start, so a short batch is not held up by a long one.
pub fn run_with_helpers(wanted: usize, work: Work) {
    // SAFETY: only the lifetime changes. A helper uses the reference only while it is counted in `helping`, and
    // `withdraw`, which runs even if `work` panics, lets no more helpers in and waits until that count is zero.
    let lasting = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
    let id = post(wanted, lasting);
    let own = panic::catch_unwind(AssertUnwindSafe(work));
    let of_helper = withdraw(id);
    if let Some(panic) = own.err().or(of_helper) {
        panic::resume_unwind(panic);
    }
}

fn post(wanted: usize, work: Work<'static>) -> u64 {
    let mut board = board();
    board.start_threads(wanted);
    let id = board.next_id;
    board.next_id += 1;
    board.calls.push(Call { id, work, wanted, helping: 0, panic: None });
    drop(board);
    for _ in 0..wanted {
        HELP_IS_WANTED.notify_one();
    }
    id
}

fn withdraw(id: u64) -> Option<Panic> {
    let mut board = board();
    let position = board.position(id);
    board.calls[position].wanted = 0;
    let is_helped = |board: &mut Board| board.calls[board.position(id)].helping > 0;
    board = HELPER_HAS_LEFT.wait_while(board, is_helped).unwrap_or_else(PoisonError::into_inner);
    let position = board.position(id);
    board.calls.remove(position).panic
}

fn help() {
    while let Some((id, work)) = join_a_call() {
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        leave(id, outcome.err());
    }
}

/// `None` if no call came in time, and the thread is to end.
fn join_a_call() -> Option<(u64, Work<'static>)> {
    let is_quiet = |board: &mut Board| board.calls.iter().all(|call| call.wanted == 0);
    let waited = HELP_IS_WANTED.wait_timeout_while(board(), IDLE_TIME, is_quiet);
    let (mut board, _) = waited.unwrap_or_else(PoisonError::into_inner);
    let Some(call) = board.calls.iter_mut().find(|call| call.wanted > 0) else {
        board.threads -= 1;
        return None;
    };
    call.wanted -= 1;
    call.helping += 1;
    let joined = (call.id, call.work);
    board.busy_threads += 1;
    Some(joined)
}

fn leave(id: u64, panic: Option<Panic>) {
    let mut board = board();
    board.busy_threads -= 1;
    let position = board.position(id);
    let call = &mut board.calls[position];
    call.helping -= 1;
    call.panic = call.panic.take().or(panic);
    drop(board);
    HELPER_HAS_LEFT.notify_all();
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    /// Calls `on_helper` on exactly one helper. The caller cannot finish without it.
    fn with_one_helper(on_helper: impl Fn() + Sync) {
        let caller = thread::current().id();
        let both = Barrier::new(2);
        run_with_helpers(1, &|| {
            both.wait();
            if thread::current().id() != caller {
                on_helper();
            }
        });
    }

    #[test]
    fn helpers_serve_many_calls_and_pass_on_a_panic() {
        if cores() == 1 {
            return run_with_helpers(1, &|| assert_eq!(board().threads, 0));
        }
        let seen = Mutex::new(std::collections::HashSet::new());
        let calls = 20 * cores();
        for _ in 0..calls {
            with_one_helper(|| _ = seen.lock().unwrap().insert(thread::current().id()));
        }
        assert!((1..calls / 2).contains(&seen.into_inner().unwrap().len()));

        let panic = panic::catch_unwind(|| with_one_helper(|| panic!("on the helper"))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"on the helper"));
    }
}
