//! Adds components where the mixture falls short, and removes those that do nothing.

use super::divergence::{Balance, Divergence, ORDER};
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::points::from_rows;
use crate::random::{Categorical, Stream};
use crate::threads::Runtime;

/// Places tried for each new component.
const TRIALS: usize = 3;
/// A component is removed if that costs less than this share of the divergence.
const IDLE: f64 = 0.002;

impl Balance {
    /// The divergence after the mixture gives `share` of its weight to `other`. A negative share removes it.
    fn divergence_with(&self, other: &[f64], share: f64) -> f64 {
        let terms = self.target.iter().zip(&self.mixture).zip(other).map(|((&a, &v), &c)| {
            let v = (v + share * (c - v)).max(1e-12 * v);
            a * (a / v).sqrt() - v - ORDER * (a - v)
        });
        terms.sum::<f64>() / (ORDER * (ORDER - 1.0))
    }

    /// The best of a few shares for `other`, with its divergence.
    fn best_share(&self, other: &[f64]) -> (f64, f64) {
        let mut best = (0.1, self.divergence_with(other, 0.1));
        while best.0 > 1e-6 {
            let next = (0.2 * best.0, self.divergence_with(other, 0.2 * best.0));
            if next.1 >= best.1 {
                break;
            }
            best = next;
        }
        best
    }

    /// Each draw's part of the divergence, where the mixture is the thinner of the two.
    fn shortfalls(&self) -> Vec<f64> {
        let shortfall =
            |(&a, &v): (&f64, &f64)| if a > v { a * (a / v).sqrt() - v - ORDER * (a - v) } else { 0.0 };
        self.target.iter().zip(&self.mixture).map(|pair| shortfall(pair).max(0.0)).collect()
    }
}

/// The mixture with up to `count` more components.
pub fn add_components(
    runtime: &Runtime,
    stream: &mut Stream,
    divergence: &Divergence,
    mixture: &Mixture,
    count: usize,
) -> Result<Mixture> {
    let (mut grown, mut balance) = (mixture.clone(), divergence.balance(runtime, mixture)?);
    for _ in 0..count {
        let places = Categorical::new(&balance.shortfalls());
        let mut best: Option<(f64, f64, Mixture, Vec<f64>)> = None;
        for _ in 0..TRIALS {
            for candidate in candidates(runtime, mixture, divergence.points().point(places.draw(stream)))? {
                let weights = divergence.weights_of(runtime, &candidate)?;
                let (share, value) = balance.best_share(&weights);
                if best.as_ref().is_none_or(|best| value < best.0) {
                    best = Some((value, share, candidate, weights));
                }
            }
        }
        let Some((_, share, candidate, weights)) = best else { break };
        balance.mixture.iter_mut().zip(weights).for_each(|(v, c)| *v += share * (c - *v));
        grown = grown.blend(&candidate, share.max(1e-5));
    }
    Ok(grown)
}

/// Children of the component that is responsible for a place: one sits there, and one reaches for it.
fn candidates(runtime: &Runtime, mixture: &Mixture, place: crate::Vector) -> Result<Vec<Mixture>> {
    let mut responsibilities = vec![0.0; mixture.size()];
    mixture.responsibilities_into(
        runtime,
        (&from_rows(std::slice::from_ref(&place))).into(),
        &mut responsibilities,
    )?;
    let parent = &mixture.components()[crate::points::argmax(&responsibilities)];
    let (offset, df) = (&place - parent.location(), parent.df().min(30.0));
    let reaching = parent.scale() * 0.8 + &offset * offset.transpose() * 0.15;
    let children = [
        Component::new(parent.location() + &offset * 0.6, reaching, df),
        Component::new(place, parent.scale() * (-1.5 / (mixture.dim() as f64).sqrt()).exp(), df),
    ];
    Ok(children.into_iter().flatten().map(Mixture::from).collect())
}

/// The mixture without the components whose loss the pool cannot feel.
pub fn prune(runtime: &Runtime, divergence: &Divergence, mixture: Mixture) -> Result<Mixture> {
    let mut balance = divergence.balance(runtime, &mixture)?;
    let mut parts: Vec<(f64, Component)> =
        mixture.parts().map(|(p, component)| (p, component.clone())).collect();
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut total = 1.0;
    for h in (1..parts.len()).rev() {
        let weights = divergence.weights_of(runtime, &parts[h].1.clone().into())?;
        let share = -parts[h].0 / (total - parts[h].0);
        if balance.divergence_with(&weights, share) < (1.0 + IDLE) * balance.divergence_with(&weights, 0.0) {
            balance
                .mixture
                .iter_mut()
                .zip(weights)
                .for_each(|(v, c)| *v = (*v + share * (c - *v)).max(1e-12 * *v));
            total -= parts.remove(h).0;
        }
    }
    Ok(Mixture::new(parts))
}
