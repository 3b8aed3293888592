//! The wild kernels against building each `y*` and fitting it.

use super::data::column;
use super::*;
use crate::cells::Estimate;
use crate::design::Design;
use crate::draws::{Multiplier, Wild};
use crate::estimators::glm::{GlmFit, Tolerance};
use crate::estimators::{linear::LinearFit, Sample};
use crate::kernels::prepare;
use crate::linalg::Columns;
use crate::model::{Family, Vcov::*};

const NULL: f64 = 0.25;

fn fit(data: &Data) -> LinearFit {
    LinearFit::new(&Sample::original(&data.design_of_rows(&Scheme::External))).unwrap()
}

/// Of the first outcome, before weighting.
fn residuals(data: &Data) -> Vec<f64> {
    let (fit, design) = (fit(data), data.design_of_rows(&Scheme::External));
    column(|i| fit.residuals.at(i, 0) / design.rows[i].loading)
}

/// The model without tested column `t`, whose coefficient is held at `value`.
fn held(data: &Data, t: usize, value: f64) -> Data {
    let mut rest = Data { instruments: Vec::new(), ..data.clone() };
    let tested = rest.tested.remove(t);
    rest.offset = Some(column(|i| value * tested[i]));
    rest
}

/// A GLM's last step as weighted least squares, about the fit of `model`.
fn linearized(data: &Data, model: &Data, family: Family) -> Data {
    let design = model.design_of_rows(&Scheme::External);
    let sample = Sample::original(&design);
    let fit = GlmFit::new(&sample, family, Tolerance::TIES);
    let (predictor, working) = (fit.outcome(0, None).1.unwrap(), fit.working(0, None).unwrap());
    Data {
        case: Case { method: Method::Linear, ..data.case },
        y: vec![column(|i| predictor[i] + working.slope[i] / working.weight[i])],
        weights: Some(column(|i| working.weight[i] * design.rows[i].loading.powi(2))),
        ..data.clone()
    }
}

/// What the multipliers leave of the endogenous regressor's first stage, and what they multiply.
fn first_stage(data: &Data, structural: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let controls = [&data.controls[..], &data.instruments].concat();
    let tested = vec![structural.to_vec()];
    let stage = Data { controls, tested, instruments: Vec::new(), y: data.tested.clone(), ..data.clone() };
    let (slope, left) = (fit(&stage).estimates()[0].unwrap().value, residuals(&stage));
    let moved = column(|i| left[i] + slope * structural[i]);
    (column(|i| data.tested[0][i] - moved[i]), moved)
}

/// Tested column `t` of the only outcome, in each replicate.
fn naive(data: &Data, t: usize, wild: &Wild) -> Vec<Fitted> {
    let model = |data: &Data| if wild.impose_null { held(data, t, NULL) } else { data.clone() };
    let (data, glm) = match data.case.method {
        Method::Glm(family) => (linearized(data, &model(data), family), true),
        Method::Linear => (data.clone(), false),
    };
    let (original, errors) = (fit(&data), residuals(&model(&data)));
    let centre = if wild.impose_null { NULL } else { original.estimates()[t].unwrap().value };
    let stage = data.case.instrumented.then(|| first_stage(&data, &errors));
    // Clustered errors of a GLM have no factor for the parameters.
    let rows = data.rows.len() as f64;
    let scale = if glm && data.case.vcov == Cluster { (rows - original.parameters) / (rows - 1.0) } else { 1.0 };
    let replicate = |r: usize| {
        let (mut multipliers, mut drawn) = (vec![0.0; wild.units], data.clone());
        wild.fill(r as u64, &mut multipliers);
        let v = |i: usize| multipliers[data.unit[i] as usize];
        if let Some((fitted, moved)) = &stage {
            drawn.tested[0] = column(|i| fitted[i] + v(i) * moved[i]);
        }
        let change = |i: usize| centre * (drawn.tested[t][i] - data.tested[t][i]) + (v(i) - 1.0) * errors[i];
        drawn.y = vec![column(|i| data.y[0][i] + change(i))];
        fit(&drawn).estimates()[t].map(|cell| Estimate { std_error: cell.std_error * scale.sqrt(), ..cell })
    };
    (0..REPLICATES).map(replicate).collect()
}

