//! Runs blocks of work on a pool that survives `fork()`, while the host can still interrupt.

use crate::error::Result;
use crate::points::blocks;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Blocks whose partial sums are held at once.
const BLOCKS_PER_WAVE: usize = 128;

/// The program that called the engine. It is only ever called on its own thread.
pub trait Host {
    fn check_interrupt(&self) -> Result<()> {
        Ok(())
    }

    /// Told what share of a long run is done.
    fn progress(&self, _share: f64) -> Result<()> {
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
}

impl<'a> Runtime<'a> {
    pub fn new(threads: usize, host: &'a dyn Host) -> Self {
        Self { host, threads, last_poll: Cell::new(Instant::now()) }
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
        self.host.check_interrupt()
    }

    /// Applies `work` to every task and returns the results in the order of the tasks.
    pub fn map<T: Send, R: Send>(
        &self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Result<Vec<R>> {
        let tasks: Vec<T> = tasks.into_iter().collect();
        let helpers = self.threads.min(tasks.len()).saturating_sub(1);
        let mut results: Vec<Option<R>> = tasks.iter().map(|_| None).collect();
        let queue = Mutex::new(Some(tasks.into_iter().zip(&mut results)));
        let run_next = || {
            let next = lock(&queue).as_mut().and_then(Iterator::next);
            next.map(|(task, slot)| *slot = Some(work(task))).is_some()
        };
        // The calling thread works too, and polls between its blocks.
        let lead = || -> Result<()> {
            while run_next() {
                self.poll().inspect_err(|_| *lock(&queue) = None)?;
            }
            Ok(())
        };
        match (helpers > 0).then(|| pool(self.threads - 1)).flatten() {
            Some(pool) => pool.in_place_scope(|scope| {
                (0..helpers).for_each(|_| scope.spawn(|_| while run_next() {}));
                lead()
            })?,
            None => lead()?,
        }
        drop(queue);
        Ok(results.into_iter().flatten().collect())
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
        for wave in blocks(len, size * BLOCKS_PER_WAVE) {
            let ranges = blocks(wave.len(), size).map(|rows| wave.start + rows.start..wave.start + rows.end);
            self.map(ranges, &work)?.into_iter().for_each(&mut merge);
        }
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// This process's pool, or `None` where the system refuses more threads.
fn pool(size: usize) -> Option<Arc<ThreadPool>> {
    static CURRENT: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut current = lock(&CURRENT);
    let process = std::process::id();
    // A forked child inherits the pool without its threads; dropping it could block for ever.
    std::mem::forget(current.take_if(|(owner, _)| *owner != process));
    if current.as_ref().is_none_or(|(_, pool)| pool.current_num_threads() != size) {
        *current = Some((process, Arc::new(ThreadPoolBuilder::new().num_threads(size).build().ok()?)));
    }
    current.as_ref().map(|(_, pool)| Arc::clone(pool))
}
