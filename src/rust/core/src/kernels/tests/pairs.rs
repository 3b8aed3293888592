use super::data::column;
use super::*;
use crate::kernels::one_step::OneStep;
use crate::model::Vcov::*;

#[test]
fn rows_are_summed_in_lanes() {
    for vcov in [Iid, Hc0, Hc1, Hc2, Hc3] {
        for effects in [&[][..], &[Block], &[School, Enumerator]] {
            let case = Case { effects, arms: 2, ..Case::rows(vcov) };
            check(case, Data::pairs, in_lanes("own rows"));
            check(Case { weighted: true, frequencies: true, ..case }, Data::pairs, in_lanes("own rows"));
        }
    }
}

#[test]
fn means_that_are_too_many_to_keep_are_measured_again() {
    check(Case { effects: &[Class, Enumerator], outcomes: 300, ..Case::rows(Hc1) }, Data::pairs, in_lanes("own rows"));
}

#[test]
fn clusters_that_span_units_keep_their_rows() {
    check(Case { units: Some(Class), ..Case::schools(Cluster) }, Data::pairs, in_lanes("own rows"));
    check(Case { units: None, effects: &[Village], ..Case::schools(Cluster) }, Data::pairs, in_lanes("own rows"));
    check(Case { units: Some(School), effects: &[School], ..Case::rows(Hc1) }, Data::pairs, in_lanes("own rows"));
}

#[test]
fn clusters_are_summed_once() {
    for effects in
        [&[][..], &[School], &[Class], &[Block], &[School, Class], &[School, Enumerator], &[Block, Enumerator]]
    {
        let case = Case { effects, arms: 2, ..Case::schools(Cluster) };
        check(case, Data::pairs, in_lanes("ClusterTable"));
        check(Case { weighted: true, clusters: Some(Class), ..case }, Data::pairs, in_lanes("ClusterTable"));
        check(Case { outcomes: 12, ..case }, Data::pairs, in_lanes("ClusterTable"));
    }
    let many_dummies = Case { effects: &[Block, Village], ..Case::schools(Cluster) };
    check(many_dummies, Data::pairs, in_lanes("PairsKernel"));
}

#[test]
fn two_effects_are_summed_by_unit_when_the_units_are_few() {
    let by_block = Case { effects: &[Village, Enumerator], clusters: Some(Block), ..Case::schools(Cluster) };
    check(by_block, Data::pairs, in_lanes("by unit"));
    for vcov in [Iid, Hc1, Hc3] {
        for effects in [&[Village, Enumerator][..], &[School, Enumerator], &[Class, Village]] {
            let case = Case { effects, clusters: None, arms: 2, ..Case::schools(vcov) };
            check(case, Data::pairs, in_lanes("by unit"));
            check(Case { weighted: true, ..case }, Data::pairs, in_lanes("by unit"));
        }
    }
    check(
        Case { instrumented: true, effects: &[Village, Enumerator], clusters: None, ..Case::schools(Hc1) },
        Data::pairs,
        in_lanes("by unit"),
    );
}

#[test]
fn instruments_take_the_same_routes() {
    for (case, route) in
        [(Case::rows(Iid), "own rows"), (Case::rows(Hc1), "own rows"), (Case::schools(Cluster), "Table")]
    {
        for effects in [&[][..], &[School, Enumerator]] {
            check(Case { instrumented: true, effects, ..case }, Data::pairs, in_lanes(route));
        }
    }
}

#[test]
fn cluster_leverage_is_found_in_lanes() {
    for vcov in [Cr2, Cr3] {
        for effects in [&[][..], &[School], &[Enumerator], &[School, Enumerator], &[Block, Enumerator], &[Village]] {
            check(Case { effects, arms: 2, ..Case::schools(vcov) }, Data::pairs, in_lanes("ClusterTable"));
        }
        check(Case { clusters: Some(Class), ..Case::schools(vcov) }, Data::pairs, in_lanes("ClusterTable"));
        check(Case { frequencies: true, ..Case::schools(vcov) }, Data::pairs, in_lanes("ClusterTable"));
        check(Case { units: Some(Class), ..Case::schools(vcov) }, Data::pairs, "Refit");
        check(Case { clusters: Some(Class), effects: &[School], ..Case::schools(vcov) }, Data::pairs, "Refit");
    }
    check(Case { weighted: true, ..Case::schools(Cr3) }, Data::pairs, in_lanes("ClusterTable"));
    check(Case { weighted: true, ..Case::schools(Cr2) }, Data::pairs, "Refit");
}

