//! Adaptive importance sampling with mixtures of Gaussian and Student-t components.
//!
//! The modules stand in layers, and each uses only its own layer and those above it.
#![forbid(unsafe_code)]

pub mod error;
pub mod memory;
pub mod points;
pub mod progress;
pub mod random;
pub mod settings;
pub mod simd;
mod statistics;
pub mod threads;

pub mod mixture;
pub mod program;
pub mod sparse;
pub mod transform;
pub mod weights;

pub mod sampler;
pub mod target;

pub mod em;
pub mod glm;
pub mod hmc;
pub mod importance;
pub mod optimize;

pub mod modes;
pub mod rounds;

pub mod admit;
pub mod anneal;
pub mod auto;
pub mod basins;
pub mod metropolis;
pub mod pmc;
pub mod repeated;
pub mod transport;

/// A point or a direction.
pub type Vector = nalgebra::DVector<f64>;
/// A column-major matrix. Where it holds points, each row is one.
pub type Matrix = nalgebra::DMatrix<f64>;
/// A matrix in the host's memory.
pub type MatrixView<'a> = nalgebra::DMatrixView<'a, f64>;
