//! Runs a range of replicates: draws each batch, hands it to every kernel, and counts it.
//! Batches have fixed bounds, so results do not depend on the number of threads.

use crate::cancel::checkpoint;
use crate::cells::{CellTable, Failure};
use crate::draws::{Draws, Scheme, WIDEST_BATCH};
use crate::inversion::{trace, Reach};
use crate::job::{on_threads, Progress};
use crate::kernels::{Batch, Kernel, SharedSums, SuppliedColumns};
use crate::linalg::lanes::LANES;
use crate::memory::ensure_room;
use crate::restriction::{Restriction, Scratch};
use crate::stepdown::{Counts, Largest, Stepdown};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// With many cells a batch is narrowed, so that each thread holds at most so many estimates.
const LARGEST_TABLE: usize = 1 << 20;

pub struct Run {
    pub scheme: Arc<Scheme>,
    /// Cells are numbered through the kernels in order, and then through the restrictions.
    pub kernels: Vec<Arc<dyn Kernel>>,
    pub restrictions: Vec<Restriction>,
    pub supplied: Vec<SuppliedColumns>,
    pub stepdown: Stepdown,
    pub replicates: Range<u64>,
    pub keep_replicates: bool,
    /// Empty unless intervals are inverted. Then each hypothesis's standard error, or NaN if it has no interval.
    pub inverted: Vec<f64>,
    /// How many of each family's largest statistics to keep: for the intervals, and for the diagnosis.
    pub tail: usize,
    pub extremes: usize,
}

pub struct Tally {
    pub counts: Counts,
    /// Per family, the replicates' largest statistics in falling order: without the null imposed, and as tested.
    pub tails: Vec<Vec<f64>>,
    pub extremes: Vec<Vec<f64>>,
    /// Under inversion `tails` has the exits of each [`Reach`] instead, and this its returns, in no order.
    pub returns: Vec<Vec<[f64; 2]>>,
    /// Each hypothesis's replicates side by side; empty unless they are kept.
    /// One that sat out has no estimate and a standard error of zero.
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

    fn tails(&self) -> usize {
        if self.inverted.is_empty() {
            self.stepdown.families.len()
        } else {
            2 * self.inverted.len()
        }
    }

    /// A power of two, so that it divides the scheme's, at whose multiples workers' ranges begin.
    fn batch_width(&self) -> usize {
        let affordable = (LARGEST_TABLE / self.cells().max(1)).max(LANES);
        self.scheme.batch_width().min(1 << affordable.ilog2())
    }

    /// No more threads than there are batches.
    fn useful_threads(&self, threads: usize) -> usize {
        threads.min(self.len().div_ceil(self.batch_width())).max(1)
    }

    /// Roughly the most numbers that the run allocates, with the caller's copy of the tally.
    fn memory(&self, threads: usize) -> usize {
        let scratch = self.kernels.iter().map(|kernel| kernel.scratch()).max().unwrap_or(0);
        let batch = self.batch_width()
            * ((if self.inverted.is_empty() { 4 } else { 11 }) * self.cells() + 2 * self.scheme.units());
        threads * (scratch + batch)
            + 4 * self.kept()
            + 3 * (self.tail * self.tails() + self.extremes * self.stepdown.families.len())
    }

    pub fn execute(&self, threads: usize, progress: &Arc<Progress>) -> Result<Tally, String> {
        let threads = self.useful_threads(threads);
        ensure_room(self.memory(threads), threads + 1)?;
        let (tally, next) = (self.empty_tally(), AtomicUsize::new(0));
        on_threads(threads, progress, || self.work(&next, progress, &tally))?;
        Ok(self.sorted(tally))
    }

    /// The same on the calling thread.
    pub fn execute_here(&self) -> Tally {
        let tally = self.empty_tally();
        self.work(&AtomicUsize::new(0), &Progress::default(), &tally);
        self.sorted(tally)
    }

    fn empty_tally(&self) -> Mutex<Tally> {
        Mutex::new(Tally {
            counts: self.stepdown.no_counts(),
            tails: vec![Vec::new(); self.tails()],
            returns: vec![Vec::new(); 2 * self.inverted.len()],
            extremes: vec![Vec::new(); self.stepdown.families.len()],
            estimates: vec![0.0; self.kept()],
            std_errors: vec![0.0; self.kept()],
        })
    }