#[test]
fn a_leverage_of_one_is_refitted_only_if_the_estimate_needs_that_cluster() {
    for vcov in [Cr2, Cr3] {
        let (mut data, route) = (Data::new(Case::schools(vcov)), in_lanes("ClusterTable"));
        let scheme = data.pairs();
        let refits = |data: &Data| compare_with_refit(&*chosen(data, &scheme, 0.0, None, route), data, &scheme);
        data.controls.push(column(|i| f64::from(data.unit[i] == 3)));
        assert_mostly_fast(refits(&data), route, &data.case);
        // Nearly 1, which the solves cannot give to enough digits.
        data.controls.push(column(|i| ((i * i) as f64).sin() * if data.unit[i] == 5 { 1.0 } else { 2e-4 }));
        assert!(refits(&data) > 0);
        data.controls.truncate(3);
        data.tested[0] = column(|i| f64::from(data.unit[i] >= 28));
        assert!(refits(&data) > 0);
    }
}

#[test]
fn an_outcome_that_lacks_few_rows_shares_the_sums() {
    for vcov in [Iid, Hc1, Hc3] {
        for effects in [&[][..], &[Block]] {
            let mut data = Data::new(Case { effects, controls: 8, weighted: true, ..Case::rows(vcov) });
            let scheme = data.pairs();
            // More pieces than are kept apart. The first rows to go are half of a piece.
            let piece: Vec<u32> = data.rows.iter().map(|row| (row / 2 % 20) as u32).collect();
            let superset = Superset::new(data.design(&scheme), &piece).map(Arc::new);
            for (gone, route) in [(1, "less its own"), (7, "less a piece"), (28, "own rows")] {
                data.rows.retain(|row| row % 40 >= gone);
                let route = in_lanes(route);
                let kernel = chosen(&data, &scheme, 0.0, superset.clone(), route);
                assert_mostly_fast(compare_with_refit(&*kernel, &data, &scheme), route, &data.case);
            }
        }
    }
}

#[test]
fn a_replicate_that_loses_a_control_is_refitted() {
    let mut data = Data::new(Case::rows(Hc1));
    data.controls.push(column(|i| if i < 2 { 1.0 + i as f64 } else { 0.0 }));
    let scheme = data.pairs();
    let kernel = chosen(&data, &scheme, 0.0, None, in_lanes("own rows"));
    assert!(compare_with_refit(&*kernel, &data, &scheme) > 0);
}

#[test]
fn one_step_is_the_bootstrap_of_one_column() {
    let mut data = Data::new(Case::schools(Cluster));
    data.tested = vec![data.controls.swap_remove(1)];
    data.controls.clear();
    // Effects within the units leave one column, and count as one parameter.
    data.case.effects = &[School];
    let scheme = data.pairs();
    let design = data.design_of_rows(&scheme);
    let kernel = OneStep::of_design(&design, &[0], false, data.units()).unwrap();
    let mut expected = replicates(&Refit::new(design), &scheme).0;
    let Scheme::Pairs(pairs) = &scheme else { unreachable!() };
    for (r, cells) in expected.iter_mut().enumerate() {
        let counts = pairs.counts(r as u64);
        let rows: f64 = data.unit.iter().map(|&unit| f64::from(counts[unit as usize])).sum();
        cells.iter_mut().flatten().for_each(|cell| cell.std_error *= ((rows - 2.0) / (rows - 1.0)).sqrt());
    }
    assert_same(&replicates(&kernel, &scheme).0, &expected, &data.case);
}
