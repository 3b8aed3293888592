//! Newton's steps. A lane that has settled stands still, so no replicate depends on its neighbours.

use super::{GlmKernel, Start, TRUSTED_PIVOT};
use crate::estimators::glm::STALLED_STEP;
use crate::kernels::lanewise::Weights;
use crate::linalg::lanes::{self, in_lanes, Lanes, LANES};
use crate::linalg::{Factor, Pivots, Triangle};

/// Rows whose derivatives are taken together.
const RUN: usize = 16;
const MOST_STEPS: usize = 16;
/// Steps are cut to move no predictor further than this.
const LONGEST_STEP: f64 = 4.0;

/// A lane for each row of the table.
pub struct State {
    /// The row's copies, or zero where it is separated.
    pub counts: Vec<Lanes>,
    predictor: Vec<Lanes>,
    /// The curvature and the slope, times the counts; the latter times the loading too.
    pub weights: Vec<Lanes>,
    pub scores: Vec<Lanes>,
    /// The last thing fitted, times the loading.
    pub fitted: Vec<Lanes>,
    /// The permuted columns, less any combination of the table's.
    pub moving: Vec<Vec<Lanes>>,
    /// Their sums of squares before that.
    sizes: Vec<Lanes>,
}

/// The factors of the table's unknowns, and of what those leave of the moving columns.
pub struct Information {
    pub table: Factor,
    pub moving: Factor,
}

pub struct Summit {
    /// Of the moving columns, or else the change in those of the table's regressors.
    pub coefficients: Vec<Lanes>,
    pub information: Information,
    pub doubt: Lanes,
}

impl State {
    pub fn new(rows: usize, moving: Vec<Vec<Lanes>>) -> Self {
        let [counts, predictor, weights, scores, fitted] = [(); 5].map(|_| vec![Lanes::ZERO; rows]);
        let sizes = moving.iter().map(|column| lanes::dot(column, column)).collect();
        State { counts, predictor, weights, scores, fitted, moving, sizes }
    }

    /// Adds the moving columns' part to what was last fitted.
    pub fn fit_moving(&mut self, coefficients: &[Lanes]) {
        for (column, &coefficient) in self.moving.iter().zip(coefficients) {
            lanes::subtract_scaled(&mut self.fitted, Lanes::ZERO - coefficient, column);
        }
    }
}

impl GlmKernel {
    pub(super) fn climb(&self, start: &Start, state: &mut State) -> Summit {
        let mut coefficients = vec![Lanes::ZERO; self.directions.rows()];
        let mut previous = Lanes::splat(f64::INFINITY);
        let (mut doubt, mut settled) = (Lanes::ZERO, [false; LANES]);
        self.begin(start, state);
        for steps in 1.. {
            let mut information = self.information(state);
            let step = self.newton_step(&information, state);
            let largest = self.largest_change(state);
            doubt += information.table.doubt + information.moving.doubt;
            let mut lengths = Lanes::ZERO;
            for (lane, settled) in settled.iter_mut().enumerate() {
                let size = largest.0[lane];
                *settled |= size <= self.tolerance.0 || (size < STALLED_STEP && size > 0.5 * previous.0[lane]);
                if !*settled && (steps == MOST_STEPS || !size.is_finite()) {
                    doubt.0[lane] = 1.0;
                } else if !*settled && doubt.0[lane] == 0.0 {
                    lengths.0[lane] = (LONGEST_STEP / size).min(1.0);
                }
            }
            let done = lengths.0 == Lanes::ZERO.0;
            lanes::subtract_scaled(&mut coefficients, if done { Lanes::splat(-1.0) } else { lengths * -1.0 }, &step);
            if done {
                if !self.family.is_canonical() {
                    self.expect_weights(state);
                    information = self.information(state);
                    doubt += information.table.doubt + information.moving.doubt;
                }
                return Summit { coefficients, information, doubt };
            }
            self.advance(start, lengths, state);
            previous = largest;
        }
        unreachable!("every lane stops by the last step")
    }

    /// Puts every replicate at the outcome's start, where they share their derivatives.
    fn begin(&self, start: &Start, state: &mut State) {
        in_lanes(
            #[inline(always)]
            || {
                for (i, row) in self.table.rows.iter().enumerate() {
                    state.predictor[i] = Lanes::splat(start.predictor[i]);
                    state.weights[i] = state.counts[i] * start.curvature[i];
                    state.scores[i] = state.counts[i] * (start.slope[i] * row.loading);
                }
            },
        );
    }

