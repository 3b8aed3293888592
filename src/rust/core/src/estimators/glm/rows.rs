//! The rows being fitted: all of a sample's, or those left once separated rows are set aside.

use crate::estimators::{Absorber, Sample};
use crate::linalg::{dot, norm, Basis, Columns, RANK_TOLERANCE};
use crate::model::Family;
use std::cell::OnceCell;

pub struct Rows<'a> {
    sample: &'a Sample<'a>,
    /// Positions in the sample.
    positions: Vec<usize>,
    pub absorber: Absorber,
    /// What the effects leave of the regressors. Its `q` is divided by the loading, and so is
    /// orthonormal under `weight`.
    pub basis: Basis,
    pub weight: Vec<f64>,
    pub offset: Vec<f64>,
    rank: OnceCell<usize>,
}

impl<'a> Rows<'a> {
    pub fn new(sample: &'a Sample<'a>, positions: Vec<usize>) -> Option<Self> {
        let subset = (positions.len() < sample.rows.len()).then(|| sample.subset(&positions));
        let (design, own) = (sample.design, subset.as_ref().unwrap_or(sample));
        let absorber = Absorber::new(own, design.absorbed.iter());
        let mut basis = absorber.basis(own, own.x(), &design.x_shift).ok()?;
        basis.q.scale_rows(&own.loading.iter().map(|z| z.recip()).collect::<Vec<_>>());
        Some(Rows {
            weight: own.loading.iter().map(|z| z * z).collect(),
            offset: own.rows.iter().map(|&i| design.rows[i].offset).collect(),
            rank: OnceCell::new(),
            sample,
            positions,
            absorber,
            basis,
        })
    }

    pub fn rank(&self) -> usize {
        *self.rank.get_or_init(|| self.basis.rank() + self.absorber.rank())
    }

    /// These rows of a column that spans the design.
    pub fn read(&self, column: &[f64]) -> Vec<f64> {
        self.positions.iter().map(|&i| column[self.sample.rows[i]]).collect()
    }

    /// A column that spans the sample, with `elsewhere` in the rows set aside.
    pub fn spread(&self, values: &[f64], elsewhere: f64) -> Vec<f64> {
        let mut all = vec![elsewhere; self.sample.rows.len()];
        self.positions.iter().zip(values).for_each(|(&i, &value)| all[i] = value);
        all
    }

    /// The regressors' part of a predictor, in the basis.
    pub fn coordinates(&self, predictor: &[f64]) -> Vec<f64> {
        let weighted = self.weighted_less_offset(predictor);
        self.basis.q.iter().map(|q| dot(q, &weighted)).collect()
    }

    pub fn weighted_less_offset(&self, predictor: &[f64]) -> Vec<f64> {
        predictor.iter().zip(&self.offset).zip(&self.weight).map(|((eta, offset), w)| w * (eta - offset)).collect()
    }

    fn less(&self, gone: &[bool]) -> Option<Self> {
        Rows::new(self.sample, self.positions.iter().zip(gone).filter(|row| !row.1).map(|row| *row.0).collect())
    }

    /// The other rows, if losing these loses a direction. If not, they were extreme, not separated.
    pub fn without(&self, gone: &[bool]) -> Option<Self> {
        self.less(gone).filter(|rest| rest.rank() < self.rank())
    }

    /// Whether separation lost the contrast without pushing it either way, as when no arm compared has an event.
    /// `left` are the rows that were not separated, and `column` is the design's outcome.
    pub fn is_constant_where_compared(&self, family: Family, column: &[f64], contrast: &[f64], left: &Rows) -> bool {
        let y = self.read(column);
        if y.iter().all(|&value| value == y[0]) {
            return true;
        }
        let varying_levels = self.without_separated_levels(family, &y);
        let rows = varying_levels.as_ref().unwrap_or(self);
        let Some(direction) = rows.basis.direction(contrast) else {
            return true;
        };
        // Can the model move every separated row toward its bound, and leave the contrast as it is?
        let (kept, y) = (left.spread(&vec![1.0; left.positions.len()], 0.0), rows.read(column));
        let push = |i: usize, _| (1.0 - kept[rows.positions[i]]) * family.open_direction(y[i]) * rows.weight[i].sqrt();
        let mut pushes = Columns::from_fn(y.len(), 1, push);
        let negligible = RANK_TOLERANCE * norm(pushes.column(0));
        let mut q = rows.basis.q.clone();
        q.scale_rows(&rows.weight.iter().map(|weight| weight.sqrt()).collect::<Vec<_>>());
        rows.absorber.absorb(&mut pushes).is_ok()
            && dot(pushes.project_off(&q).column(0), &direction).abs() <= negligible * norm(&direction)
            && norm(pushes.column(0)) <= negligible
    }

    /// The other rows, if some level's effect is infinite because its outcome never leaves one bound.
    /// Setting its rows aside can leave a level of another effect in the same state.
    pub fn without_separated_levels(&self, family: Family, y: &[f64]) -> Option<Self> {
        let effects = self.absorber.effects();
        let mut gone = vec![false; y.len()];
        let mut left_to_check = effects.len();
        for effect in effects.iter().cycle() {
            let mut bounds = vec![[false; 2]; effect.levels];
            for ((&code, &y), _) in effect.codes.iter().zip(y).zip(&gone).filter(|row| !row.1) {
                let (bounds, open) = (&mut bounds[code as usize], family.open_direction(y));
                *bounds = [bounds[0] | (open >= 0.0), bounds[1] | (open <= 0.0)];
            }
            for (gone, &code) in gone.iter_mut().zip(&effect.codes) {
                if !*gone && bounds[code as usize] != [true; 2] {
                    (*gone, left_to_check) = (true, effects.len());
                }
            }
            left_to_check -= 1;
            if left_to_check == 0 {
                break;
            }
        }
        gone.contains(&true).then(|| self.less(&gone)).flatten()
    }
}
