//! A design: outcomes that share rows, regressors, weights and standard errors.
//!
//! Each row is stored multiplied by the square root of its weight, its *loading*. Least squares is
//! then unweighted, and a fixed effect's dummy is the loading within its level.

mod compress;
mod dummies;
mod effect_rank;
mod effects;
mod labels;
mod layout;
mod source;

pub use dummies::Dummies;
pub use effect_rank::rank_increments;
pub use labels::Labels;
pub use source::{Moving, Source};

use crate::linalg::Columns;
use crate::model::{Method, Vcov};

/// The most regressors and instruments, counting fixed effects expanded into dummies.
pub const MOST_COLUMNS: usize = 2000;

/// A fixed effect or the clusters of the standard errors.
#[derive(Clone)]
pub struct Grouping {
    pub labels: Labels,
    /// Each level lies within one resampled cluster, so a copy of the cluster copies the level.
    pub within_units: bool,
    /// Each level lies within one cluster of the standard errors, of either kind if they are two-way.
    pub within_clusters: bool,
}

/// How a permutation gives a moving column its new values.
#[derive(Clone)]
pub enum Movement {
    /// Its carrier, times the donor unit's entry in `values`.
    Shuffled { values: Columns },
    /// Its carrier, times the values that the caller supplies in this slot.
    Supplied { slot: usize },
}

/// What one row of a design stands for.
#[derive(Clone, Copy)]
pub struct Row {
    /// Its position in the frame.
    pub frame: u32,
    pub unit: u32,
    pub loading: f64,
    /// How many observations it counts for.
    pub size: f64,
    pub offset: f64,
}

pub struct Design {
    pub method: Method,
    pub vcov: Vcov,
    pub rows: Vec<Row>,
    /// Exogenous regressors, then endogenous ones, then excluded instruments.
    pub x: Columns,
    pub endogenous: usize,
    pub instruments: usize,
    /// Not multiplied by the loading in a GLM.
    pub y: Columns,
    /// What was subtracted from each column of `x`, and of `y`, to keep them well scaled.
    pub x_shift: Vec<f64>,
    pub y_shift: Vec<f64>,
    /// Which columns of `x` take at most two values.
    pub binary: Vec<bool>,
    /// A column per contrast, with an entry per regressor.
    pub contrasts: Columns,
    /// Fixed effects that `x` has no dummies for.
    pub absorbed: Vec<Grouping>,
    /// Per row, the parameters that another copy of it adds to the fixed effects.
    pub rank_per_copy: Vec<f64>,
    pub clusters: Option<Grouping>,
    /// The other dimension of two-way errors.
    pub second_clusters: Option<Labels>,
    /// Whether the errors are CR2 with weights, the one case in which a weight is more than a scale.
    pub weighted_cr2: bool,
    /// The columns of `x` that a permutation changes, with a carrier for each.
    pub moving: Vec<usize>,
    pub carriers: Columns,
    pub movement: Option<Movement>,
}

impl Design {
    pub fn regressors(&self) -> usize {
        self.x.count() - self.instruments
    }

    pub fn outcomes(&self) -> usize {
        self.y.count()
    }

    pub fn cells(&self) -> usize {
        self.outcomes() * self.contrasts.count()
    }

    /// Another model of the same rows, effects and errors. `x` has a column for each of this one's.
    pub fn with_data(&self, method: Method, rows: Vec<Row>, x: Columns, y: Columns, contrasts: Columns) -> Design {
        Design {
            method,
            rows,
            x_shift: vec![0.0; x.count()],
            y_shift: vec![0.0; y.count()],
            binary: vec![false; x.count()],
            x,
            y,
            contrasts,
            absorbed: self.absorbed.clone(),
            rank_per_copy: self.rank_per_copy.clone(),
            clusters: self.clusters.clone(),
            second_clusters: self.second_clusters.clone(),
            moving: Vec::new(),
            carriers: Columns::default(),
            movement: None,
            ..*self
        }
    }

    /// Whether clustered errors leave some fixed effects out of the parameter count.
    pub fn discounts_effects(&self) -> bool {
        self.absorbed.iter().any(|effect| effect.within_clusters)
    }

    /// The numbers in one copy of the data.
    pub fn size(&self) -> usize {
        self.rows.len() * (self.x.count() + self.outcomes() + self.contrasts.count() + 8)
    }
}
