//! A log density as a program that the engine runs by itself, with its gradient.
//!
//! The host traces the user's function into a [`Graph`] of scalar operations. That is ordered, fused
//! and given registers, and the [`Program`] then runs across draws. NaN means "ask the host": an
//! operation may return it wherever it is unsure, but never a wrong number.

mod dependence;
mod evaluate;
mod fuse;
mod gradient;
mod graph;
pub mod latent;
mod linalg;
mod operation;
mod order;
mod paths;
mod registers;
mod replay;
mod sums;
mod tape;

pub use evaluate::Program;
pub use graph::{Graph, Term};
pub use linalg::TermMatrix;
pub use operation::Op;
pub use paths::{Unanswered, run_paths};
pub use tape::{Reduction, Tape};