    /// Moves each predictor by `length` of the last step, and takes derivatives there.
    fn advance(&self, start: &Start, length: Lanes, state: &mut State) {
        let [mut y, mut slope, mut curvature] = [[Lanes::ZERO; RUN]; 3];
        in_lanes(
            #[inline(always)]
            || {
                for (run, rows) in self.table.rows.chunks(RUN).enumerate() {
                    let span = run * RUN..run * RUN + rows.len();
                    for (i, y) in span.clone().zip(&mut y) {
                        state.predictor[i] =
                            state.predictor[i].plus_product(length * self.inverse_loading[i], state.fitted[i]);
                        *y = Lanes::splat(start.y[i]);
                    }
                    let [y, eta, slopes, curvatures] =
                        [&mut y[..], &mut state.predictor[span.clone()], &mut slope, &mut curvature]
                            .map(lanes::as_numbers_mut);
                    self.family.derivatives(y, eta, slopes, curvatures);
                    for (((i, row), &slope), &curvature) in span.zip(rows).zip(&slope).zip(&curvature) {
                        state.weights[i] = state.counts[i] * curvature;
                        state.scores[i] = state.counts[i] * slope * row.loading;
                    }
                }
            },
        );
    }

    fn expect_weights(&self, state: &mut State) {
        self.family.expect_curvature(lanes::as_numbers_mut(&mut state.predictor));
        lanes::multiply(&mut state.weights, &state.counts, &state.predictor);
    }

    fn information(&self, state: &mut State) -> Information {
        let moments = self.table.moments(Weights::ByRow(&state.weights), false, None);
        let pivots = Pivots { scales: &moments.scales, droppable: &self.droppable, trusted: TRUSTED_PIVOT };
        let table = Factor::new(moments.cross, &pivots);
        let count = state.moving.len();
        let mut cross = Triangle::zeros(count, count);
        for j in (0..count).rev() {
            lanes::multiply(&mut state.fitted, &state.weights, &state.moving[j]);
            let mut side = self.table.right_side(&state.weights, &state.fitted);
            table.solve(&mut side.products);
            self.table.fitted(&state.weights, &side.products, &side.means, &mut state.fitted);
            lanes::subtract_scaled(&mut state.moving[j], Lanes::splat(1.0), &state.fitted);
            lanes::multiply(&mut state.fitted, &state.weights, &state.moving[j]);
            for (entry, other) in cross.row_mut(j).iter_mut().zip(&state.moving[j..]) {
                *entry = lanes::dot(&state.fitted, other);
            }
        }
        let scales: Vec<Lanes> = state.sizes.iter().map(|&size| size * moments.mean_weight).collect();
        let moving =
            Factor::new(cross, &Pivots { scales: &scales, droppable: &vec![false; count], trusted: TRUSTED_PIVOT });
        Information { table, moving }
    }

    /// Leaves the change in each predictor as the last thing fitted, and returns that of the tested coefficients.
    fn newton_step(&self, information: &Information, state: &mut State) -> Vec<Lanes> {
        let mut side = self.table.right_side(&state.weights, &state.scores);
        information.table.solve(&mut side.products);
        self.family.limit_level_steps(lanes::as_numbers_mut(&mut side.means));
        self.table.fitted(&state.weights, &side.products, &side.means, &mut state.fitted);
        if state.moving.is_empty() {
            return side.products.split_off(self.table.dummies);
        }
        let mut slopes: Vec<Lanes> = state.moving.iter().map(|column| lanes::dot(column, &state.scores)).collect();
        information.moving.solve(&mut slopes);
        state.fit_moving(&slopes);
        slopes
    }

    /// NaN if any change is.
    fn largest_change(&self, state: &State) -> Lanes {
        in_lanes(
            #[inline(always)]
            || {
                let mut largest = Lanes::ZERO;
                for ((&change, &count), &inverse) in state.fitted.iter().zip(&state.counts).zip(&self.inverse_loading) {
                    let size =
                        (change * inverse).zip(count, |change, count| if count > 0.0 { change.abs() } else { 0.0 });
                    largest = largest.zip(size, |a, b| f64::from_bits(a.to_bits().max(b.to_bits())));
                }
                largest
            },
        )
    }
}
