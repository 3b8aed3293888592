//! Designs derived from a GLM: with a null imposed, and as the least squares of its last step.

use super::glm::Working;
use crate::design::{Design, Row};
use crate::linalg::{add_scaled, largest_size, reciprocal_or_zero, Columns};
use crate::model::Method;

/// A contrast that earlier ones account for but for this share adds no restriction.
const IMPLIED: f64 = 1e-12;

/// Some outcomes with each of the `held` contrasts at its value. A column that is solved for becomes an offset.
pub fn restricted(design: &Design, outcomes: &[usize], held: &[(usize, f64)]) -> Design {
    let (mut x, mut rows) = (design.x.clone(), design.rows.clone());
    let mut left: Vec<(Vec<f64>, f64)> =
        held.iter().map(|&(t, null)| (design.contrasts.column(t).to_vec(), null)).collect();
    for (position, &(t, _)) in held.iter().enumerate() {
        let (contrast, null) = left[position].clone();
        let size = |&j: &usize| contrast[j].abs();
        let solved = (0..contrast.len()).max_by(|a, b| size(a).total_cmp(&size(b))).expect("a contrast has entries");
        if size(&solved) <= IMPLIED * largest_size(design.contrasts.column(t)) {
            continue;
        }
        let column = x.column(solved).to_vec();
        for (j, weight) in contrast.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            add_scaled(x.column_mut(j), -weight / contrast[solved], &column);
        }
        rows.iter_mut().zip(&column).for_each(|(row, x)| row.offset += null / contrast[solved] * x / row.loading);
        for (later, value) in &mut left[position + 1..] {
            let share = later[solved] / contrast[solved];
            add_scaled(later, -share, &contrast);
            (later[solved], *value) = (0.0, *value - share * null);
        }
    }
    design.with_data(design.method, rows, x, design.y.select(outcomes), Columns::zeros(design.contrasts.rows(), 0))
}

/// The weighted least squares whose outcome is a fit's working residual.
pub fn linearized(design: &Design, working: &Working, contrasts: Columns) -> Design {
    let root: Vec<f64> = working.weight.iter().map(|weight| weight.sqrt()).collect();
    let reweighted = |(row, root): (&Row, &f64)| Row { loading: row.loading * root, offset: 0.0, ..*row };
    let residual = |i: usize, _| design.rows[i].loading * working.slope[i] * reciprocal_or_zero(root[i]);
    let mut x = design.x.clone();
    x.scale_rows(&root);
    design.with_data(
        Method::Linear,
        design.rows.iter().zip(&root).map(reweighted).collect(),
        x,
        Columns::from_fn(root.len(), 1, residual),
        contrasts,
    )
}
