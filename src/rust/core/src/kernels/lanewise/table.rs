//! The rows, sorted by the first fixed effect and stored one after another.

use super::by_unit::UnitSums;
use super::{runs, RUN};
use crate::cancel::checkpoint;
use crate::design::{self, Dummies, Grouping, Labels};
use crate::draws::members;
use crate::linalg::lanes::{in_lanes, Lanes, LANES};
use crate::linalg::{prefetch, reciprocal_or_zero, Columns};
use std::ops::Range;

/// Numbers that can be trusted to stay in some cache.
const CACHED: usize = 1 << 17;

#[derive(Clone, Copy)]
pub struct Row {
    pub unit: u32,
    pub cluster: u32,
    pub loading: f64,
    pub size: f64,
    pub inverse_size: f64,
}

/// A level of the first effect; or all the rows, when there is none.
pub struct Level {
    pub rows: Range<usize>,
    /// The dummies that its rows have, in order. If that is most of them it lists all, which is faster.
    pub met: Vec<u32>,
    /// How many levels come before it, and how many dummies they meet in all.
    pub(super) earlier: (usize, usize),
}

/// Up to [`RUN`] rows that are summed together: a part of a large level, or several small ones.
pub struct Stretch {
    pub rows: Range<usize>,
    levels: Range<usize>,
}

/// A level's rows in one [`Stretch`].
pub struct Part<'a> {
    pub number: usize,
    pub level: &'a Level,
    pub rows: Range<usize>,
    /// The same rows, counted from the stretch's first.
    pub places: Range<usize>,
    pub begins_level: bool,
    pub ends_level: bool,
}

/// A row's dummy in one of the other effects.
#[derive(Clone, Copy)]
pub struct Slot {
    pub dummy: u32,
    /// Among those that the row's level meets.
    pub place: u32,
}

pub struct TableSource<'a> {
    pub rows: &'a [design::Row],
    /// Orthonormal, or nearly.
    pub regressors: &'a Columns,
    pub outcomes: Option<&'a Columns>,
    pub effects: &'a [Labels],
    pub clusters: Option<&'a Grouping>,
}

pub struct RowTable {
    pub rows: Vec<Row>,
    /// Each row's position in the source.
    origins: Vec<u32>,
    /// A column per row: its regressors, then its outcomes.
    pub values: Columns,
    pub regressors: usize,
    pub levels: Vec<Level>,
    pub stretches: Vec<Stretch>,
    pub removes_effect: bool,
    pub dummies: usize,
    /// Per effect after the first, each row's.
    pub slots: Vec<Vec<Slot>>,
    /// The sum of the squared loadings.
    pub weight: f64,
    /// Whether any is not 1.
    pub(super) has_loadings: bool,
    pub(super) by_unit: Option<UnitSums>,
}

impl RowTable {
    pub fn new(source: &TableSource) -> Self {
        let weight: Vec<f64> = source.rows.iter().map(|row| row.loading.powi(2)).collect();
        let others = Dummies::new(&source.effects.iter().skip(1).collect::<Vec<_>>(), &weight);
        let groups = match source.effects.first() {
            Some(effect) => members(&effect.codes),
            None => vec![(0..source.rows.len() as u32).collect()],
        };
        let (mut origins, mut levels, mut slots) = (Vec::new(), Vec::new(), vec![Vec::new(); others.codes.len()]);
        let mut met_before = 0;
        for group in groups {
            let (first, mut met) = (origins.len(), others.met_by(&group));
            if 3 * (met.len() + source.regressors.count()) >= 2 * (others.count + source.regressors.count()) {
                met = (0..others.count as u32).collect();
            }
            origins.extend_from_slice(&group);
            let slot = |dummy: u32| Slot { dummy, place: met.partition_point(|&other| other < dummy) as u32 };
            for (slots, codes) in slots.iter_mut().zip(&others.codes) {
                slots.extend(group.iter().map(|&i| slot(codes[i as usize])));
            }
            let earlier = (levels.len(), met_before);
            met_before += met.len();
            levels.push(Level { rows: first..origins.len(), met, earlier });
        }
        let describe = |i: usize, row: &design::Row| Row {
            unit: row.unit,
            cluster: source.clusters.map_or(0, |clusters| clusters.labels.codes[i]),
            loading: row.loading,
            size: row.size,
            inverse_size: reciprocal_or_zero(row.size),
        };
        RowTable {
            rows: origins.iter().map(|&i| describe(i as usize, &source.rows[i as usize])).collect(),
            values: transposed(source, &origins),
            origins,
            regressors: source.regressors.count(),
            stretches: stretches(&levels),
            levels,
            removes_effect: !source.effects.is_empty(),
            dummies: others.count,
            slots,
            weight: weight.iter().sum(),
            has_loadings: source.rows.iter().any(|row| row.loading != 1.0),
            by_unit: None,
        }
    }

    /// For a caller that weighs the rows by their units' copies alone.
    pub fn summed_by_unit(self) -> Self {
        RowTable { by_unit: UnitSums::new(&self), ..self }
    }

    #[cfg(test)]
    pub fn is_summed_by_unit(&self) -> bool {
        self.by_unit.is_some()
    }

    /// The dummies and the regressors.
    pub fn unknowns(&self) -> usize {
        self.dummies + self.regressors
    }

    /// How many there are up to the last that has a row.
    pub fn units(&self) -> usize {
        self.rows.iter().map(|row| row.unit as usize + 1).max().unwrap_or(0)
    }

