//! A power simulation from R's lists, and its outcomes as R values.

use crate::fields::Fields;
use crate::from_r;
use extendr_api::prelude::*;
use rwolf_core::draws::Studies;
use rwolf_core::power::{
    Analysis, Binary, Bundle, Effect, Needs, Outcome, Planting, Resampling, Simulation, Template, Totals, Treated,
};

pub fn studies(studies: &Fields) -> Studies {
    Studies {
        seed: studies.number("seed") as i64,
        stratum: studies.codes("stratum"),
        sorted: studies.codes("sorted"),
        size: studies.optional("size", Fields::count),
        whole_strata: studies.flag("whole_strata"),
    }
}

fn bundle(bundle: &Fields) -> Bundle {
    let treated = bundle.positions("treated").into_iter().zip(bundle.numbers("above"));
    let outcomes = bundle.numbers("scales").iter().zip(bundle.numbers("means")).zip(bundle.integers("keys"));
    let planting = |((&scale, &mean), &key): ((&f64, &f64), &i32)| Planting {
        scale,
        binary: (!mean.is_nan()).then_some(Binary { mean, key: key as u32 }),
    };
    Bundle {
        template: from_r::with_source(&bundle.nested("source"), Template::new),
        treated: treated.map(|(column, &above)| Treated { column, above }).collect(),
        plantings: outcomes.map(planting).collect(),
    }
}

fn analysis(analysis: &Fields) -> Analysis {
    let resampling = match analysis.text("kind") {
        "pairs" => Resampling::Pairs { stratified: analysis.flag("stratified"), one_step: analysis.flag("one_step") },
        "wild" => Resampling::Wild {
            multiplier: from_r::multiplier(analysis.text("weights")),
            impose_null: analysis.flag("impose_null"),
        },
        "permutation" => Resampling::Permutation,
        other => panic!("unknown scheme {other}"),
    };
    let needs = |(vcov, &instruments): (&str, &i32)| Needs {
        vcov: from_r::vcov(vcov),
        copies_units: matches!(resampling, Resampling::Pairs { .. }),
        keeps_rows: matches!(resampling, Resampling::Wild { .. }) && instruments > 0,
        moves: matches!(resampling, Resampling::Permutation),
    };
    Analysis {
        resampling,
        needs: analysis.texts("vcov").into_iter().zip(analysis.integers("instruments")).map(needs).collect(),
    }
}

pub fn simulation(simulation: &Fields) -> Simulation {
    let effect = |effect: &Fields| Effect {
        size: effect.number("size"),
        is_false: effect.integers("is_false").iter().map(|&flag| flag != 0).collect(),
    };
    let tests = simulation.nested("tests");
    Simulation {
        studies: studies(&simulation.nested("studies")),
        range: simulation.number("first") as u64 - 1..simulation.number("last") as u64,
        unit: simulation.codes("unit"),
        value: simulation.codes("value"),
        bundles: simulation.each("bundles", bundle),
        hypotheses: from_r::hypotheses(&tests),
        family: tests.codes("family"),
        analyses: simulation.each("analyses", analysis),
        effects: simulation.each("effects", effect),
        reps: simulation.number("reps") as u64,
        alpha: simulation.number("alpha"),
        plus_one: simulation.flag("plus_one"),
    }
}

/// A column of numbers for each outcome: the studies refused, the stepdown's totals, then Holm's.
pub fn outcomes(outcomes: Vec<Outcome>) -> Robj {
    let totals =
        |totals: Totals| [totals.found, totals.found_squares, totals.found_any].into_iter().chain(totals.errors);
    let column =
        |outcome: Outcome| [outcome.refused].into_iter().chain(totals(outcome.stepdown)).chain(totals(outcome.holm));
    outcomes.into_iter().flat_map(column).map(|count| count as f64).collect::<Vec<_>>().into()
}
