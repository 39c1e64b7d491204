//! Runs blocks of work on a pool that survives `fork()`, while the host can still interrupt.

mod pool;

use crate::error::{Error, Result};
use crate::points::blocks;
use crate::progress::{Progress, Stage};
use pool::Pool;
use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Per thread, the tasks whose results may be held at once.
const TASKS_AHEAD: usize = 8;

/// The program that called the engine. It is only ever called on its own thread.
pub trait Host {
    fn check_interrupt(&self) -> Result<()> {
        Ok(())
    }

    /// Told of each new stage, and at each poll.
    fn progress(&self, _progress: Progress) -> Result<()> {
        Ok(())
    }

    /// Told that a long run must do without a gradient.
    fn lacks_gradient(&self) -> Result<()> {
        Ok(())
    }

    /// Given a line of the trace that the user asked for.
    fn trace(&self, _line: &str) -> Result<()> {
        Ok(())
    }
}

struct SilentHost;
impl Host for SilentHost {}

pub struct Runtime<'a> {
    pub host: &'a dyn Host,
    threads: usize,
    last_poll: Cell<Instant>,
    progress: Cell<Progress>,
}

impl<'a> Runtime<'a> {
    pub fn new(threads: usize, host: &'a dyn Host) -> Self {
        Self { host, threads, last_poll: Cell::new(Instant::now()), progress: Cell::default() }
    }

    /// A runtime with no host to report to.
    pub fn standalone(threads: usize) -> Self {
        Self::new(threads, &SilentHost)
    }

    /// Lets the host interrupt. Cheap enough to call once per block.
    pub fn poll(&self) -> Result<()> {
        if self.last_poll.get().elapsed() < POLL_INTERVAL {
            return Ok(());
        }
        self.last_poll.set(Instant::now());
        self.host.check_interrupt().and_then(|()| self.report())
    }

    pub fn report(&self) -> Result<()> {
        self.host.progress(self.progress.get())
    }

    pub fn enter(&self, stage: Stage) -> Result<()> {
        if self.progress.get().stage == stage {
            return Ok(());
        }
        self.note(|progress| (progress.stage, progress.share) = (stage, None));
        self.report()
    }

    /// Changes what the next poll will report.
    pub fn note(&self, change: impl FnOnce(&mut Progress)) {
        let mut progress = self.progress.get();
        change(&mut progress);
        self.progress.set(progress);
    }

    /// Runs `work` on every task, and hands the results to `consume` in the order of the tasks.
    ///
    /// `consume` runs on the calling thread, so it may call the host while the pool works ahead.
    pub fn pipeline<T: Send, R: Send>(
        &self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
        mut consume: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let mut tasks = tasks.into_iter().peekable();
        let first = tasks.next();
        let pool =
            (self.threads > 1 && tasks.peek().is_some()).then(|| Pool::of_size(self.threads - 1)).flatten();
        let mut tasks = first.into_iter().chain(tasks).fuse();
        let Some(pool) = pool else {
            return tasks.try_for_each(|task| self.poll().and_then(|()| consume(work(task))));
        };
        // Tasks and results wait in a ring of slots, so that the scheduler is compiled for no type.
        let slots: Vec<Mutex<(Option<T>, Option<R>)>> =
            (0..TASKS_AHEAD * self.threads).map(|_| Mutex::new((None, None))).collect();
        self.schedule(
            &pool,
            slots.len(),
            &mut |slot| tasks.next().map(|task| lock(&slots[slot]).0 = Some(task)).is_some(),
            &|slot| {
                let (task, result) = &mut *lock(&slots[slot]);
                *result = task.take().map(&work);
            },
            // A slot has no result if its task panicked, and the scope passes that on.
            &mut |slot| consume(lock(&slots[slot]).1.take().ok_or(Error::Stopped)?),
        )
    }

    /// Keeps `size` slots busy: `fill` puts the next task in one, and `empty` takes its result.
    fn schedule(
        &self,
        pool: &Arc<Pool>,
        size: usize,
        fill: &mut dyn FnMut(usize) -> bool,
        work: &(dyn Fn(usize) + Sync),
        empty: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let queue = Mutex::new(VecDeque::new());
        let finished: Vec<AtomicBool> = (0..size).map(|_| AtomicBool::new(false)).collect();
        let run_next = || {
            let Some(slot): Option<usize> = lock(&queue).pop_front() else { return false };
            let _finish = Finish(&finished[slot]);
            work(slot);
            true
        };
        let answered = AtomicUsize::new(0);
        pool.awake().in_place_scope(|scope| {
            let (mut filled, mut emptied) = (0, 0);
            let mut lead = || loop {
                while filled - emptied < size && fill(filled % size) {
                    lock(&queue).push_back(filled % size);
                    scope.spawn(|_| {
                        let _answer = Count(&answered);
                        run_next();
                    });
                    filled += 1;
                }
                if emptied == filled {
                    return Ok(());
                }
                self.poll()?;
                // While it waits, the calling thread works too.
                while !finished[emptied % size].load(Ordering::Acquire) {
                    if !run_next() {
                        std::thread::yield_now();
                    }
                    self.poll()?;
                }
                finished[emptied % size].store(false, Ordering::Relaxed);
                empty(emptied % size)?;
                emptied += 1;
            };
            let outcome = lead().inspect_err(|_| lock(&queue).clear());
            wait_for(&answered, filled);
            outcome
        })
    }

    /// Applies `work` to every task and returns the results in the order of the tasks.
    pub fn map<T: Send, R: Send>(
        &self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Result<Vec<R>> {
        let mut results = Vec::new();
        self.pipeline(tasks, work, |result| {
            results.push(result);
            Ok(())
        })?;
        Ok(results)
    }

    /// Runs `aside` on the pool while the calling thread runs `main`.
    pub fn join<A, B: Send>(&self, main: impl FnOnce() -> A, aside: impl FnOnce() -> B + Send) -> (A, B) {
        let Some(pool) = (self.threads > 1).then(|| Pool::of_size(self.threads - 1)).flatten() else {
            return (main(), aside());
        };
        let (mut second, answered) = (None, AtomicUsize::new(0));
        let first = pool.awake().in_place_scope(|scope| {
            scope.spawn(|_| {
                let _answer = Count(&answered);
                second = Some(aside());
            });
            let first = main();
            wait_for(&answered, 1);
            first
        });
        (first, second.expect("the scope waits for its task"))
    }

    /// Works on blocks of `size` rows and hands the results to `merge` in block order, so that
    /// sums are the same to the last bit for any thread count.
    pub fn reduce<R: Send>(
        &self,
        len: usize,
        size: usize,
        work: impl Fn(Range<usize>) -> R + Sync,
        mut merge: impl FnMut(R),
    ) -> Result<()> {
        self.pipeline(blocks(len, size), work, |result| {
            merge(result);
            Ok(())
        })
    }
}

/// Marks a slot as finished, also when its task panics.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

/// Counts a job as done, also when it panics.
struct Count<'a>(&'a AtomicUsize);

impl Drop for Count<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Release);
    }
}

/// The end of a scope would sleep for its last jobs, and wake long after them.
fn wait_for(done: &AtomicUsize, jobs: usize) {
    while done.load(Ordering::Acquire) < jobs {
        std::thread::yield_now();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
