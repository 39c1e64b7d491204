//! Sparse Cholesky factors of many matrices with one pattern, a matrix in each lane.

mod factor;
mod pattern;

pub use factor::{Factor, Pivots};
pub use pattern::Pattern;
