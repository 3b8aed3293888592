//! A run on background threads, so that the caller stays free to show progress and be interrupted.

use crate::memory::ensure_room;
use crate::runner::{Progress, Run, Tally};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

pub struct Job {
    progress: Arc<Progress>,
    /// Nothing is ever sent: it closes when the thread ends, however that happens.
    running: Receiver<()>,
    thread: Option<JoinHandle<Result<Tally, String>>>,
}

impl Job {
    pub fn start(run: Run, threads: usize) -> Result<Self, String> {
        let threads = run.useful_threads(threads);
        ensure_room(run.memory(threads), threads + 1)?;
        let progress = Arc::new(Progress::default());
        let shared = Arc::clone(&progress);
        let (alive, running) = channel();
        let thread = Builder::new()
            .spawn(move || {
                let _alive = alive;
                run.execute(threads, &shared)
            })
            .map_err(|error| format!("Could not start a thread: {error}."))?;
        Ok(Job { progress, running, thread: Some(thread) })
    }

    /// Waits for at most `patience`. Returns the replicates done so far, or `None` at the end.
    pub fn wait(&self, patience: Duration) -> Option<usize> {
        let still_running = self.running.recv_timeout(patience) == Err(RecvTimeoutError::Timeout);
        still_running.then(|| self.progress.done.load(Relaxed))
    }

    pub fn finish(&mut self) -> Result<Tally, String> {
        let thread = self.thread.take().ok_or("The run has already ended.")?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Returns once every thread has stopped.
    pub fn cancel(&mut self) {
        self.progress.cancel.store(true, Relaxed);
        drop(self.thread.take().map(JoinHandle::join));
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.cancel();
    }
}
