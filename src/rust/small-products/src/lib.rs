//! Takes the place of nano-gemm, which faer calls for very small matrix products.
//!
//! nano-gemm generates thousands of kernels for four types of number, a quarter of a cold build.
//! This hands the same calls to gemm, which faer builds anyway.

pub mod planless {
    pub use {execute as execute_c32, execute as execute_c64, execute as execute_f32, execute as execute_f64};

    /// `into = keep * into + scale * left * right`. Each matrix comes with its row stride, then its column stride.
    ///
    /// # Safety
    /// As for [`gemm::gemm`]: the pointers and strides must describe matrices of these sizes.
    #[allow(clippy::too_many_arguments)]
    pub unsafe fn execute<T: Default + PartialEq + 'static>(
        rows: usize,
        columns: usize,
        depth: usize,
        into: *mut T,
        into_down: isize,
        into_across: isize,
        left: *const T,
        left_down: isize,
        left_across: isize,
        right: *const T,
        right_down: isize,
        right_across: isize,
        keep: T,
        scale: T,
        conjugate_left: bool,
        conjugate_right: bool,
    ) {
        gemm::gemm(
            rows,
            columns,
            depth,
            into,
            into_across,
            into_down,
            keep != T::default(),
            left,
            left_across,
            left_down,
            right,
            right_across,
            right_down,
            keep,
            scale,
            false,
            conjugate_left,
            conjugate_right,
            gemm::Parallelism::None,
        )
    }
}
