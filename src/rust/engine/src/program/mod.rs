//! A log density as a program that the engine runs by itself, with its gradient.
//!
//! The host traces the user's function into a [`Graph`] of scalar operations. That is ordered, fused
//! and given registers, and the [`Program`] then runs across draws. NaN means "ask the host": an
//! operation may return it wherever it is unsure, but never a wrong number.
//!
//! What has no fixed length is a call of a [`Routine`], which runs a program of its own many times: a
//! solver, a sum over a table, or a recursion. What has no rule is a foreign call, which the host answers.

mod body;
mod call;
mod dependence;
mod evaluate;
mod finish;
mod foreign;
mod fuse;
mod gradient;
mod graph;
pub mod latent;
mod linalg;
mod long;
mod loops;
mod operation;
mod order;
mod paths;
mod registers;
mod replay;
mod routine;
mod rows;
mod squares;
mod sufficient;
mod sufficient_rows;
mod sums;
mod tape;

pub use evaluate::Program;
pub use finish::Finished;
pub use foreign::{Stage, Staged};
pub use graph::{Graph, Term};
pub use linalg::TermMatrix;
pub use long::{Cell, LongTerm};
pub use loops::Rolled;
pub use operation::Op;
pub use paths::{Unanswered, run_paths};
pub use routine::{Column, ColumnKind, Kind, Numbers, Routine};
pub use tape::{Reduction, Tape};
