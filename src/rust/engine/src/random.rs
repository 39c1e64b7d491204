//! Reproducible random streams: one seed per call, and one stream per block of work.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

pub type Stream = Xoshiro256PlusPlus;

pub fn stream(seed: u64) -> Stream {
    Stream::seed_from_u64(seed)
}

/// A new stream. Blocks get theirs in order before any thread starts, whatever the thread count.
pub fn fork(parent: &mut Stream) -> Stream {
    // Seeding hashes the word; copying raw output into the state would correlate the children.
    stream(parent.next_u64())
}

/// A uniform draw from [0, 1).
#[inline]
pub fn uniform(stream: &mut Stream) -> f64 {
    stream.random()
}

#[inline]
pub fn normal(stream: &mut Stream) -> f64 {
    stream.sample(rand_distr::StandardNormal)
}

/// Draws indices with given probabilities, by inverting their distribution function.
pub struct Categorical {
    /// Where each category but the last ends.
    edges: Vec<f64>,
}

impl Categorical {
    pub fn new(weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        let edges = weights[..last].iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum / total)
        });
        Self { edges: edges.collect() }
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        if self.edges.is_empty() {
            return 0;
        }
        let u = uniform(stream);
        self.edges.partition_point(|&edge| edge <= u)
    }
}
