//! Runs a range of replicates: draws each block, hands it to every kernel, and counts it.
//! Blocks have fixed bounds, so results do not depend on the number of threads.

use crate::cancel::{checkpoint, unless_cancelled};
use crate::cells::CellTable;
use crate::draws::{Draws, Scheme};
use crate::kernels::{Block, Kernel, SuppliedColumns};
use crate::restriction::Restriction;
use crate::stepdown::{Counts, Stepdown};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

pub struct Run {
    pub scheme: Arc<Scheme>,
    /// Cells are numbered through the kernels in order, and then through the restrictions.
    pub kernels: Vec<Arc<dyn Kernel>>,
    pub restrictions: Vec<Restriction>,
    pub supplied: Vec<SuppliedColumns>,
    pub stepdown: Stepdown,
    pub replicates: Range<u64>,
    pub keep_replicates: bool,
    /// How many of each family's largest statistics to keep.
    pub tail: usize,
}

/// Shared with whoever waits for a run.
#[derive(Default)]
pub struct Progress {
    pub done: AtomicUsize,
    pub cancel: AtomicBool,
}

pub struct Tally {
    pub counts: Counts,
    /// Per family, the replicates' largest statistics in falling order.
    pub tails: Vec<Vec<f64>>,
    /// Each hypothesis's replicates side by side; empty unless they are kept.
    pub estimates: Vec<f64>,
    pub std_errors: Vec<f64>,
}

impl Run {
    fn len(&self) -> usize {
        (self.replicates.end - self.replicates.start) as usize
    }

    fn cells(&self) -> usize {
        self.kernels.iter().map(|kernel| kernel.cells()).sum::<usize>() + self.restrictions.len()
    }

    fn kept(&self) -> usize {
        usize::from(self.keep_replicates) * self.len() * self.stepdown.hypotheses.len()
    }

    /// No more threads than there are blocks.
    pub fn useful_threads(&self, threads: usize) -> usize {
        threads.min(self.len().div_ceil(self.scheme.block_width())).max(1)
    }

    /// Roughly the most numbers that the run allocates, with the caller's copy of the tally.
    pub fn memory(&self, threads: usize) -> usize {
        let scratch = self.kernels.iter().map(|kernel| kernel.scratch()).max().unwrap_or(0);
        let block = self.scheme.block_width() * (4 * self.cells() + 2 * self.scheme.units());
        threads * (scratch + block) + 4 * self.kept() + 3 * self.tail * self.stepdown.families.len()
    }

    /// The pool lives for this call only: a lasting one would hang in a forked child.
    pub fn execute(&self, threads: usize, progress: &Arc<Progress>) -> Result<Tally, String> {
        let tally = Mutex::new(Tally {
            counts: self.stepdown.no_counts(),
            tails: vec![Vec::new(); self.stepdown.families.len()],
            estimates: vec![0.0; self.kept()],
            std_errors: vec![0.0; self.kept()],
        });
        let next = AtomicUsize::new(0);
        let work = || {
            let shared = Arc::clone(progress);
            unless_cancelled(move || shared.cancel.load(Relaxed), || self.work(&next, progress, &tally))
        };
        let finished = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build_scoped(|thread| thread.run(), |pool| pool.broadcast(|_| work()))
            .map_err(|error| format!("Could not start {threads} threads: {error}."))?;
        if finished.contains(&None) {
            return Err("The run was cancelled.".into());
        }
        let mut tally = tally.into_inner().expect("a panic has already ended the run");
        for tail in &mut tally.tails {
            tail.sort_unstable_by(|a, b| b.total_cmp(a));
            tail.truncate(self.tail);
        }
        Ok(tally)
    }

    fn work(&self, next: &AtomicUsize, progress: &Progress, tally: &Mutex<Tally>) {
        let lock = || tally.lock().expect("another thread panicked");
        let width = self.scheme.block_width();
        let mut table = CellTable::new(self.cells(), width, self.scheme.has_pivot());
        let (mut draws, mut counts) = (Draws::None, self.stepdown.no_counts());
        loop {
            let offset = next.fetch_add(width, Relaxed);
            if offset >= self.len() {
                return lock().counts.add(&counts);
            }
            let (first, len) = (self.replicates.start + offset as u64, width.min(self.len() - offset));
            self.scheme.draw(first..first + len as u64, &mut draws);
            let block = Block { offset, len, draws: &draws, supplied: &self.supplied };
            self.fill(&block, &mut table);
            let families = 0..self.stepdown.families.len();
            let largest = families.map(|family| self.stepdown.count(family, &table, len, &mut counts)).collect();
            self.record(&block, &table, largest, &mut lock());
            progress.done.fetch_add(len, Relaxed);
        }
    }

    fn fill(&self, block: &Block, table: &mut CellTable) {
        let mut first = 0;
        for kernel in self.kernels.iter() {
            checkpoint();
            kernel.run(block, &mut table.starting_at(first));
            first += kernel.cells();
        }
        for (cell, restriction) in self.restrictions.iter().enumerate() {
            checkpoint();
            for replicate in 0..block.len {
                let fitted = restriction.evaluate(|cell| table.get(cell, replicate));
                table.starting_at(first).set(cell, replicate, fitted);
            }
        }
    }

    fn record(&self, block: &Block, table: &CellTable, largest: Vec<Vec<f64>>, tally: &mut Tally) {
        for (tail, largest) in tally.tails.iter_mut().zip(largest) {
            // Trimmed now and then rather than at each block, and never left to double in size.
            let room = self.tail + self.tail / 8 + table.width;
            if tail.len() + largest.len() > room {
                tail.select_nth_unstable_by(self.tail, |a, b| b.total_cmp(a));
                tail.truncate(self.tail);
            }
            tail.reserve_exact(room - tail.len());
            tail.extend(largest);
        }
        if !self.keep_replicates {
            return;
        }
        for (h, hypothesis) in self.stepdown.hypotheses.iter().enumerate() {
            let (from, to) = (hypothesis.cell * table.width, h * self.len() + block.offset);
            tally.estimates[to..][..block.len].copy_from_slice(&table.estimate[from..][..block.len]);
            tally.std_errors[to..][..block.len].copy_from_slice(&table.std_error[from..][..block.len]);
        }
    }
}
