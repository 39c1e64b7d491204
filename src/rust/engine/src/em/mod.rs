//! Weighted EM for mixtures: the two steps that every fitter shares, and the fit to data.

mod climb;
mod expectation;
mod fit;
mod maximisation;
mod seeding;

pub use climb::Fit;
pub use expectation::{Data, Share, Statistics, expectation};
pub(crate) use expectation::{Weigher, weighed_expectation};
pub use fit::{Selection, Settings, select};
pub use maximisation::{Parameters, Rule, floor_eigenvalues};
