//! R's lists as the core's types.

use crate::fields::{codes, columns, Fields};
use crate::KernelSlot;
use extendr_api::{ExternalPtr, Rinternals, Robj};
use rwolf_core::cells::{Estimate, Failure, Fitted};
use rwolf_core::design::{Design, Movement, Moving, Source};
use rwolf_core::draws::{Multiplier, Pairs, Permutation, Scheme, Wild};
use rwolf_core::estimators::influence::Influence;
use rwolf_core::kernels::one_step::OneStep;
use rwolf_core::kernels::stepwise::Rules;
use rwolf_core::linalg::Columns;
use rwolf_core::model::{Family, Method, Vcov};
use rwolf_core::restriction::{Kind, Operation, Restriction};
use rwolf_core::runner::Run;
use rwolf_core::stepdown::{Alternative, Hypothesis, Stepdown};
use std::sync::Arc;

fn matrix(value: &Robj) -> Columns {
    let values = value.as_real_slice().expect("a matrix of doubles");
    Columns::from_vec(value.nrows(), value.ncols(), values.to_vec())
}

pub fn scheme(spec: &Fields) -> Scheme {
    let seed = || spec.number("seed") as i64;
    match spec.text("kind") {
        "pairs" => {
            let frequency = spec.optional("frequency", Fields::numbers).unwrap_or_default();
            Scheme::Pairs(Pairs::new(seed(), &spec.codes("stratum"), frequency.iter().map(|&f| f as u32).collect()))
        }
        "wild" => Scheme::Wild(Wild {
            seed: seed(),
            units: spec.count("units"),
            multiplier: if spec.flag("enumerated") { Multiplier::Enumerated } else { multiplier(spec.text("weights")) },
            impose_null: spec.flag("impose_null"),
        }),
        "permutation" if spec.flag("enumerated") => {
            Scheme::Permutation(Permutation::enumerated(&spec.codes("stratum"), &spec.codes("value")))
        }
        "permutation" => Scheme::Permutation(Permutation::random(seed(), &spec.codes("stratum"))),
        "external" => Scheme::External,
        other => panic!("unknown scheme {other}"),
    }
}

pub fn multiplier(name: &str) -> Multiplier {
    match name {
        "rademacher" => Multiplier::Rademacher,
        "webb" => Multiplier::Webb,
        "mammen" => Multiplier::Mammen,
        "normal" => Multiplier::Normal,
        other => panic!("unknown multipliers {other}"),
    }
}

fn method(name: &str) -> Method {
    match name {
        "ols" | "iv" => Method::Linear,
        "logit" => Method::Glm(Family::Logit),
        "probit" => Method::Glm(Family::Probit),
        "poisson" => Method::Glm(Family::Poisson),
        other => panic!("unknown method {other}"),
    }
}

pub fn vcov(name: &str) -> Vcov {
    match name {
        "iid" => Vcov::Iid,
        "HC0" => Vcov::Hc0,
        "HC1" => Vcov::Hc1,
        "HC2" => Vcov::Hc2,
        "HC3" => Vcov::Hc3,
        "cluster" => Vcov::Cluster,
        "CR2" => Vcov::Cr2,
        "CR3" => Vcov::Cr3,
        other => panic!("unknown vcov {other}"),
    }
}

pub fn design(source: &Fields) -> Result<Design, String> {
    with_source(source, |source| source.into_design())
}

pub fn with_source<T>(source: &Fields, read: impl FnOnce(Source) -> T) -> T {
    let frame = source.count("frame_size");
    let (x, y, effects) = (source.elements("x"), source.elements("y"), source.elements("effects"));
    let moving = source.optional("moving", Fields::nested);
    let carriers = moving.as_ref().map_or(Vec::new(), |moving| moving.elements("carriers"));
    read(Source {
        method: method(source.text("method")),
        vcov: vcov(source.text("vcov")),
        rows: source.positions("rows"),
        x: columns(&x, frame),
        intercept: source.flag("intercept"),
        endogenous: source.count("endogenous"),
        instruments: source.count("instruments"),
        y: columns(&y, frame),
        contrasts: source.find("contrasts").map(matrix).unwrap_or_default(),
        weights: source.optional("weights", Fields::numbers),
        frequency: source.optional("frequency", Fields::numbers),
        offset: source.optional("offset", Fields::numbers),
        effects: effects.iter().map(|effect| codes(effect.as_integer_slice().expect("integer labels"))).collect(),
        clusters: source.optional("clusters", Fields::codes),
        second_clusters: source.optional("second_clusters", Fields::codes),
        keeps_rows: source.optional("keeps_rows", Fields::flag).unwrap_or(false),
        units: source.optional("units", Fields::codes),
        copies_units: source.flag("copies_units"),
        moving: moving.map(|moving| Moving {
            columns: moving.positions("columns"),
            carriers: columns(&carriers, frame),
            movement: match moving.find("values") {
                Some(values) => Movement::Shuffled { values: matrix(values) },
                None => Movement::Supplied { slot: moving.count("slot") - 1 },
            },
        }),
    })
}

