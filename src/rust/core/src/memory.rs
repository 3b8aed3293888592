//! A failed allocation aborts the whole process, so large needs are tried first.

/// Room for thread stacks, allocator arenas and the matrix product's buffers.
const OVERHEAD_PER_THREAD: usize = 192 << 20;

/// Checks that `doubles` numbers can be allocated. The pages are never touched.
pub fn ensure_room(doubles: usize, threads: usize) -> Result<(), String> {
    let bytes = doubles.saturating_mul(size_of::<f64>()).saturating_add(threads * OVERHEAD_PER_THREAD);
    let mut probe: Vec<u8> = Vec::new();
    let reserved = probe.try_reserve_exact(bytes);
    std::hint::black_box(&probe);
    reserved.map_err(|_| format!("There is not enough memory: this step needs about {} MB.", bytes >> 20))
}

#[cfg(test)]
mod tests {
    #[test]
    fn refuses_what_no_machine_has() {
        assert!(super::ensure_room(1000, 1).is_ok());
        assert!(super::ensure_room(1 << 58, 1).is_err());
    }
}
