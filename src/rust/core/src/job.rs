//! A run on background threads, so that the caller stays free to show progress and be interrupted.

use crate::cancel::unless_cancelled;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// Shared with whoever waits for a job.
#[derive(Default)]
pub struct Progress {
    pub done: AtomicUsize,
    pub cancel: AtomicBool,
}

/// Runs `work` once on each thread. The pool lives for this call only: a lasting one would hang in a forked child.
pub fn on_threads<T: Send>(
    threads: usize,
    progress: &Arc<Progress>,
    work: impl Fn() -> T + Sync,
) -> Result<Vec<T>, String> {
    let work = || {
        let shared = Arc::clone(progress);
        unless_cancelled(move || shared.cancel.load(Relaxed), &work)
    };
    let finished = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_scoped(|thread| thread.run(), |pool| pool.broadcast(|_| work()))
        .map_err(|error| format!("Could not start {threads} threads: {error}."))?;
    finished.into_iter().collect::<Option<_>>().ok_or_else(|| "The run was cancelled.".into())
}

pub struct Job<T> {
    progress: Arc<Progress>,
    /// Nothing is ever sent: it closes when the thread ends, however that happens.
    running: Receiver<()>,
    thread: Option<JoinHandle<Result<T, String>>>,
}

impl<T> Job<T> {
    pub fn start(work: impl FnOnce(&Arc<Progress>) -> Result<T, String> + Send + 'static) -> Result<Self, String>
    where
        T: Send + 'static,
    {
        let progress = Arc::new(Progress::default());
        let shared = Arc::clone(&progress);
        let (alive, running) = channel();
        let thread = Builder::new()
            .spawn(move || {
                let _alive = alive;
                work(&shared)
            })
            .map_err(|error| format!("Could not start a thread: {error}."))?;
        Ok(Job { progress, running, thread: Some(thread) })
    }

    /// Waits for at most `patience`. Returns the steps done so far, or `None` at the end.
    pub fn wait(&self, patience: Duration) -> Option<usize> {
        let still_running = self.running.recv_timeout(patience) == Err(RecvTimeoutError::Timeout);
        still_running.then(|| self.progress.done.load(Relaxed))
    }

    pub fn finish(&mut self) -> Result<T, String> {
        let thread = self.thread.take().ok_or("The run has already ended.")?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Returns once every thread has stopped.
    pub fn cancel(&mut self) {
        self.progress.cancel.store(true, Relaxed);
        drop(self.thread.take().map(JoinHandle::join));
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.cancel();
    }
}
