//! The draws that a seed gives are a promise, on every platform. Never change these numbers.

use super::{r_seed, Multiplier, Pairs, Permutation, Wild};

const STRATA: [u32; 8] = [0, 0, 1, 0, 1, 1, 0, 1];

#[test]
fn pairs() {
    assert_eq!(Pairs::new(1, &[0; 8], vec![]).counts(0), [0, 0, 1, 2, 0, 1, 1, 3]);
    assert_eq!(Pairs::new(-5, &STRATA, vec![]).counts(5_000_000_000), [1, 0, 1, 1, 1, 2, 2, 0]);
    assert_eq!(Pairs::new(1, &[0; 3], vec![2, 5, 9]).counts(2), [1, 5, 10]);
    assert_eq!(Pairs::new(1, &[0; 4], vec![3, 40, 1_000_000, 3_000_000]).counts(2), [2, 39, 998_772, 3_001_230]);
}

#[test]
fn shuffles() {
    assert_eq!(Permutation::random(1, &STRATA).donors(2), [0, 3, 5, 1, 7, 4, 6, 2]);
}

#[test]
fn multipliers() {
    let draw = |multiplier| {
        let mut values = [0.0; 8];
        Wild { seed: 1, units: 8, multiplier, impose_null: true }.fill(0, &mut values);
        values
    };
    let (low, high) = ((1.0 - 5_f64.sqrt()) / 2.0, (1.0 + 5_f64.sqrt()) / 2.0);
    assert_eq!(draw(Multiplier::Rademacher), [-1.0, -1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    assert_eq!(
        draw(Multiplier::Webb),
        [-1.0, 1.0, -1.5, -0.5, 1.0, 1.5, -1.5, -1.5].map(|square: f64| square.abs().sqrt().copysign(square))
    );
    assert_eq!(draw(Multiplier::Mammen), [low, low, high, high, high, low, high, high]);
    assert_eq!(draw(Multiplier::Normal)[..3], [-0.23198569549873815, -0.8385618375888508, 1.5844953964091617]);
}

#[test]
fn seeds_for_r() {
    assert_eq!(r_seed(1, 3), 1_282_849_382);
}