    /// Which unknowns can be dropped, given which regressors can: a dummy always can.
    pub fn droppable(&self, regressors: impl Iterator<Item = bool>) -> Vec<bool> {
        std::iter::repeat_n(true, self.dummies).chain(regressors).collect()
    }

    /// A column of the source in the table's order.
    pub fn arrange<T: Copy>(&self, column: &[T]) -> Vec<T> {
        self.origins.iter().map(|&i| column[i as usize]).collect()
    }

    #[inline(always)]
    pub fn parts<'a>(&'a self, stretch: &'a Stretch) -> impl Iterator<Item = Part<'a>> {
        let (start, end) = (stretch.rows.start, stretch.rows.end);
        stretch.levels.clone().map(move |number| {
            let level = &self.levels[number];
            let rows = level.rows.start.max(start)..level.rows.end.min(end);
            let (begins_level, ends_level) = (level.rows.start >= start, level.rows.end <= end);
            Part { number, level, places: rows.start - start..rows.end - start, rows, begins_level, ends_level }
        })
    }

    #[inline(always)]
    pub fn dummies_of(&self, row: usize) -> impl Iterator<Item = usize> + '_ {
        self.slots.iter().map(move |slots| slots[row].dummy as usize)
    }

    /// `start` plus the coefficients of the row's dummies.
    #[inline(always)]
    pub fn plus_dummies(&self, mut start: Lanes, row: usize, coefficients: &[Lanes]) -> Lanes {
        for dummy in self.dummies_of(row) {
            start += coefficients[dummy];
        }
        start
    }

    /// What the first `effect` and the `coefficients` fit in the rows from `first`.
    #[inline(never)]
    pub fn fit(&self, into: &mut [Lanes], first: usize, effect: &Lanes, coefficients: &[Lanes]) {
        in_lanes(
            #[inline(always)]
            || {
                let run = first..first + into.len();
                self.fit_each(
                    run,
                    *effect,
                    coefficients,
                    None,
                    #[inline(always)]
                    |i, fitted| into[i] = fitted,
                )
            },
        )
    }

    /// The same `less` one of the rows' columns. `take` gets each value, with its place in the `run`.
    #[inline(always)]
    pub fn fit_each(
        &self,
        run: Range<usize>,
        effect: Lanes,
        coefficients: &[Lanes],
        less: Option<usize>,
        take: impl FnMut(usize, Lanes),
    ) {
        let (rows, values) = (&self.rows[run.clone()], self.values.corner(0, run.start));
        let (of_dummies, slopes) = coefficients[..self.unknowns()].split_at(self.dummies);
        let negated = |i: usize| Lanes::splat(less.map_or(0.0, |column| -values.at(column, i)));
        let Some((slots, others)) = self.slots.split_first() else {
            if !self.removes_effect {
                return values.each_dot(rows.len(), slopes, negated, take);
            }
            return values.each_dot(
                rows.len(),
                slopes,
                #[inline(always)]
                |i| negated(i).plus_product(effect, Lanes::splat(rows[i].loading)),
                take,
            );
        };
        let slots = &slots[run.clone()];
        values.each_dot(
            rows.len(),
            slopes,
            #[inline(always)]
            |i| {
                let mut effects = effect + of_dummies[slots[i].dummy as usize];
                for slots in others {
                    effects += of_dummies[slots[run.start + i].dummy as usize];
                }
                negated(i).plus_product(effects, Lanes::splat(rows[i].loading))
            },
            take,
        );
    }

    /// Whether it is too large to stay in cache, with one lane for each row.
    #[inline(always)]
    pub fn is_large(&self) -> bool {
        self.rows.len() * (self.values.rows() + LANES) >= CACHED
    }

    /// Asks for one of so many `parts` of the rows that follow a run, if the table is large.
    /// Asking for a part at each step spreads the wait out.
    #[inline(always)]
    pub fn look_ahead(&self, run: &Range<usize>, part: usize, parts: usize, copies: &[Lanes]) {
        if !self.is_large() {
            return;
        }
        let width = self.values.rows();
        let bound = |part: usize| self.rows.len().min(run.end + part * run.len() / parts);
        let rows = bound(part)..bound(part + 1);
        prefetch(&self.values.values()[rows.start * width..rows.end * width]);
        for row in &self.rows[rows] {
            prefetch(std::slice::from_ref(&copies[row.unit as usize]));
        }
    }
}

fn stretches(levels: &[Level]) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    for (number, level) in levels.iter().enumerate() {
        for rows in runs(&level.rows) {
            match stretches.last_mut().filter(|last| last.rows.len() + rows.len() <= RUN) {
                Some(last) => (last.rows.end, last.levels.end) = (rows.end, number + 1),
                None => stretches.push(Stretch { rows, levels: number..number + 1 }),
            }
        }
    }
    stretches
}

fn transposed(source: &TableSource, origins: &[u32]) -> Columns {
    let columns: Vec<&[f64]> =
        source.regressors.iter().chain(source.outcomes.into_iter().flat_map(Columns::iter)).collect();
    let mut values = Columns::zeros(columns.len(), origins.len());
    for (position, &i) in origins.iter().enumerate() {
        if position % RUN == 0 {
            checkpoint();
        }
        values.column_mut(position).iter_mut().zip(&columns).for_each(|(x, column)| *x = column[i as usize]);
    }
    values
}
