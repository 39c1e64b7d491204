//! Importance sampling for many targets from the chains of a few (Gajda et al., 2010).

mod batches;
mod constants;
mod criteria;
mod medoids;
mod probes;
mod summary;

pub use batches::Batches;
pub use constants::{Linkage, link, log_intensity};
pub use criteria::{Criterion, judge};
pub use medoids::{medoids, spaced};
pub use probes::{chain_follows_target, probe_mixture};
pub use summary::{Pool, Summary, harmful_gap};
