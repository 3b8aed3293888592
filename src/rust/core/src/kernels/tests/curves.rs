//! A curve, at any null, is the replicate that a test of that null would use.

use super::data::column;
use super::*;
use crate::cells::Estimate;
use crate::draws::{Multiplier, Wild};
use crate::estimators::{linear::LinearFit, Sample};
use crate::model::Vcov::*;

const NULL: f64 = -1.5;

fn fit(data: &Data) -> Vec<Estimate> {
    let fit = LinearFit::new(&Sample::original(&data.design_of_rows(&Scheme::External))).unwrap();
    fit.estimates().into_iter().map(Result::unwrap).collect()
}

/// Each replicate's estimates less the null, from the curves.
fn traced(kernel: &dyn Kernel, data: &Data, scheme: &Scheme) -> Replicates {
    let (table, mut all) = (CellTable::new(kernel.cells(), scheme.batch_width(), scheme.has_pivot()), Vec::new());
    let distances: Vec<f64> = fit(data).iter().map(|estimate| estimate.value - NULL).collect();
    each_replicate(kernel, scheme, table.with_curves(), |table, r| {
        let at_null = |(cell, d): (usize, &f64)| {
            let ([change, slope], [constant, linear, square]) =
                (table.curves(cell)[r].change, table.curves(cell)[r].variance);
            Estimate::checked(change + slope * d, constant + d * (linear + d * square), 0.0)
        };
        all.push(distances.iter().enumerate().map(at_null).collect());
    });
    all
}

#[test]
fn shuffles_refit_the_outcome_without_its_restricted_effects() {
    let cases = [Iid, Hc1, Hc3].map(Case::rows).into_iter().chain([Cluster, Cr2, Cr3].map(Case::schools));
    for case in cases.flat_map(|case| [case, Case { effects: &[Block, Village], weighted: true, ..case }]) {
        let data = Data::new(Case { arms: 2, outcomes: 2, ..case });
        let scheme = data.permutation();
        let of_cell = |cell: usize| {
            let (t, y) = (cell / 2, &data.y[cell % 2]);
            let (held, free) = (&data.tested[t], &data.tested[1 - t]);
            let y = column(|i| y[i] - NULL * held[i]);
            let other = fit(&Data { y: vec![y.clone()], tested: vec![free.clone()], ..data.clone() })[0].value;
            let rest = Data { y: vec![column(|i| y[i] - other * free[i])], ..data.clone() };
            replicates(&Refit::new(rest.design_of_rows(&scheme)), &scheme).0.iter().map(|cells| cells[t]).collect()
        };
        let cells: Vec<Vec<Fitted>> = (0..4).map(of_cell).collect();
        let expected = (0..REPLICATES).map(|r| cells.iter().map(|cell| cell[r]).collect()).collect();
        assert_same(&traced(&*chosen(&data, &scheme, 0.0, None, ""), &data, &scheme), &expected, &case);
        assert_same(&traced(&Refit::new(data.design(&scheme)), &data, &scheme), &expected, &case);
    }
}

#[test]
fn wild_draws_impose_that_null() {
    let schools = Case::schools(Cluster);
    let crossed = [Case { effects: &[Village], ..schools }, Case { second_clusters: Some(Block), ..schools }];
    for case in [Case::rows(Iid), Case::rows(Hc2), schools, Case::schools(Cr2)].into_iter().chain(crossed) {
        let data = Data::new(Case { arms: 2, weighted: true, ..case });
        let scheme =
            Scheme::Wild(Wild { seed: 7, units: data.units(), multiplier: Multiplier::Webb, impose_null: true });
        let mut expected = replicates(&*chosen(&data, &scheme, NULL, None, "WildOls"), &scheme).0;
        expected.iter_mut().flatten().flatten().for_each(|estimate| estimate.value -= NULL);
        assert_same(&traced(&*chosen(&data, &scheme, 0.0, None, "WildOls"), &data, &scheme), &expected, &case);
    }
}