fn check_wild(case: Case, route: &str) {
    let data = Data::new(Case { outcomes: 2, ..case });
    for (impose_null, multiplier) in [(true, Multiplier::Rademacher), (false, Multiplier::Webb)] {
        let wild = || Wild { seed: 7, units: data.units(), multiplier, impose_null };
        let alone = |y: &Vec<f64>| Data { y: vec![y.clone()], ..data.clone() };
        let cells = (0..data.tested.len()).flat_map(|t| data.y.iter().map(move |y| naive(&alone(y), t, &wild())));
        let cells: Vec<Vec<Fitted>> = cells.collect();
        let expected = (0..REPLICATES).map(|r| cells.iter().map(|cell| cell[r]).collect()).collect();
        let scheme = Scheme::Wild(wild());
        assert_same(&replicates(&*chosen(&data, &scheme, NULL, None, route), &scheme).0, &expected, &case);
    }
}

#[test]
fn least_squares_by_rows() {
    for vcov in [Iid, Hc1, Hc3] {
        check_wild(Case::rows(vcov), "WildOls");
        check_wild(Case { effects: &[Block, Enumerator], weighted: true, ..Case::rows(vcov) }, "WildOls");
    }
}

#[test]
fn least_squares_by_clusters() {
    for vcov in [Cluster, Cr2, Cr3] {
        check_wild(Case { arms: 2, ..Case::schools(vcov) }, "WildOls");
        check_wild(Case { effects: &[School, Enumerator], weighted: true, ..Case::schools(vcov) }, "WildOls");
    }
    check_wild(Case { effects: &[Village], ..Case::schools(Cluster) }, "WildOls");
    check_wild(Case { units: None, ..Case::schools(Cluster) }, "WildOls");
    check_wild(Case { second_clusters: Some(Village), ..Case::schools(Cluster) }, "WildOls");
}

#[test]
fn a_contrast_that_is_a_sum_of_others_gives_what_it_does_alone() {
    for case in [Cluster, Cr2].map(Case::schools) {
        let data = Data::new(Case { arms: 2, outcomes: 1, ..case });
        let scheme =
            Scheme::Wild(Wild { seed: 7, units: data.units(), multiplier: Multiplier::Webb, impose_null: true });
        let of_last = |on_arms: &[[f64; 2]]| -> Replicates {
            let contrasts = Columns::from_fn(5, on_arms.len(), |j, t| if j < 3 { 0.0 } else { on_arms[t][j - 3] });
            let design = Design { contrasts, ..data.design(&scheme) };
            let kernel = prepare(design, &scheme, &vec![NULL; on_arms.len()]).1.unwrap();
            assert_eq!(kernel.route().ends_with("in lanes"), lanes::worthwhile());
            replicates(&*kernel, &scheme).0.iter().map(|cells| cells[on_arms.len() - 1..].to_vec()).collect()
        };
        // The second pair is too nearly alike to serve as parts.
        for second in [[0.0, 1.0], [1.0, 1e-6]] {
            assert_same(&of_last(&[[1.0, 0.0], second, [2.0, -3.0]]), &of_last(&[[2.0, -3.0]]), &case);
        }
    }
}

#[test]
fn instruments() {
    for case in [Case::rows(Iid), Case::rows(Hc1), Case::schools(Cluster)] {
        check_wild(Case { instrumented: true, ..case }, "WildIv");
        check_wild(Case { instrumented: true, effects: &[Village], weighted: true, ..case }, "WildIv");
    }
}

#[test]
fn linearized_glms() {
    for family in [Family::Logit, Family::Probit, Family::Poisson] {
        let method = Method::Glm(family);
        check_wild(Case { method, weighted: true, ..Case::rows(Hc1) }, "WildGlm");
        check_wild(Case { method, effects: &[Block], ..Case::schools(Cluster) }, "WildGlm");
    }
}