    fn sorted(&self, tally: Mutex<Tally>) -> Tally {
        let mut tally = tally.into_inner().expect("a panic has already ended the run");
        for (lists, length) in [(&mut tally.tails, self.tail), (&mut tally.extremes, self.extremes)] {
            for list in lists {
                list.sort_unstable_by(|a, b| b.total_cmp(a));
                list.truncate(length);
            }
        }
        tally
    }

    fn work(&self, next: &AtomicUsize, progress: &Progress, tally: &Mutex<Tally>) {
        let lock = || tally.lock().expect("another thread panicked");
        let width = self.batch_width();
        let mut table = CellTable::new(self.cells(), width, self.scheme.has_pivot());
        let mut reaches = vec![Reach::default(); 2 * self.inverted.len()];
        if !reaches.is_empty() {
            table = table.with_curves();
        }
        let (mut draws, mut counts) = (Draws::None, self.stepdown.no_counts());
        loop {
            let offset = next.fetch_add(width, Relaxed);
            if offset >= self.len() {
                return lock().counts.add(&counts);
            }
            let (first, len) = (self.replicates.start + offset as u64, width.min(self.len() - offset));
            self.scheme.draw(first..first + len as u64, &mut draws);
            let batch = Batch { offset, len, draws: &draws, supplied: &self.supplied, shared: SharedSums::default() };
            self.fill(&batch, &mut table);
            let families = 0..self.stepdown.families.len();
            let count = |family: usize| {
                let covering = counts.covering[family];
                let largest = self.stepdown.count(family, &table, len, &mut counts);
                if !reaches.is_empty() {
                    counts.covering[family] =
                        covering + trace(&self.stepdown, family, &self.inverted, &table, len, &mut reaches);
                }
                largest
            };
            let largest = families.map(count).collect();
            self.record(&batch, &table, largest, &mut reaches, &mut lock());
            progress.done.fetch_add(len, Relaxed);
        }
    }

    fn fill(&self, batch: &Batch, table: &mut CellTable) {
        let mut first = 0;
        for kernel in self.kernels.iter() {
            checkpoint();
            kernel.run(batch, &mut table.starting_at(first));
            first += kernel.cells();
        }
        let mut scratch = Scratch::default();
        for (cell, restriction) in self.restrictions.iter().enumerate() {
            checkpoint();
            for replicate in 0..batch.len {
                let fitted = restriction.evaluate(|cell| table.get(cell, replicate), &mut scratch);
                table.starting_at(first).set(cell, replicate, fitted);
            }
        }
    }

    fn record(
        &self,
        batch: &Batch,
        table: &CellTable,
        largest: Vec<Largest>,
        reaches: &mut [Reach],
        tally: &mut Tally,
    ) {
        for (side, reach) in reaches.iter_mut().enumerate().filter(|side| !side.1.exits.is_empty()) {
            keep_largest(&mut tally.tails[side], &reach.exits, self.tail);
            tally.returns[side].append(&mut reach.returns);
            reach.exits.clear();
        }
        for (family, largest) in largest.into_iter().enumerate() {
            if reaches.is_empty() {
                keep_largest(
                    &mut tally.tails[family],
                    largest.pivots.as_ref().unwrap_or(&largest.statistics),
                    self.tail,
                );
            }
            keep_largest(&mut tally.extremes[family], &largest.statistics, self.extremes);
        }
        if !self.keep_replicates {
            return;
        }
        for (h, hypothesis) in self.stepdown.hypotheses.iter().enumerate() {
            let (from, to) = (hypothesis.cell * table.width, h * self.len() + batch.offset);
            tally.estimates[to..][..batch.len].copy_from_slice(&table.estimate[from..][..batch.len]);
            tally.std_errors[to..][..batch.len].copy_from_slice(&table.std_error[from..][..batch.len]);
            if matches!(batch.draws, Draws::Copies(_)) {
                let sat_out = (0..batch.len).filter(|&r| table.get(hypothesis.cell, r) == Err(Failure::Constant));
                sat_out.for_each(|r| tally.std_errors[to + r] = 0.0);
            }
        }
    }
}

/// Trims now and then rather than at each batch, and never lets the list double in size.
fn keep_largest(list: &mut Vec<f64>, new: &[f64], length: usize) {
    if length == 0 {
        return;
    }
    let room = length + length / 8 + WIDEST_BATCH;
    if list.len() + new.len() > room {
        list.select_nth_unstable_by(length, |a, b| b.total_cmp(a));
        list.truncate(length);
    }
    list.reserve_exact(room - list.len());
    list.extend(new);
}
