use super::data::column;
use super::*;
use crate::kernels::glm::PASSES;
use crate::linalg::lanes::LANES;
use crate::model::{Family, Vcov::*};

const FAMILIES: [Family; 3] = [Family::Logit, Family::Probit, Family::Poisson];

fn check_both_schemes(case: Case) {
    for family in FAMILIES {
        let case = Case { method: Method::Glm(family), outcomes: 2, ..case };
        check(case, Data::pairs, in_lanes("GlmKernel"));
        check(case, Data::permutation, in_lanes("GlmKernel"));
    }
}

#[test]
fn without_effects() {
    check_both_schemes(Case::rows(Iid));
    check_both_schemes(Case { arms: 2, weighted: true, controls: 7, ..Case::rows(Hc1) });
    check_both_schemes(Case::schools(Cluster));
}

#[test]
fn with_one_effect() {
    check_both_schemes(Case { effects: &[Block], frequencies: true, ..Case::rows(Hc1) });
    check_both_schemes(Case { effects: &[Block], weighted: true, ..Case::schools(Cluster) });
    check_both_schemes(Case { effects: &[Block], controls: 7, ..Case::rows(Hc1) });
}

#[test]
fn with_two_effects() {
    check_both_schemes(Case { effects: &[Block, Enumerator], ..Case::rows(Hc0) });
    check_both_schemes(Case { effects: &[Block, Enumerator], controls: 7, ..Case::schools(Cluster) });
    check_both_schemes(Case { effects: &[Block, Enumerator], arms: 2, ..Case::schools(Cluster) });
}

#[test]
fn with_effects_that_are_copied_or_separated() {
    for family in FAMILIES {
        let method = Method::Glm(family);
        for case in [Case::schools(Cluster), Case { units: Some(School), ..Case::rows(Hc1) }, Case::rows(Hc1)] {
            check(Case { method, effects: &[Class, Enumerator], ..case }, Data::pairs, in_lanes("GlmKernel"));
        }
    }
}

#[test]
fn the_first_step_needs_no_rows_when_few_units_hold_whole_levels() {
    for family in FAMILIES {
        let schools = Case { method: Method::Glm(family), outcomes: 2, controls: 1, ..Case::schools(Cluster) };
        for effects in [&[][..], &[School], &[Class]] {
            check(Case { effects, ..schools }, Data::pairs, in_lanes("opens by units"));
            check(Case { effects, weighted: true, ..schools }, Data::pairs, in_lanes("opens by units"));
        }
        let blocks = Case { units: Some(Block), clusters: Some(Block), ..schools };
        check(Case { effects: &[School, Enumerator], ..blocks }, Data::pairs, in_lanes("opens by units"));
        check(Case { effects: &[Block], ..schools }, Data::pairs, in_lanes("opens by rows"));
        check(Case { units: None, ..schools }, Data::pairs, in_lanes("opens by rows"));
        check(schools, Data::permutation, in_lanes("opens by rows"));
    }
}

/// Later steps would mend a wrong first one, so only their number can show it.
#[test]
fn a_first_step_by_units_leaves_one_pass_when_replicates_differ_little() {
    let schools = Case { method: Method::Glm(Family::Poisson), outcomes: 1, controls: 1, ..Case::schools(Cluster) };
    let blocks = Case { units: Some(Block), clusters: Some(Block), effects: &[School, Enumerator], ..schools };
    for case in [schools, Case { effects: &[School], weighted: true, ..schools }, blocks] {
        let mut data = Data::new(case);
        let control = data.controls.last().unwrap();
        data.y = vec![column(|i| (0.3 * (data.tested[0][i] + control[i])).exp() * (1.0 + 1e-3 * data.y[0][i]))];
        let scheme = data.pairs();
        let kernel = chosen(&data, &scheme, 0.0, None, in_lanes("opens by units"));
        PASSES.set(0);
        replicates(&*kernel, &scheme);
        assert_eq!(PASSES.get(), if lanes::worthwhile() { REPLICATES.div_ceil(LANES) } else { 0 }, "{case:?}");
    }
}

#[test]
fn many_regressors_are_summed_roughly_and_few_contrasts_end_by_series() {
    let many = |family| Case { method: Method::Glm(family), controls: 13, outcomes: 2, ..Case::rows(Hc1) };
    let logit = many(Family::Logit);
    check(logit, Data::pairs, in_lanes("rough products, ends by series"));
    check(Case { vcov: Iid, arms: 3, ..logit }, Data::pairs, in_lanes("rough products, ends by series"));
    check(Case { weighted: true, ..many(Family::Poisson) }, Data::pairs, in_lanes("rough products, ends by series"));
    check(Case { arms: 4, ..logit }, Data::pairs, in_lanes("rough products, ends by a pass"));
    check(many(Family::Probit), Data::pairs, in_lanes("rough products, ends by a pass"));
    check(Case { controls: 2, ..logit }, Data::pairs, in_lanes("exact products, ends by series"));
    check(logit, Data::permutation, in_lanes("exact products, ends by series"));
    check(Case { arms: 4, ..logit }, Data::permutation, in_lanes("exact products, ends by a pass"));
}

#[test]
fn a_dummy_that_is_not_drawn_is_dropped_without_a_refit() {
    let mut data = Data::new(Case { method: Method::Glm(Family::Poisson), controls: 7, ..Case::rows(Hc1) });
    data.controls.push(column(|i| f64::from(i == 0)));
    data.y.iter_mut().for_each(|y| y[0] = 2.0);
    let (scheme, route) = (data.pairs(), in_lanes("rough products"));
    let refits = compare_with_refit(&*chosen(&data, &scheme, 0.0, None, route), &data, &scheme);
    assert_mostly_fast(refits, route, &data.case);
}

#[test]
fn with_an_offset() {
    let mut data = Data::new(Case { method: Method::Glm(Family::Poisson), effects: &[Block], ..Case::rows(Hc1) });
    data.offset = Some(column(|i| (i % 11) as f64 / 10.0));
    let (scheme, route) = (data.pairs(), in_lanes("GlmKernel"));
    let refits = compare_with_refit(&*chosen(&data, &scheme, 0.0, None, route), &data, &scheme);
    assert_mostly_fast(refits, route, &data.case);
}

#[test]
fn a_replicate_separated_by_a_control_is_refitted() {
    let mut data = Data::new(Case { method: Method::Glm(Family::Logit), ..Case::rows(Hc1) });
    data.controls.push(column(|i| f64::from(i < 4)));
    data.y.iter_mut().for_each(|y| y[..4].copy_from_slice(&[0.0, 0.0, 1.0, 1.0]));
    let scheme = data.pairs();
    let kernel = chosen(&data, &scheme, 0.0, None, in_lanes("GlmKernel"));
    assert!(compare_with_refit(&*kernel, &data, &scheme) > 0);
}
