//! One number from each of 16 replicates, so that scalar algebra runs on all of them at once.

use faer::{MatMut, MatRef};
use pulp::bytemuck::{cast_slice, cast_slice_mut, Pod, Zeroable};
use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

pub const LANES: usize = 16;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

// SAFETY: 16 doubles fill a whole number of 64-byte units, so there is no padding,
// and every bit pattern is a valid double.
unsafe impl Zeroable for Lanes {}
unsafe impl Pod for Lanes {}

/// Whether `mul_add` is one instruction here. Emulated, it would cost more than lanes save.
pub fn worthwhile() -> bool {
    !cfg!(any(target_arch = "x86", target_arch = "x86_64")) || !matches!(pulp::Arch::new(), pulp::Arch::Scalar)
}

/// [`super::vectorized`] for code that runs only where lanes are [`worthwhile`], which saves compiling the rest.
#[inline(always)]
pub fn in_lanes<T>(work: impl FnOnce() -> T) -> T {
    in_lanes_by_width(
        #[inline(always)]
        |_| work(),
    )
}

/// The same for work that is told whether the registers are wide. AVX-512's hold 16 [`Lanes`], and others 4.
#[inline(always)]
pub fn in_lanes_by_width<T>(work: impl FnOnce(bool) -> T) -> T {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    match pulp::Arch::new() {
        #[cfg(feature = "avx512")]
        pulp::Arch::V4(simd) => simd.vectorize(
            #[inline(always)]
            || work(true),
        ),
        pulp::Arch::V3(simd) => simd.vectorize(
            #[inline(always)]
            || work(false),
        ),
        _ => unreachable!("lanes are used only where they are worthwhile"),
    }
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    work(false)
}

/// [`Lanes::dot`], for callers that are not vectorized themselves.
pub fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    in_lanes(
        #[inline(always)]
        || Lanes::dot(a, b),
    )
}

/// [`Lanes::subtract_scaled`], likewise.
pub fn subtract_scaled(into: &mut [Lanes], scale: Lanes, from: &[Lanes]) {
    in_lanes(
        #[inline(always)]
        || Lanes::subtract_scaled(into, scale, from),
    )
}

/// `into += from`.
pub fn add(into: &mut [Lanes], from: &[Lanes]) {
    subtract_scaled(into, Lanes::splat(-1.0), from);
}

pub fn scale(values: &mut [Lanes], scale: Lanes) {
    in_lanes(
        #[inline(always)]
        || {
            for value in values {
                *value = *value * scale;
            }
        },
    )
}

/// Stops the compiler from vectorizing the *enclosing* loop. With AVX-512 it would do so by
/// gathering one lane of eight items at a time, which is up to ten times slower.
#[inline(always)]
pub(super) fn keep_lanes_together() {
    // SAFETY: there is no instruction in it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// Up to 16 columns that have these `rows`, one in each lane. Lanes past the last column repeat it.
pub fn transposed(columns: &[f64], rows: usize) -> Vec<Lanes> {
    let column = |lane: usize| &columns[(lane * rows).min(columns.len() - rows)..][..rows];
    let columns: [&[f64]; LANES] = std::array::from_fn(column);
    (0..rows).map(|i| Lanes(std::array::from_fn(|lane| columns[lane][i]))).collect()
}

/// The lanes as a matrix with one row per replicate.
pub fn as_matrix(lanes: &[Lanes], rows: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(cast_slice(lanes), rows, lanes.len() * LANES / rows)
}

pub fn as_matrix_mut(lanes: &mut [Lanes], rows: usize) -> MatMut<'_, f64> {
    let columns = lanes.len() * LANES / rows;
    MatMut::from_column_major_slice_mut(cast_slice_mut(lanes), rows, columns)
}

impl Lanes {
    pub const ZERO: Lanes = Lanes([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Lanes([value; LANES])
    }

    #[inline(always)]
    pub fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = change(self.0[lane]);
        }
        keep_lanes_together();
        self
    }

    #[inline(always)]
    pub fn map_to_pair(self, change: impl Fn(f64) -> (f64, f64)) -> (Self, Self) {
        self.zip_to_pair(
            self,
            #[inline(always)]
            |own, _| change(own),
        )
    }

    #[inline(always)]
    pub fn zip_to_pair(self, other: Self, combine: impl Fn(f64, f64) -> (f64, f64)) -> (Self, Self) {
        let (mut first, mut second) = (Lanes::ZERO, Lanes::ZERO);
        for lane in 0..LANES {
            (first.0[lane], second.0[lane]) = combine(self.0[lane], other.0[lane]);
        }
        keep_lanes_together();
        (first, second)
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        keep_lanes_together();
        self
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn plus_product(mut self, a: Self, b: Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = a.0[lane].mul_add(b.0[lane], self.0[lane]);
        }
        keep_lanes_together();
        self
    }

    /// `self - a * b`.
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        self.plus_product(a.map(|a| -a), b)
    }

    #[inline(always)]
    pub fn reciprocal_or_zero(self) -> Self {
        self.map(|x| if x > 0.0 { 1.0 / x } else { 0.0 })
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        self.0.iter().fold(0, |bits, x| bits | x.to_bits()) << 1 == 0
    }

    /// 1 where positive, else 0.
    #[inline(always)]
    pub fn indicator(self) -> Self {
        self.map(|x| if x > 0.0 { 1.0 } else { 0.0 })
    }

    #[inline(always)]
    pub fn dot(a: &[Lanes], b: &[Lanes]) -> Self {
        // Two sums, since one would leave wide registers waiting for it.
        let (len, [mut even, mut odd]) = (a.len().min(b.len()), [Lanes::ZERO; 2]);
        for (a, b) in a[..len].chunks_exact(2).zip(b[..len].chunks_exact(2)) {
            (even, odd) = (even.plus_product(a[0], b[0]), odd.plus_product(a[1], b[1]));
        }
        if len % 2 == 1 {
            even = even.plus_product(a[len - 1], b[len - 1]);
        }
        even + odd
    }

    /// `into -= scale * from`.
    #[inline(always)]
    pub fn subtract_scaled(into: &mut [Lanes], scale: Lanes, from: &[Lanes]) {
        for (into, &from) in into.iter_mut().zip(from) {
            *into = into.minus_product(scale, from);
        }
    }

    /// The dot product with numbers that all replicates share.
    #[inline(always)]
    pub fn dot_shared(a: &[Lanes], shared: &[f64]) -> Self {
        let mut sum = Lanes::ZERO;
        for (a, shared) in a.iter().zip(shared) {
            sum = sum.plus_product(*a, Lanes::splat(*shared));
        }
        sum
    }
}

macro_rules! lanewise {
    ($operator:ident, $method:ident) => {
        impl $operator for Lanes {
            type Output = Lanes;
            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                self.zip(other, f64::$method)
            }
        }
    };
}
lanewise!(Add, add);
lanewise!(Sub, sub);
lanewise!(Mul, mul);

impl Mul<f64> for Lanes {
    type Output = Lanes;
    #[inline(always)]
    fn mul(self, scale: f64) -> Lanes {
        self * Lanes::splat(scale)
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Lanes) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Lanes) {
        *self = *self - other;
    }
}
