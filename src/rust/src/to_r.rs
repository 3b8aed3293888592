//! The core's results as R values.

use extendr_api::prelude::*;
use rwolf_core::cells::Fitted;
use rwolf_core::runner::Tally;

/// A refusal comes back as a classed string, which R turns into its own kind of error.
pub fn answer(result: std::result::Result<impl Into<Robj>, String>) -> Robj {
    result.map(Into::into).unwrap_or_else(|reason| {
        let mut refusal = Robj::from(reason);
        refusal.set_class(["rwolf_refusal"]).expect("a string can have a class");
        refusal
    })
}

pub fn cells(cells: &[Fitted]) -> List {
    list!(
        estimate = cells.iter().map(|cell| cell.map_or(f64::NAN, |cell| cell.value)).collect_robj(),
        std_error = cells.iter().map(|cell| cell.map_or(f64::NAN, |cell| cell.std_error)).collect_robj(),
        failure = cells.iter().map(|cell| cell.map_or_else(|cause| cause as i32 + 1, |_| 0)).collect_robj()
    )
}

pub fn tally(tally: Tally) -> List {
    let numbers = |counts: &[u64]| counts.iter().map(|&count| count as f64).collect_robj();
    let hypotheses = tally.counts.own.len();
    list!(
        stepdown = numbers(&tally.counts.stepdown),
        own = numbers(&tally.counts.own),
        used = numbers(&tally.counts.used),
        alarming = numbers(&tally.counts.alarming),
        covering = numbers(&tally.counts.covering),
        failures = numbers(tally.counts.failures.as_flattened()),
        tails = List::from_values(tally.tails),
        returns = List::from_values(tally.returns.iter().map(|ranges| ranges.concat())),
        extremes = List::from_values(tally.extremes),
        estimate = replicates(tally.estimates, hypotheses),
        std_error = replicates(tally.std_errors, hypotheses)
    )
}

/// A matrix, since R would copy a vector to make it one; or NULL if they were not kept.
fn replicates(values: Vec<f64>, hypotheses: usize) -> Robj {
    if values.is_empty() {
        return Robj::from(());
    }
    let mut matrix = RMatrix::<f64>::new(values.len() / hypotheses, hypotheses);
    matrix.data_mut().copy_from_slice(&values);
    matrix.into()
}
