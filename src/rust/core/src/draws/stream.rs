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

/// Random bits as a number on `0..bound`, and what is left over. The number is exactly uniform
/// once those with less than [`least_left`] are rejected.
#[inline(always)]
fn scaled(bits: u32, bound: u32) -> (u32, u32) {
    let wide = u64::from(bits) * u64::from(bound);
    ((wide >> 32) as u32, wide as u32)
}

/// Always under `bound`.
#[inline(always)]
fn least_left(bound: u32) -> u32 {
    bound.wrapping_neg() % bound
}

#[inline(always)]
pub fn below(stream: &mut Stream, bound: u32) -> u32 {
    loop {
        let (value, left) = scaled(stream.next_u32(), bound);
        if left >= bound || left >= least_left(bound) {
            return value;
        }
    }
}

/// What so many `times` of [`below`] give, in less time.
#[inline(never)]
pub fn each_below(stream: &mut Stream, bound: u32, mut times: usize, mut take: impl FnMut(u32)) {
    let (mut words, least) = ([[0; 4]; 64], least_left(bound.max(1)));
    while times > 0 {
        let words = &mut words[..times.min(64)];
        stream.fill_bytes(words.as_flattened_mut());
        for &word in &*words {
            let (value, left) = scaled(u32::from_le_bytes(word), bound);
            if left >= least {
                take(value);
                times -= 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_draws_at_once_are_those_of_one_at_a_time() {
        // The last bound rejects a quarter of the words.
        for (bound, times) in [(1, 3), (7, 64), (5000, 1000), (3 << 30, 1001)] {
            let (mut alone, mut together, mut drawn) = (stream(1, 2), stream(1, 2), Vec::new());
            each_below(&mut together, bound, times, |value| drawn.push(value));
            assert_eq!(drawn, (0..times).map(|_| below(&mut alone, bound)).collect::<Vec<_>>());
            assert_eq!(together.next_u32(), alone.next_u32());
        }
    }
}
