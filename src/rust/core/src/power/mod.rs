//! Simulated studies on the user's own data: each assigns the treatment afresh, plants an effect, and
//! runs the whole correction under each scheme.

mod analysis;
mod planting;
mod rejections;
mod template;

pub use analysis::{Analysis, Resampling};
pub use planting::{Binary, Bundle, Planting, Treated};
pub use rejections::Totals;
pub use template::{Needs, Template};

use crate::draws::{members, r_seed, Studies, Study};
use crate::job::{on_threads, Progress};
use crate::stepdown::Hypothesis;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use template::Frame;

pub struct Effect {
    pub size: f64,
    /// Per hypothesis, whether the effect makes its null false.
    pub is_false: Vec<bool>,
}

pub struct Simulation {
    pub studies: Studies,
    pub range: Range<u64>,
    /// Of each row of the frame.
    pub unit: Vec<u32>,
    /// Units of equal value have the same treatment.
    pub value: Vec<u32>,
    pub bundles: Vec<Bundle>,
    /// Each null is zero; the studies fill in the rest.
    pub hypotheses: Vec<Hypothesis>,
    pub family: Vec<u32>,
    pub analyses: Vec<Analysis>,
    pub effects: Vec<Effect>,
    pub reps: u64,
    pub alpha: f64,
    pub plus_one: bool,
}

/// What the studies of one effect and one analysis came to.
#[derive(Clone)]
pub struct Outcome {
    pub stepdown: Totals,
    pub holm: Totals,
    pub refused: u64,
}

impl Simulation {
    /// Roughly the most numbers that one thread allocates.
    pub fn memory(&self) -> usize {
        let growth = self.studies.size.map_or(1, |size| size.div_ceil(self.value.len()));
        10 * growth * self.bundles.iter().map(|bundle| bundle.template.size()).sum::<usize>()
    }

    /// An outcome for each analysis of the first effect, then of the next.
    pub fn execute(&self, threads: usize, progress: &Arc<Progress>) -> Result<Vec<Outcome>, String> {
        let none = Totals::new(members(&self.family).len());
        let none = Outcome { stepdown: none.clone(), holm: none, refused: 0 };
        let outcomes = Mutex::new(vec![none; self.effects.len() * self.analyses.len()]);
        let (next, rows) = (AtomicU64::new(self.range.start), members(&self.unit));
        let work = || loop {
            let study = next.fetch_add(1, Relaxed);
            if study >= self.range.end {
                return Ok(());
            }
            self.simulate(study, &rows, &outcomes).inspect_err(|_| next.store(self.range.end, Relaxed))?;
            progress.done.fetch_add(1, Relaxed);
        };
        on_threads(threads, progress, work)?.into_iter().collect::<Result<(), String>>()?;
        Ok(outcomes.into_inner().expect("a panic has already ended the run"))
    }

    fn frame(&self, study: &Study, rows: &[Vec<u32>]) -> Frame {
        if self.studies.size.is_none() {
            return Frame { origins: (0..self.unit.len()).collect(), unit: self.unit.clone(), whole_strata: None };
        }
        let copies = study
            .units
            .iter()
            .zip(0..)
            .flat_map(|(&unit, copy)| rows[unit as usize].iter().map(move |&row| (row as usize, copy)));
        let (origins, unit) = copies.unzip();
        let strata = || self.unit.iter().map(|&unit| self.studies.stratum[unit as usize]).collect();
        Frame { origins, unit, whole_strata: self.studies.whole_strata.then(strata) }
    }

    fn simulate(&self, number: u64, rows: &[Vec<u32>], outcomes: &Mutex<Vec<Outcome>>) -> Result<(), String> {
        let study = self.studies.draw(number);
        let frame = self.frame(&study, rows);
        let bundles: Vec<Template> =
            self.bundles.iter().map(|bundle| bundle.template.in_study(&study, &frame)).collect();
        let seed = i64::from(r_seed(self.studies.seed, number + 1));
        for (e, effect) in self.effects.iter().enumerate() {
            let plant = |(own, bundle): (&Template, &Bundle)| bundle.planted(own, effect.size, &self.studies, number);
            let y: Vec<Vec<Vec<f64>>> = bundles.iter().zip(&self.bundles).map(plant).collect();
            for (a, analysis) in self.analyses.iter().enumerate() {
                let rejected = analysis.run(self, &study, seed, &bundles, &y)?;
                let outcome = &mut outcomes.lock().expect("another thread panicked")[e * self.analyses.len() + a];
                match rejected {
                    Some([by_stepdown, by_holm]) => {
                        outcome.stepdown.add(&by_stepdown, &effect.is_false);
                        outcome.holm.add(&by_holm, &effect.is_false);
                    }
                    None => outcome.refused += 1,
                }
            }
        }
        Ok(())
    }
}
