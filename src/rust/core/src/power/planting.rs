//! Puts an effect into a study's outcomes.

use super::Template;
use crate::draws::Studies;

/// The rows in which a column of `x` passes `above`.
pub struct Treated {
    pub column: usize,
    pub above: f64,
}

/// How one outcome takes an effect.
pub struct Planting {
    /// What an effect of 1 adds to its mean.
    pub scale: f64,
    pub binary: Option<Binary>,
}

/// An outcome of 0 or 1, whose mean is moved by switching some of its rows.
pub struct Binary {
    pub mean: f64,
    /// Its number among the outcomes, so that models which share it switch the same rows.
    pub key: u32,
}

impl Planting {
    fn plant(&self, y: &[f64], doses: &[f64], size: f64, studies: &Studies, study: u64) -> Vec<f64> {
        let shift = size * self.scale;
        let Some(Binary { mean, key }) = self.binary.as_ref().filter(|_| shift != 0.0) else {
            return y.iter().zip(doses).map(|(y, dose)| y + shift * dose).collect();
        };
        let (to, chance) = if shift > 0.0 { (1.0, shift / (1.0 - mean)) } else { (0.0, -shift / mean) };
        let rows = y.iter().zip(doses).zip(studies.switches(study, *key));
        rows.map(|((&y, dose), uniform)| if uniform < chance * dose && !y.is_nan() { to } else { y }).collect()
    }
}

pub struct Bundle {
    pub template: Template,
    pub treated: Vec<Treated>,
    /// Per outcome.
    pub plantings: Vec<Planting>,
}

impl Bundle {
    /// The outcomes of `own`, the bundle in one study, under an effect of this `size`.
    pub fn planted(&self, own: &Template, size: f64, studies: &Studies, study: u64) -> Vec<Vec<f64>> {
        let dose =
            |row: usize| self.treated.iter().filter(|treated| own.x[treated.column][row] > treated.above).count();
        let doses: Vec<f64> = (0..own.y[0].len()).map(|row| dose(row) as f64).collect();
        own.y.iter().zip(&self.plantings).map(|(y, planting)| planting.plant(y, &doses, size, studies, study)).collect()
    }
}
