//! A small seeded trial in schools, and the models of it that the tests fit.

use crate::design::{Design, Movement, Moving, Source};
use crate::draws::{Pairs, Permutation, Scheme};
use crate::linalg::Columns;
use crate::model::{Family, Method, Vcov};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

pub const ROWS: usize = 900;

/// Classes lie within schools and schools within blocks. Enumerators and villages cross them all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Factor {
    Class,
    School,
    Block,
    Enumerator,
    Village,
}

impl Factor {
    pub fn codes(self) -> Vec<u32> {
        // Schools differ in size.
        let school = |row: usize| (30.0 * (row as f64 / ROWS as f64).powf(0.8)) as usize;
        let code = |row: usize| match self {
            Factor::Class => 2 * school(row) + row % 2,
            Factor::School => school(row),
            Factor::Block => school(row) / 6,
            Factor::Enumerator => row % 7,
            Factor::Village => row * row / 5 % 43,
        };
        (0..ROWS).map(|row| code(row) as u32).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub method: Method,
    pub vcov: Vcov,
    pub effects: &'static [Factor],
    /// What is drawn, if not rows. The arms are assigned to these too, unless an effect would absorb them.
    pub units: Option<Factor>,
    pub clusters: Option<Factor>,
    pub second_clusters: Option<Factor>,
    /// The tested columns: dummies, or one endogenous regressor with two instruments.
    pub arms: usize,
    pub instrumented: bool,
    pub controls: usize,
    pub outcomes: usize,
    pub weighted: bool,
    pub frequencies: bool,
}

impl Case {
    /// OLS, drawn by rows.
    pub fn rows(vcov: Vcov) -> Self {
        Case {
            method: Method::Linear,
            vcov,
            effects: &[],
            units: None,
            clusters: None,
            second_clusters: None,
            arms: 1,
            instrumented: false,
            controls: 2,
            outcomes: 3,
            weighted: false,
            frequencies: false,
        }
    }

    /// OLS, drawn and clustered by schools.
    pub fn schools(vcov: Vcov) -> Self {
        Case { units: Some(Factor::School), clusters: Some(Factor::School), ..Case::rows(vcov) }
    }
}

#[derive(Clone)]
pub struct Data {
    pub case: Case,
    pub rows: Vec<usize>,
    /// An intercept unless there are effects, and the controls.
    pub controls: Vec<Vec<f64>>,
    pub tested: Vec<Vec<f64>>,
    pub instruments: Vec<Vec<f64>>,
    pub y: Vec<Vec<f64>>,
    pub weights: Option<Vec<f64>>,
    pub frequency: Option<Vec<f64>>,
    pub offset: Option<Vec<f64>>,
    /// Of each row.
    pub unit: Vec<u32>,
}

pub fn column(value: impl FnMut(usize) -> f64) -> Vec<f64> {
    (0..ROWS).map(value).collect()
}

impl Data {
    pub fn new(case: Case) -> Self {
        let mut stream = ChaCha8Rng::seed_from_u64(1);
        let mut normals = || column(|_| StandardNormal.sample(&mut stream));
        let (unit, school) = (case.units.map_or((0..ROWS as u32).collect(), Factor::codes), Factor::School.codes());
        let absorbed = case.effects.iter().any(|effect| matches!(effect, Factor::Class | Factor::School));
        let arm = |i: usize| if absorbed { i / 2 } else { unit[i] as usize } % (case.arms + 1);
        let mut tested: Vec<_> = (1..=case.arms).map(|own| column(|i| f64::from(arm(i) == own))).collect();
        let mut controls: Vec<_> = (0..case.controls).map(|_| normals()).collect();
        let instruments: Vec<_> = (0..2 * usize::from(case.instrumented)).map(|_| normals()).collect();
        let (shared, of_school) = (normals(), normals());
        if let [first, second] = &instruments[..] {
            tested = vec![column(|i| first[i] + 0.5 * second[i] + shared[i])];
        }
        let outcome = |noise: Vec<f64>| {
            let explained = |i: usize| 0.3 * (tested[0][i] + controls[0][i] + of_school[school[i] as usize]);
            column(|i| match (case.method, explained(i) + 0.5 * shared[i] + noise[i]) {
                (Method::Linear, latent) => latent,
                (Method::Glm(Family::Poisson), latent) => (0.6 * latent).exp().floor(),
                (Method::Glm(_), latent) => f64::from(latent > 0.0),
            })
        };
        let y = (0..case.outcomes).map(|_| outcome(normals())).collect();
        if case.effects.is_empty() {
            controls.insert(0, vec![1.0; ROWS]);
        }
        Data {
            weights: case.weighted.then(|| normals().iter().map(|z| (0.4 * z).exp()).collect()),
            frequency: case.frequencies.then(|| column(|i| (1 + i % 5 / 2) as f64)),
            rows: (0..ROWS).collect(),
            offset: None,
            case,
            controls,
            tested,
            instruments,
            y,
            unit,
        }
    }

    pub fn units(&self) -> usize {
        self.unit.iter().max().map_or(0, |&last| last as usize + 1)
    }

    pub fn pairs(&self) -> Scheme {
        let singly = self.frequency.iter().filter(|_| self.case.units.is_none());
        Scheme::Pairs(Pairs::new(7, &vec![0; self.units()], singly.flatten().map(|&f| f as u32).collect()))
    }

    pub fn permutation(&self) -> Scheme {
        Scheme::Permutation(Permutation::random(7, &vec![0; self.units()]))
    }

    /// As a run makes it, with the rows compressed where they can be.
    pub fn design(&self, scheme: &Scheme) -> Design {
        self.build(scheme, self.case.instrumented && matches!(scheme, Scheme::Wild(_)))
    }

    pub fn design_of_rows(&self, scheme: &Scheme) -> Design {
        self.build(scheme, true)
    }

    fn build(&self, scheme: &Scheme, keeps_rows: bool) -> Design {
        let (case, first, ones) = (self.case, self.controls.len(), vec![1.0; ROWS]);
        let (tested, codes) = (self.tested.len(), |factor: Option<Factor>| factor.map(Factor::codes));
        let of_unit = |unit: usize, j: usize| self.tested[j][self.unit.iter().position(|&u| u == unit as u32).unwrap()];
        let moving = || Moving {
            columns: (first..first + tested).collect(),
            carriers: vec![&ones; tested],
            movement: Movement::Shuffled { values: Columns::from_fn(self.units(), tested, of_unit) },
        };
        let source = Source {
            method: case.method,
            vcov: case.vcov,
            rows: self.rows.clone(),
            x: self.controls.iter().chain(&self.tested).chain(&self.instruments).map(Vec::as_slice).collect(),
            intercept: case.effects.is_empty(),
            endogenous: if self.instruments.is_empty() { 0 } else { tested },
            instruments: self.instruments.len(),
            y: self.y.iter().map(Vec::as_slice).collect(),
            contrasts: Columns::from_fn(first + tested, tested, |j, t| f64::from(j == first + t)),
            weights: self.weights.as_deref(),
            frequency: self.frequency.as_deref(),
            offset: self.offset.as_deref(),
            effects: case.effects.iter().map(|effect| effect.codes()).collect(),
            clusters: codes(case.clusters),
            second_clusters: codes(case.second_clusters),
            units: codes(case.units),
            copies_units: matches!(scheme, Scheme::Pairs(_)),
            moving: matches!(scheme, Scheme::Permutation(_)).then(moving),
            keeps_rows,
        };
        source.into_design().expect("the model is allowed")
    }
}