/// `failure` is 0, or the cause's position in [`Failure::ALL`] counted from 1.
pub fn cells(cells: &Fields) -> Vec<Fitted> {
    let fits = cells.numbers("estimate").iter().zip(cells.numbers("std_error"));
    let cell = |((&value, &std_error), &failure): ((&f64, &f64), &i32)| match failure {
        0 => Ok(Estimate { value, std_error }),
        cause => Err(Failure::ALL[cause as usize - 1]),
    };
    fits.zip(cells.integers("failure")).map(cell).collect()
}

/// `psi` and `h` have a row per observation and a column per cell. `y` numbers the values of the outcome.
pub fn influence(influence: &Fields, units: usize) -> OneStep {
    let rows = influence.codes("unit");
    let column = |name, cell: usize| influence.numbers(name)[cell * rows.len()..][..rows.len()].to_vec();
    let cell = |(cell, &estimate): (usize, &f64)| match estimate.is_finite() {
        true => Ok(Influence { estimate, psi: column("psi", cell), h: column("h", cell) }),
        false => Err(Failure::NotIdentified),
    };
    let cells = influence.numbers("estimate").iter().enumerate().map(cell).collect();
    let y = influence.numbers("y");
    OneStep::new(&rows, influence.optional("size", Fields::numbers), units, cells, |_, row| Some(y[row]))
}

pub fn restriction(restriction: &Fields) -> Restriction {
    let operation = |(name, &operand): (&str, &f64)| match name {
        "number" => Operation::Number(operand),
        "coefficient" => Operation::Coefficient(operand as usize - 1),
        "+" => Operation::Add,
        "-" => Operation::Subtract,
        "*" => Operation::Multiply,
        "/" => Operation::Divide,
        "^" => Operation::Power,
        "exp" => Operation::Exp,
        "log" => Operation::Log,
        "sqrt" => Operation::Sqrt,
        other => panic!("unknown operation {other}"),
    };
    let kind = if restriction.optional("kind", Fields::text) == Some("joint") {
        Kind::Joint { centres: restriction.numbers("centres").to_vec(), scale: restriction.number("scale") }
    } else {
        let steps = restriction.texts("operations").into_iter().zip(restriction.numbers("operands"));
        Kind::Nonlinear { program: steps.map(operation).collect() }
    };
    Restriction { kind, scales: restriction.numbers("scales").to_vec(), cells: restriction.positions("cells") }
}

pub fn rules(rules: &Fields) -> Rules {
    let ends = rules.integers("last").iter().map(|&last| last as usize);
    Rules {
        terms: rules.positions("first").into_iter().zip(ends).map(|(first, end)| first..end).collect(),
        kept: rules.integers("kept").iter().map(|&kept| kept != 0).collect(),
        forward: rules.flag("forward"),
        p_remove: rules.optional("p_remove", Fields::number),
        p_enter: rules.optional("p_enter", Fields::number),
    }
}

pub fn hypotheses(tests: &Fields) -> Vec<Hypothesis> {
    let (centre, scale, statistic) = (tests.numbers("centre"), tests.numbers("scale"), tests.numbers("statistic"));
    let hypothesis = |(h, (cell, alternative)): (usize, (usize, &str))| Hypothesis {
        cell,
        centre: centre[h],
        scale: scale[h],
        statistic: statistic[h],
        alternative: match alternative {
            "two.sided" => Alternative::TwoSided,
            "greater" => Alternative::Greater,
            "less" => Alternative::Less,
            other => panic!("unknown alternative {other}"),
        },
    };
    tests.positions("cell").into_iter().zip(tests.texts("alternative")).enumerate().map(hypothesis).collect()
}

fn stepdown(tests: &Fields) -> Stepdown {
    let mut stepdown = Stepdown::new(hypotheses(tests), &tests.codes("family"), tests.count("depth"));
    stepdown.alarms = tests.optional("alarms", Fields::numbers).unwrap_or_default().to_vec();
    stepdown
}

pub fn run(run: &Fields) -> Run {
    let kernel = |slot: Robj| {
        let slot = ExternalPtr::<KernelSlot>::try_from(slot).expect("a kernel");
        Arc::clone(slot.as_ref().as_ref().expect("a kernel that is still held"))
    };
    let scheme = run.find("scheme").and_then(|scheme| ExternalPtr::<Arc<Scheme>>::try_from(scheme.clone()).ok());
    Run {
        scheme: Arc::clone(&scheme.expect("a scheme")),
        kernels: run.elements("kernels").into_iter().map(kernel).collect(),
        restrictions: run.each("restrictions", restriction),
        supplied: run.elements("supplied").iter().map(matrix).collect(),
        stepdown: stepdown(&run.nested("tests")),
        replicates: run.number("first") as u64 - 1..run.number("last") as u64,
        keep_replicates: run.flag("keep"),
        inverted: run.optional("inverted", Fields::numbers).unwrap_or_default().to_vec(),
        tail: run.count("tail"),
        extremes: run.optional("extremes", Fields::count).unwrap_or(0),
    }
}
