//! Resampling schemes. A draw depends on the seed, the replicate's number and the frame alone.

mod pairs;
mod permutation;
#[cfg(test)]
mod pinned;
mod stream;
mod study;
mod wild;

pub use pairs::Pairs;
pub use permutation::Permutation;
pub use stream::r_seed;
pub use study::{Studies, Study};
pub use wild::{Multiplier, Wild};

use crate::linalg::lanes::{Lanes, LANES};
use crate::linalg::Columns;
use std::ops::Range;

/// Every batch width divides this, so a run split at its multiples gives identical numbers.
pub const WIDEST_BATCH: usize = 64;

pub enum Scheme {
    Pairs(Pairs),
    Wild(Wild),
    Permutation(Permutation),
    /// The caller makes the draws.
    External,
}

/// The draws of one batch of replicates.
pub enum Draws {
    /// How many copies of each unit each replicate holds.
    Copies(Vec<Lanes>),
    /// A column of multipliers per replicate.
    Multipliers(Columns),
    /// Per replicate, the unit from which each unit takes its values.
    Donors(Vec<Vec<u32>>),
    None,
}

impl Scheme {
    pub fn units(&self) -> usize {
        match self {
            Scheme::Pairs(pairs) => pairs.units(),
            Scheme::Wild(wild) => wild.units,
            Scheme::Permutation(permutation) => permutation.units(),
            Scheme::External => 0,
        }
    }

    pub fn batch_width(&self) -> usize {
        match self {
            Scheme::Pairs(_) => LANES,
            _ if self.units() > 1 << 16 => 8,
            _ => WIDEST_BATCH,
        }
    }

    /// Whether intervals need statistics of their own, because the draws impose the null.
    pub fn has_pivot(&self) -> bool {
        matches!(self, Scheme::Wild(wild) if wild.impose_null)
    }

    /// Replaces `draws`, reusing its memory where that matters.
    pub fn draw(&self, replicates: Range<u64>, draws: &mut Draws) {
        let previous = std::mem::replace(draws, Draws::None);
        *draws = match self {
            Scheme::Pairs(pairs) => {
                let mut copies = match previous {
                    Draws::Copies(copies) => copies,
                    _ => vec![Lanes::ZERO; pairs.units()],
                };
                pairs.fill_copies(replicates, &mut copies);
                Draws::Copies(copies)
            }
            Scheme::Wild(wild) => {
                let mut multipliers = Columns::zeros(wild.units, replicates.clone().count());
                for (column, replicate) in replicates.enumerate() {
                    wild.fill(replicate, multipliers.column_mut(column));
                }
                Draws::Multipliers(multipliers)
            }
            Scheme::Permutation(permutation) => Draws::Donors(replicates.map(|i| permutation.donors(i)).collect()),
            Scheme::External => Draws::None,
        };
    }
}

/// The members of each group, in order of position; labels count from 0.
pub fn members(labels: &[u32]) -> Vec<Vec<u32>> {
    let mut groups = vec![Vec::new(); labels.iter().max().map_or(0, |&last| last as usize + 1)];
    for (position, &label) in labels.iter().enumerate() {
        groups[label as usize].push(position as u32);
    }
    groups
}
