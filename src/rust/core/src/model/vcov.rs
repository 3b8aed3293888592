//! The kinds of standard error.

use super::Method;

/// A row this close to leverage 1 is fitted exactly, and adds nothing to HC2 or HC3.
const FULL_LEVERAGE: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Vcov {
    Iid,
    Hc0,
    Hc1,
    Hc2,
    Hc3,
    /// One-way, or two-way when the design has second clusters.
    Cluster,
    Cr2,
    Cr3,
}

impl Vcov {
    pub fn needs_leverage(self) -> bool {
        matches!(self, Vcov::Hc2 | Vcov::Hc3)
    }

    /// Whether each cluster's score is corrected for the cluster's own leverage.
    pub fn needs_cluster_leverage(self) -> bool {
        matches!(self, Vcov::Cr2 | Vcov::Cr3)
    }

    /// The small-sample factor for `n` observations, `k` parameters and `g` clusters.
    #[inline(always)]
    pub fn correction(self, method: Method, n: f64, k: f64, g: f64) -> f64 {
        match (self, method) {
            (Vcov::Iid, _) => 1.0 / (n - k),
            (Vcov::Hc1, _) => n / (n - k),
            (Vcov::Cluster, Method::Linear) => g / (g - 1.0) * (n - 1.0) / (n - k),
            (Vcov::Cluster, Method::Glm(_)) => g / (g - 1.0),
            (Vcov::Cr3, _) => (g - 1.0) / g,
            _ => 1.0,
        }
    }

    /// What multiplies the squared residual of a row with this leverage.
    #[inline(always)]
    pub fn inflation(self, leverage: f64) -> f64 {
        let left = 1.0 - leverage;
        let inverse = if left > FULL_LEVERAGE { 1.0 / left } else { 0.0 };
        if self == Vcov::Hc3 {
            inverse * inverse
        } else {
            inverse
        }
    }
}
