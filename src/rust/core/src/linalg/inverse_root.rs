//! The inverse square root of `x`, as a weighted sum of `1 / (x + t)` over a few `t`. A matrix's then needs only solves.

use std::f64::consts::PI;

/// The sum has 12 digits from here to 1.
pub const MARGIN: f64 = 1e-4;
const NODES: usize = 18;

/// Each `t` with its weight.
pub fn nodes() -> Vec<(f64, f64)> {
    (0..NODES).map(node).collect()
}

/// The midpoint rule after an elliptic change of variable (Hale, Higham and Trefethen 2008, method 3).
/// The elliptic functions come from the arithmetic-geometric mean.
fn node(node: usize) -> (f64, f64) {
    let (mut arithmetic, mut geometric) = (1.0, MARGIN.sqrt());
    let ratios: [f64; 8] = std::array::from_fn(|_| {
        let ratio = (arithmetic - geometric) / (arithmetic + geometric);
        (arithmetic, geometric) = (0.5 * (arithmetic + geometric), (arithmetic * geometric).sqrt());
        ratio
    });
    let last = f64::from(1 << ratios.len()) * (node as f64 + 0.5) * PI / (2.0 * NODES as f64);
    let (sn, cn) =
        ratios.iter().rev().fold(last, |angle, ratio| 0.5 * (angle + (ratio * angle.sin()).asin())).sin_cos();
    let dn = (cn * cn + MARGIN * sn * sn).sqrt();
    (MARGIN * (sn / cn).powi(2), MARGIN.sqrt() * dn / (cn * cn * arithmetic * NODES as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nodes_give_the_inverse_root_down_to_the_margin() {
        let nodes = nodes();
        for value in (0..=400).map(|step| MARGIN.powf(f64::from(step) / 400.0)) {
            let sum: f64 = nodes.iter().map(|(shift, weight)| weight / (value + shift)).sum();
            assert!((sum * value.sqrt() - 1.0).abs() < 1e-12);
        }
    }
}
