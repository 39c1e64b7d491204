//! Reproducible random streams: one seed per call, and one stream per block of work.

use crate::simd::{LANES, Lanes, Simd, vectorized};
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

/// Draws from (0, 1]. Out of line, so that the generator stays in registers.
#[inline(never)]
fn fill_uniform(stream: &mut Stream, out: &mut [[f64; LANES]; 2]) {
    let mut local = stream.clone();
    out.as_flattened_mut().iter_mut().for_each(|u| *u = local.sample(rand_distr::OpenClosed01));
    *stream = local;
}

/// Fills a slice with standard exponential draws.
pub fn fill_exponential(stream: &mut Stream, out: &mut [f64]) {
    let mut uniforms = [[0.0; LANES]; 2];
    vectorized!(simd => {
        for pair in out.chunks_mut(2 * LANES) {
            fill_uniform(stream, &mut uniforms);
            for (run, uniforms) in pair.chunks_mut(LANES).zip(&uniforms) {
                (-Lanes::from_array(simd, uniforms).ln()).store(run);
            }
        }
    })
}

/// Two runs of normal draws, by Box and Muller's method, which has no branch to mispredict.
#[inline(always)]
pub fn normal_lanes<S: Simd>(simd: S, stream: &mut Stream) -> [Lanes<S>; 2] {
    let mut uniforms = [[0.0; LANES]; 2];
    fill_uniform(stream, &mut uniforms);
    let radius = (Lanes::from_array(simd, &uniforms[0]).ln() * -2.0).sqrt();
    let (sin, cos) = (Lanes::from_array(simd, &uniforms[1]) - 0.5).sin_cos_of_turn();
    [radius * sin, radius * cos]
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
        if self.edges.len() < 8 {
            self.edges.iter().map(|&edge| usize::from(edge <= u)).sum()
        } else {
            self.edges.partition_point(|&edge| edge <= u)
        }
    }
}
