//! Systematic resampling in place.

use crate::random::{Stream, uniform};

/// Pairs of a particle that dies and one that takes its place. `weights` sum to one, and belong to the
/// particles from `first` on.
pub fn offspring(stream: &mut Stream, weights: &[f64], first: usize) -> Vec<(usize, usize)> {
    let (mut dead, mut parents, mut reached, mut born) = (Vec::new(), Vec::new(), uniform(stream), 0);
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    for (i, weight) in weights.iter().enumerate() {
        reached += weight * weights.len() as f64;
        let total = if i >= last { weights.len() } else { (reached as usize).min(weights.len()) };
        match total - born {
            0 => dead.push(first + i),
            children => parents.extend(std::iter::repeat_n(first + i, children - 1)),
        }
        born = total;
    }
    dead.into_iter().zip(parents).collect()
}
