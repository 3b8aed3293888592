//! The product against its definition, for every layout of the three matrices.

/// A matrix inside a longer buffer, whose other entries must be neither used nor changed.
#[derive(Clone, Copy)]
struct Layout {
    start: isize,
    down: isize,
    across: isize,
}

const BUFFER: usize = 400;

impl Layout {
    /// By columns and by rows; packed, padded and spread out; forwards and backwards.
    fn all(rows: isize, columns: isize) -> Vec<Layout> {
        let by_columns = [(1, rows), (1, rows + 3), (2, 2 * rows + 1), (-1, rows), (1, -rows), (-2, -2 * rows)];
        let by_rows = [(columns, 1), (columns + 3, 1), (-columns, 1), (columns, -1)];
        let layout = |(down, across)| Layout { start: BUFFER as isize / 2, down, across };
        by_columns.into_iter().chain(by_rows).map(layout).collect()
    }

    fn at(self, row: isize, column: isize) -> usize {
        (self.start + row * self.down + column * self.across) as usize
    }
}

/// Small whole numbers, so that every product is exact.
fn buffer(step: usize) -> Vec<f64> {
    (0..BUFFER).map(|i| (i * step % 23) as f64 - 11.0).collect()
}

fn check([rows, columns, depth]: [isize; 3], [into, left, right]: [Layout; 3], keep: f64, scale: f64) {
    let (mut found, a, b) = (buffer(3), buffer(5), buffer(7));
    let mut expected = found.clone();
    for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
        let product: f64 = (0..depth).map(|k| a[left.at(i, k)] * b[right.at(k, j)]).sum();
        expected[into.at(i, j)] = keep * found[into.at(i, j)] + scale * product;
        if keep == 0.0 {
            // What is replaced may never have been written.
            found[into.at(i, j)] = f64::NAN;
        }
    }
    // SAFETY: each matrix lies within its buffer, or the loop above would have panicked.
    unsafe {
        nano_gemm::planless::execute_f64(
            rows as usize,
            columns as usize,
            depth as usize,
            found.as_mut_ptr().offset(into.start),
            into.down,
            into.across,
            a.as_ptr().offset(left.start),
            left.down,
            left.across,
            b.as_ptr().offset(right.start),
            right.down,
            right.across,
            keep,
            scale,
            false,
            false,
        );
    }
    let strides = [into, left, right].map(|layout| (layout.down, layout.across));
    assert!(found == expected, "{rows} x {depth} x {columns}, strides {strides:?}, keep {keep}, scale {scale}");
}

#[test]
fn equals_the_definition_on_every_stride_and_scale() {
    for size in [[1, 1, 1], [1, 4, 3], [5, 1, 3], [3, 4, 0], [4, 3, 1], [3, 5, 2], [9, 7, 5]] {
        let [rows, columns, depth] = size;
        for into in Layout::all(rows, columns) {
            for left in Layout::all(rows, depth) {
                for right in Layout::all(depth, columns) {
                    for keep in [0.0, 1.0, -0.5] {
                        [1.0, -1.0, 2.5, 0.0]
                            .into_iter()
                            .for_each(|scale| check(size, [into, left, right], keep, scale));
                    }
                }
            }
        }
    }
}
