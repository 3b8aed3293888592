//! Takes the rows out of clustered least squares.
//!
//! With clustered draws and errors, rows that share a unit, a cluster and their fixed effects
//! matter only through their cross-products. Rotating them onto a basis of their regressors keeps
//! those exactly, and leaves at most one row per regressor.

use super::layout::{Column, Layout};
use super::{Design, Labels, Movement, Row};
use crate::draws::members;
use crate::linalg::{norm, product, Basis, Columns};
use crate::memory::ensure_room;
use crate::model::Method;

/// Only what is rounding error may be lost.
const EXACT_TOLERANCE: f64 = 1e-14;

fn most_rows_per_cell(layout: &Layout) -> usize {
    1 + layout.x.len() + layout.carriers.len()
}

/// The groups of rows to rotate, if that at least halves the design.
pub(super) fn worthwhile_cells(design: &Design, layout: &Layout, units: Labels) -> Option<Labels> {
    let clusters = design.clusters.as_ref()?;
    if design.method != Method::Linear || matches!(design.movement, Some(Movement::Supplied { .. })) {
        return None;
    }
    let groupings = design.absorbed.iter().chain([clusters]).map(|grouping| &grouping.labels);
    let cells = groupings.chain(&design.second_clusters).fold(units, Labels::crossed);
    let sizes = cells.totals(std::iter::repeat(1.0));
    let left: f64 = sizes.iter().map(|size| size.min(most_rows_per_cell(layout) as f64)).sum();
    (2.0 * left <= design.rows.len() as f64).then_some(cells)
}

pub(super) fn compress(design: &mut Design, layout: &Layout, cells: &Labels) -> Result<(), String> {
    let spanned = most_rows_per_cell(layout);
    let columns: Vec<&Column> =
        [&Column::Constant].into_iter().chain(&layout.x).chain(&layout.carriers).chain(&layout.y).collect();
    let cells = members(&cells.codes);
    let largest = cells.iter().map(Vec::len).max().unwrap_or(0);
    let most_rows: usize = cells.iter().map(|cell| cell.len().min(spanned)).sum();
    ensure_room((5 * most_rows + 2 * largest) * (columns.len() + design.contrasts.count() + 4), 1)?;

    let mut rotated = vec![Vec::new(); columns.len()];
    let (mut rows, mut origins, mut rank_per_copy) = (Vec::new(), Vec::new(), Vec::new());
    for cell in &cells {
        let chosen = || cell.iter().map(|&i| i as usize);
        let loading: Vec<f64> = chosen().map(|i| design.rows[i].loading).collect();
        let read = |columns: &[&Column]| {
            let mut values = Columns::zeros(cell.len(), columns.len());
            for (j, column) in columns.iter().enumerate() {
                columns.get(j + 1).inspect(|next| next.look_ahead(&design.rows, chosen()));
                column.read(&design.rows, chosen(), values.column_mut(j));
                values.column_mut(j).iter_mut().zip(&loading).for_each(|(x, z)| *x *= z);
            }
            values
        };
        let regressors = read(&columns[..spanned]);
        let norms: Vec<f64> = regressors.iter().map(norm).collect();
        let basis = Basis::new(regressors, &norms, EXACT_TOLERANCE);
        let outcomes = product(basis.q.view().transpose(), read(&columns[spanned..]).view());
        for (into, column) in rotated.iter_mut().zip(basis.r.iter().chain(outcomes.iter())) {
            into.extend_from_slice(column);
        }
        // The constant came first, so the first row carries the cell's whole weight and size.
        let first = design.rows[cell[0] as usize];
        let size = chosen().map(|i| design.rows[i].size).sum();
        rows.push(Row { loading: basis.r.at(0, 0), size, ..first });
        rank_per_copy.push(chosen().map(|i| design.rank_per_copy[i]).sum());
        let total = origins.len() + basis.rank();
        rows.resize(total, Row { loading: 0.0, size: 0.0, ..first });
        rank_per_copy.resize(total, 0.0);
        origins.resize(total, cell[0] as usize);
    }

    let mut rotated = rotated.into_iter().skip(1);
    let mut take = |count| Columns::from_vec(rows.len(), count, rotated.by_ref().take(count).flatten().collect());
    design.x = take(layout.x.len());
    design.carriers = take(layout.carriers.len());
    design.y = take(layout.y.len());
    let groupings = design.absorbed.iter_mut().chain(&mut design.clusters).map(|grouping| &mut grouping.labels);
    for labels in groupings.chain(&mut design.second_clusters) {
        *labels = Labels::of_rows(&labels.codes, origins.iter().copied());
    }
    design.rows = rows;
    design.rank_per_copy = rank_per_copy;
    Ok(())
}
