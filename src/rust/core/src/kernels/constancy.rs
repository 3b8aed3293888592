//! Finds the pairs draws that leave an outcome constant in the rows that a contrast compares.
//! A refit shows that by its standard error, and one step from the original fit does not.

use crate::linalg::lanes::{Lanes, LANES};

/// Values this close, for the outcome's size, are equal but for rounding.
pub const ROUNDING: f64 = 1e-12;

pub struct Constancy {
    /// The units with rows that are compared, and the one value of each; NaN if it has several.
    units: Vec<(u32, f64)>,
    tolerance: f64,
}

impl Constancy {
    /// `rows` gives the unit and the outcome of each row that is compared.
    pub fn new(rows: impl Iterator<Item = (u32, f64)> + Clone, units: usize) -> Self {
        let tolerance = ROUNDING * rows.clone().fold(0.0, |largest, row| row.1.abs().max(largest));
        let mut values = vec![None; units];
        for (unit, y) in rows {
            let first: f64 = *values[unit as usize].get_or_insert(y);
            values[unit as usize] = Some(if (y - first).abs() <= tolerance { first } else { f64::NAN });
        }
        Constancy { units: (0..).zip(values).filter_map(|(unit, value)| Some((unit, value?))).collect(), tolerance }
    }

    /// Whether the outcome varies in each replicate. An ordinary one has done so after a few units.
    pub fn varies(&self, copies: &[Lanes]) -> [bool; LANES] {
        let (mut first, mut varies) = ([None; LANES], [false; LANES]);
        for &(unit, value) in &self.units {
            for lane in (0..LANES).filter(|&lane| copies[unit as usize].0[lane] > 0.0) {
                varies[lane] |= value.is_nan() || (value - *first[lane].get_or_insert(value)).abs() > self.tolerance;
            }
            if varies == [true; LANES] {
                break;
            }
        }
        varies
    }
}
