//! This process's threads, which survive `fork()` and stay awake between jobs that follow each other closely.

use super::lock;
use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// A thread looks for work so many microseconds after its last. On a virtual machine, waking one that
/// sleeps can take a millisecond.
const LINGERING: u64 = 5000;

pub struct Pool {
    threads: ThreadPool,
    watch: Arc<Watch>,
}

struct Watch {
    born: Instant,
    /// When the threads may sleep, in microseconds since then.
    bedtime: AtomicU64,
    lingering: AtomicUsize,
}

impl Watch {
    fn now(&self) -> u64 {
        self.born.elapsed().as_micros() as u64
    }

    fn extend(&self) {
        self.bedtime.store(self.now() + LINGERING, Relaxed);
    }

    fn linger(&self) {
        while self.now() < self.bedtime.load(Relaxed) {
            if rayon::yield_now() == Some(Yield::Executed) { self.extend() } else { std::thread::yield_now() }
        }
        self.lingering.fetch_sub(1, Relaxed);
    }
}

impl Pool {
    /// `None` where the system refuses more threads.
    pub fn of_size(size: usize) -> Option<Arc<Self>> {
        static CURRENT: Mutex<Option<(u32, Arc<Pool>)>> = Mutex::new(None);
        let (mut current, process) = (lock(&CURRENT), std::process::id());
        // A forked child inherits the pool without its threads; dropping it could block for ever.
        std::mem::forget(current.take_if(|(owner, _)| *owner != process));
        if current.as_ref().is_none_or(|(_, pool)| pool.threads.current_num_threads() != size) {
            let threads = ThreadPoolBuilder::new().num_threads(size).build().ok()?;
            let watch = Arc::new(Watch { born: Instant::now(), bedtime: 0.into(), lingering: 0.into() });
            *current = Some((process, Arc::new(Self { threads, watch })));
        }
        current.as_ref().map(|(_, pool)| Arc::clone(pool))
    }

    /// The threads, of which a few then wait for more work without sleeping.
    pub fn awake(&self) -> &ThreadPool {
        /// More would take a large machine's time from its other users.
        const MOST_LINGERING: usize = 3;
        self.watch.extend();
        if self.watch.lingering.load(Relaxed) < MOST_LINGERING.min(self.threads.current_num_threads()) {
            self.watch.lingering.fetch_add(1, Relaxed);
            let watch = Arc::clone(&self.watch);
            self.threads.spawn(move || watch.linger());
        }
        &self.threads
    }
}
