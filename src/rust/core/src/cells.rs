//! Estimates and standard errors for a batch of replicates.
//!
//! A *cell* is one contrast of one outcome. A design numbers its cells with outcomes varying fastest.

/// Why a fit gave no usable statistic. R holds the wording, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    NotIdentified,
    StandardError,
    NotConverged,
    Separation,
    /// The user's estimator stopped, or a replicate made elsewhere has a missing value.
    External,
    /// A pairs draw left the standard error at zero. The hypothesis sits out, and its family goes on.
    Constant,
}

impl Failure {
    pub const ALL: [Failure; 6] = [
        Failure::NotIdentified,
        Failure::StandardError,
        Failure::NotConverged,
        Failure::Separation,
        Failure::External,
        Failure::Constant,
    ];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub std_error: f64,
}

pub type Fitted = Result<Estimate, Failure>;

impl Estimate {
    /// Fails unless the variance is finite and above `floor`, the size of rounding error.
    pub fn checked(value: f64, variance: f64, floor: f64) -> Fitted {
        if value.is_finite() && variance.is_finite() && variance > floor {
            let std_error = variance.sqrt();
            Ok(Estimate { value, std_error })
        } else {
            Err(Failure::StandardError)
        }
    }

    /// The same under pairs draws, where a standard error of zero does not fail the replicate.
    pub fn checked_in_draw(value: f64, variance: f64, floor: f64) -> Fitted {
        if variance.abs() <= floor {
            return Err(Failure::Constant);
        }
        Self::checked(value, variance, floor)
    }
}

/// A variance for intervals, in which rounding error counts as its `floor`. Two-way errors can be
/// negative, and then there is none.
pub fn floored(variance: f64, floor: f64) -> f64 {
    if variance >= -floor {
        variance.max(floor)
    } else {
        f64::NAN
    }
}

/// A replicate of the fit that is restricted to a null `d` below the estimate, as polynomials in `d`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Curve {
    /// Its estimate less that null.
    pub change: [f64; 2],
    pub variance: [f64; 3],
}

/// Each cell's replicates lie side by side. A NaN standard error marks a failure.
pub struct CellTable {
    pub width: usize,
    pub estimate: Vec<f64>,
    pub std_error: Vec<f64>,
    pub failure: Vec<Failure>,
    /// `t*` without the null imposed; empty unless the draws impose it and intervals need this.
    pub pivot: Vec<f64>,
    /// Empty unless intervals are inverted.
    curves: Vec<Curve>,
}

impl CellTable {
    pub fn new(cells: usize, width: usize, with_pivot: bool) -> Self {
        let size = cells * width;
        CellTable {
            width,
            estimate: vec![0.0; size],
            std_error: vec![0.0; size],
            failure: vec![Failure::StandardError; size],
            pivot: vec![0.0; if with_pivot { size } else { 0 }],
            curves: Vec::new(),
        }
    }

    /// Asks the kernels for curves too.
    pub fn with_curves(self) -> Self {
        CellTable { curves: vec![Curve::default(); self.estimate.len()], ..self }
    }

    pub fn curves(&self, cell: usize) -> &[Curve] {
        &self.curves[cell * self.width..][..self.width]
    }

    pub fn get(&self, cell: usize, replicate: usize) -> Fitted {
        let at = cell * self.width + replicate;
        let (value, std_error) = (self.estimate[at], self.std_error[at]);
        if std_error.is_nan() {
            Err(self.failure[at])
        } else {
            Ok(Estimate { value, std_error })
        }
    }

    /// A writer whose cell 0 is this table's `first`.
    pub fn starting_at(&mut self, first: usize) -> Cells<'_> {
        Cells { table: self, first }
    }
}

/// The part of a [`CellTable`] that one kernel fills.
pub struct Cells<'a> {
    table: &'a mut CellTable,
    first: usize,
}

impl Cells<'_> {
    fn start(&self, cell: usize) -> usize {
        (self.first + cell) * self.table.width
    }

    pub fn get(&self, cell: usize, replicate: usize) -> Fitted {
        self.table.get(self.first + cell, replicate)
    }

    pub fn set(&mut self, cell: usize, replicate: usize, fitted: Fitted) {
        let at = self.start(cell) + replicate;
        (self.table.estimate[at], self.table.std_error[at]) = match fitted {
            Ok(estimate) => (estimate.value, estimate.std_error),
            Err(failure) => {
                self.table.failure[at] = failure;
                (f64::NAN, f64::NAN)
            }
        };
    }

    pub fn set_pivot(&mut self, cell: usize, replicate: usize, pivot: f64) {
        let at = self.start(cell) + replicate;
        self.table.pivot[at] = pivot;
    }

    pub fn wants_curves(&self) -> bool {
        !self.table.curves.is_empty()
    }

    pub fn curve(&mut self, cell: usize, replicate: usize) -> &mut Curve {
        let at = self.start(cell) + replicate;
        &mut self.table.curves[at]
    }

    /// One cell's estimates and standard errors across the batch.
    #[inline(always)]
    pub fn replicates(&mut self, cell: usize) -> (&mut [f64], &mut [f64]) {
        let span = self.start(cell)..self.start(cell + 1);
        (&mut self.table.estimate[span.clone()], &mut self.table.std_error[span])
    }
}
