//! One ChaCha stream per replicate.
//!
//! The draws that a seed gives are a promise to users. rand may change how it maps random bits to
//! ranges and shuffles between releases, so those few lines are fixed here.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub type Stream = ChaCha8Rng;

fn keyed(seed: i64, purpose: u8, replicate: u64) -> Stream {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8] = purpose;
    let mut stream = ChaCha8Rng::from_seed(key);
    stream.set_stream(replicate);
    stream
}

pub fn stream(seed: i64, replicate: u64) -> Stream {
    keyed(seed, 0, replicate)
}

/// For the units and the assignment of a simulated study.
pub fn study_stream(seed: i64, study: u64) -> Stream {
    keyed(seed, 2, study)
}

/// For the rows of one outcome that a simulated study switches. Studies number fewer than 2^32.
pub fn switch_stream(seed: i64, study: u64, outcome: u32) -> Stream {
    keyed(seed, 3, (u64::from(outcome) << 32) | study)
}

/// A seed for R's own generator, independent of the replicate's draw.
pub fn r_seed(seed: i64, replicate: u64) -> i32 {
    (keyed(seed, 1, replicate).next_u32() >> 1) as i32
}

/// Exactly uniform on `0..bound`, by multiplication with rejection.
#[inline(always)]
pub fn below(stream: &mut Stream, bound: u32) -> u32 {
    loop {
        let wide = u64::from(stream.next_u32()) * u64::from(bound);
        let low = wide as u32;
        if low >= bound || low >= bound.wrapping_neg() % bound {
            return (wide >> 32) as u32;
        }
    }
}
