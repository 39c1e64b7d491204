//! Importance sampling for many targets from the chains of a few (Gajda et al., 2010).

mod batches;
mod constants;
mod criteria;
mod summary;

pub use batches::Batches;
pub use constants::{Linkage, link};
pub use criteria::{Criterion, judge};
pub use summary::{Pool, Summary, uncovered_share};
