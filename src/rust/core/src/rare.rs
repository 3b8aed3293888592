//! Outcomes so rare that a pairs draw may miss all their variation. Such a hypothesis sits out that replicate.

use crate::cells::{CellTable, Failure};
use crate::draws::Draws;

/// A draw misses this many given units less than once in a billion.
const MOST_UNITS: usize = 21;

/// The outcome behind `cells` is constant in a replicate that draws none of `units`.
pub struct Rare {
    pub cells: Vec<usize>,
    pub units: Vec<usize>,
}

/// For each value at which a draw could leave `y` constant, the units that depart from it.
/// `unit` maps a row to one of the `units` of the frame.
pub fn departing_units(y: &[f64], rows: &[usize], unit: impl Fn(usize) -> usize, units: usize) -> Vec<Vec<usize>> {
    // One of the first few units holds any such value, so ordinary outcomes are dismissed at once.
    let (mut seen, mut values) = (Vec::new(), Vec::new());
    for &row in rows {
        if seen.len() > MOST_UNITS {
            break;
        }
        if seen.last() != Some(&unit(row)) && !seen.contains(&unit(row)) {
            seen.push(unit(row));
            values.push(y[row]);
        }
    }
    let could_be_missed = |count: usize| count as f64 <= units as f64 * -(-(MOST_UNITS as f64) / units as f64).exp_m1();
    let departing = |value: f64| {
        let mut found = Vec::new();
        for unit in rows.iter().filter(|&&row| y[row] != value).map(|&row| unit(row)) {
            if found.last() != Some(&unit) && !found.contains(&unit) {
                found.push(unit);
                could_be_missed(found.len()).then_some(())?;
            }
        }
        Some(found)
    };
    values.sort_by(f64::total_cmp);
    let shared = values.chunk_by(|a, b| a == b).filter(|same| could_be_missed(values.len() - same.len()));
    shared.filter_map(|same| departing(same[0])).collect()
}

impl Rare {
    pub fn mark(&self, draws: &Draws, len: usize, table: &mut CellTable) {
        let Draws::Copies(copies) = draws else {
            return;
        };
        for replicate in (0..len).filter(|&r| self.units.iter().all(|&unit| copies[unit].0[r] == 0.0)) {
            self.cells.iter().for_each(|&cell| table.starting_at(0).set(cell, replicate, Err(Failure::Constant)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_units_of_rare_values_only() {
        let rows: Vec<usize> = (0..200).collect();
        let of = |y: fn(usize) -> f64| {
            departing_units(&rows.iter().map(|&i| y(i)).collect::<Vec<_>>(), &rows, |row| row / 2, 100)
        };
        assert_eq!(of(|i| f64::from(i == 0 || i == 151)), [[0, 75]]);
        assert!(of(|i| i as f64).is_empty() && of(|i| (i % 2) as f64).is_empty());
    }
}
