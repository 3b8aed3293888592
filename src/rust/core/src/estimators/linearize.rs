//! Designs derived from a GLM: with a null imposed, and as the least squares of its last step.

use super::glm::Working;
use crate::design::{Design, Row};
use crate::linalg::{add_scaled, reciprocal_or_zero, Columns};
use crate::model::Method;

/// Some outcomes with `contrast` held at `null`. The column that is solved for becomes an offset.
pub fn restricted(design: &Design, outcomes: &[usize], contrast: &[f64], null: f64) -> Design {
    let size = |&j: &usize| contrast[j].abs();
    let solved = (0..contrast.len()).max_by(|a, b| size(a).total_cmp(&size(b))).expect("a contrast has entries");
    let (column, mut x) = (design.x.column(solved), design.x.clone());
    for (j, weight) in contrast.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
        add_scaled(x.column_mut(j), -weight / contrast[solved], column);
    }
    let shifted =
        |(row, x): (&Row, &f64)| Row { offset: row.offset + null / contrast[solved] * x / row.loading, ..*row };
    let rows = design.rows.iter().zip(column).map(shifted).collect();
    design.with_data(design.method, rows, x, design.y.select(outcomes), Columns::zeros(contrast.len(), 0))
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
