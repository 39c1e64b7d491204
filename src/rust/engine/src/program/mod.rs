//! A log density as a program that the engine runs by itself, with its gradient.
//!
//! The host traces the user's function into a [`Graph`] of scalar operations. That is ordered, fused
//! and given registers, and the [`Program`] then runs across draws. NaN means "ask the host": an
//! operation may return it wherever it is unsure, but never a wrong number.

mod algebra;
mod bind;
mod dependence;
mod evaluate;
mod field;
mod fuse;
mod gradient;
mod graph;
mod linear;
mod operation;
mod paths;
mod schedule;
mod tape;

pub use algebra::Grid;
pub use evaluate::Program;
pub use graph::{Graph, Term};
pub use operation::Op;
pub use paths::{Unanswered, run_paths};
pub use tape::{Reduction, Tape};
