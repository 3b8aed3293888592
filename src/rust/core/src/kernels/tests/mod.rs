//! Each fast kernel is chosen where it should be, does the work itself, and equals a plain refit.

mod curves;
mod data;
mod glm;
mod pairs;
mod permutation;
mod wild;

use super::refit::{Refit, REFITS};
use super::{prepare_within, Batch, Kernel, Nulls, SharedSums, Superset};
use crate::cells::{CellTable, Fitted};
use crate::draws::{Draws, Scheme};
use crate::linalg::lanes;
use crate::model::Method;
use data::{Case, Data, Factor::*};
use std::sync::Arc;

/// Leaves the last batch of every scheme part full.
const REPLICATES: usize = 70;
/// As a share of the standard error.
const TOLERANCE: f64 = 1e-8;

/// Each replicate's cells.
type Replicates = Vec<Vec<Fitted>>;

/// Shows `read` each replicate's place in the table.
fn each_replicate(kernel: &dyn Kernel, scheme: &Scheme, mut table: CellTable, mut read: impl FnMut(&CellTable, usize)) {
    let mut draws = Draws::None;
    for offset in (0..REPLICATES).step_by(table.width) {
        let len = table.width.min(REPLICATES - offset);
        scheme.draw(offset as u64..(offset + len) as u64, &mut draws);
        let batch = Batch { offset, len, draws: &draws, supplied: &[], shared: SharedSums::default() };
        kernel.run(&batch, &mut table.starting_at(0));
        (0..len).for_each(|r| read(&table, r));
    }
}

/// What a kernel gave, and how many replicates it handed to the refit.
fn replicates(kernel: &dyn Kernel, scheme: &Scheme) -> (Replicates, usize) {
    let (table, mut all) = (CellTable::new(kernel.cells(), scheme.batch_width(), scheme.has_pivot()), Vec::new());
    REFITS.set(0);
    each_replicate(kernel, scheme, table, |table, r| {
        all.push((0..kernel.cells()).map(|cell| table.get(cell, r)).collect())
    });
    (all, REFITS.get())
}

fn assert_same(found: &Replicates, expected: &Replicates, case: &Case) {
    assert_eq!(found.len(), expected.len());
    for (r, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert_eq!(found.len(), expected.len());
        for (cell, pair) in found.iter().zip(expected).enumerate() {
            let same = match pair {
                (Ok(a), Ok(b)) => {
                    [a.value - b.value, a.std_error - b.std_error].iter().all(|gap| gap.abs() < TOLERANCE * b.std_error)
                }
                (a, b) => a == b,
            };
            assert!(same, "replicate {r}, cell {cell}: {pair:?} in {case:?}");
        }
    }
}

/// The kernel chosen for the data, whose [`Kernel::route`] must hold `route`.
fn chosen(data: &Data, scheme: &Scheme, null: f64, superset: Option<Arc<Superset>>, route: &str) -> Box<dyn Kernel> {
    let design = data.design(scheme);
    let nulls = vec![null; design.cells()];
    let kernel = prepare_within(design, scheme, Nulls { values: &nulls, held: &[] }, superset)
        .1
        .expect("the original fit succeeds");
    assert!(kernel.route().contains(route), "{} is not {route} in {:?}", kernel.route(), data.case);
    kernel
}

/// For a kernel that works in lanes, and so gives way to the refit on a processor without vectors.
fn in_lanes(route: &str) -> &str {
    if lanes::worthwhile() {
        route
    } else {
        "Refit"
    }
}

/// Compares a kernel with refits of the data's own rows, and returns how many replicates it refitted itself.
fn compare_with_refit(kernel: &dyn Kernel, data: &Data, scheme: &Scheme) -> usize {
    let design = data.design_of_rows(scheme);
    let refit = match design.method {
        Method::Glm(family) => Refit::warm_started(design, family).1,
        Method::Linear => Refit::new(design),
    };
    let (found, refits) = replicates(kernel, scheme);
    assert_same(&found, &replicates(&refit, scheme).0, &data.case);
    refits
}

fn assert_mostly_fast(refits: usize, route: &str, case: &Case) {
    assert!(route == "Refit" || 10 * refits <= REPLICATES, "{refits} replicates were refitted in {case:?}");
}

/// The whole check of one case under pairs draws or permutation.
fn check(case: Case, scheme: fn(&Data) -> Scheme, route: &str) {
    let data = Data::new(case);
    let scheme = scheme(&data);
    let refits = compare_with_refit(&*chosen(&data, &scheme, 0.0, None, route), &data, &scheme);
    assert_mostly_fast(refits, route, &case);
}
