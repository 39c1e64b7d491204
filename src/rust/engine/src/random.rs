//! Reproducible random streams: one seed per call, and one stream per block of work.

use crate::points::blocks;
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

/// Out of line, so that the generator stays in registers.
#[inline(never)]
fn fill_words(stream: &mut Stream, out: &mut [u64; 2 * LANES]) {
    let mut local = stream.clone();
    out.fill_with(|| local.next_u64());
    *stream = local;
}

/// Draws from (0, 1). Each word's top bits become a mantissa, since converting an integer does not vectorise.
#[inline(always)]
fn fill_uniform(stream: &mut Stream, out: &mut [[f64; LANES]; 2]) {
    let mut words = [0; 2 * LANES];
    fill_words(stream, &mut words);
    for (u, word) in out.as_flattened_mut().iter_mut().zip(&words) {
        *u = f64::from_bits(1_f64.to_bits() | word >> 12) - 1_f64.next_down();
    }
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

/// The coordinates of a run of standard bivariate Student-t draws, by the polar method of Bailey (1994).
#[inline(always)]
pub fn student_lanes<S: Simd>(simd: S, stream: &mut Stream, df: f64) -> [Lanes<S>; 2] {
    let mut uniforms = [[0.0; LANES]; 2];
    fill_uniform(stream, &mut uniforms);
    let tail = Lanes::from_array(simd, &uniforms[0]);
    let radius = if df == 1.0 {
        tail.mul_add(-tail, 1.0).sqrt() / tail
    } else {
        ((tail.ln_apart() * (-2.0 / df)).exp_m1() * df).sqrt()
    };
    let (sin, cos) = (Lanes::from_array(simd, &uniforms[1]) - 0.5).sin_cos_of_turn();
    [radius * sin, radius * cos]
}

/// Under so many edges, comparing a draw with each is faster than a search.
const FEW_EDGES: usize = 8;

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
        if self.edges.len() < FEW_EDGES {
            self.edges.iter().map(|&edge| usize::from(edge <= u)).sum()
        } else {
            self.edges.partition_point(|&edge| edge <= u)
        }
    }

    /// Makes a draw for each of `len` rows, and adds the row to the `members` of its category.
    pub fn allot(&self, mut stream: Stream, len: usize, members: &mut [Vec<u32>]) {
        if self.edges.len() >= FEW_EDGES {
            return (0..len as u32).for_each(|row| members[self.draw(&mut stream)].push(row));
        }
        // A category takes its rows from a word's bits. Visiting the lists at random would stall on each.
        let mut uniforms = [[0.0; LANES]; 2];
        const { assert!(2 * LANES == u64::BITS as usize) };
        vectorized!(_ => {
            for rows in blocks(len, 2 * LANES) {
                fill_uniform(&mut stream, &mut uniforms);
                let mut waiting = u64::MAX >> (2 * LANES - rows.len());
                for (&edge, members) in self.edges.iter().chain(&[f64::INFINITY]).zip(&mut *members) {
                    let mut taken = 0;
                    for (bit, &u) in uniforms.as_flattened().iter().enumerate() {
                        taken |= u64::from(u < edge) << bit;
                    }
                    (taken, waiting) = (taken & waiting, waiting & !taken);
                    members.extend((0..taken.count_ones()).map(|_| {
                        let bit = taken.trailing_zeros();
                        taken &= taken - 1;
                        rows.start as u32 + bit
                    }));
                }
            }
        })
    }
}
