//! The system's allocator, except that it aligns wide values itself.
//!
//! glibc cannot reuse the freed memory of a vector of `Lanes` for the next of the same size.
//! A run that makes many would leave its heap full of gaps.

use std::alloc::{GlobalAlloc, Layout, System};

/// The alignment that the system gives without being asked. It leaves room for a pointer.
const PLAIN: usize = 16;

struct Padded;

#[global_allocator]
static ALLOCATOR: Padded = Padded;

/// A plain allocation with room to align the one that is wanted, or `None` if that one is plain already.
fn padded(wanted: Layout) -> Option<Layout> {
    Layout::from_size_align(wanted.size() + wanted.align(), PLAIN).ok().filter(|_| wanted.align() > PLAIN)
}

// SAFETY: an aligned allocation begins between `PLAIN` and `align` bytes into its padded one. So it fits,
// and so does the pointer to the padded one that is kept just before it.
unsafe impl GlobalAlloc for Padded {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(padded) = padded(layout) else { return System.alloc(layout) };
        let start = System.alloc(padded);
        if start.is_null() {
            return start;
        }
        let aligned = start.add(layout.align() - start as usize % layout.align());
        aligned.cast::<*mut u8>().sub(1).write(start);
        aligned
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        match padded(layout) {
            Some(padded) => System.dealloc(memory.cast::<*mut u8>().sub(1).read(), padded),
            None => System.dealloc(memory, layout),
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= PLAIN {
            return System.alloc_zeroed(layout);
        }
        let memory = self.alloc(layout);
        if !memory.is_null() {
            memory.write_bytes(0, layout.size());
        }
        memory
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if layout.align() <= PLAIN {
            return System.realloc(memory, layout, size);
        }
        let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
        if !moved.is_null() {
            moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
            self.dealloc(memory, layout);
        }
        moved
    }
}

#[cfg(test)]
mod tests {
    use crate::linalg::lanes::Lanes;

    #[test]
    fn lanes_stay_aligned_and_whole_as_they_grow_and_shrink() {
        let mut lanes = Vec::new();
        for value in 0..5000 {
            lanes.push(Lanes::splat(f64::from(value)));
            assert!(std::hint::black_box(lanes.as_ptr()).is_aligned());
        }
        lanes.truncate(3000);
        lanes.shrink_to_fit();
        assert!(lanes.iter().zip(0..).all(|(lanes, value)| lanes.0 == Lanes::splat(f64::from(value)).0));
        assert!(lanes.try_reserve_exact(1 << 55).is_err());
    }
}
