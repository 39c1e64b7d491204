//! Adds components where the mixture falls short, and removes those that do nothing.

use super::divergence::{Balance, Divergence, term, terms};
use super::settings::AdditionSettings;
use super::uncovered::Uncovered;
use crate::error::Result;
use crate::mixture::{Component, Mixture};
use crate::random::{Categorical, Stream};
use crate::simd::{LANES, Lanes, vectorized};
use crate::threads::Runtime;

/// Removing a component leaves this part of a draw's weight at least, whatever the rounding.
const SMALLEST_REMAINDER: f64 = 1e-12;

/// A draw's weight after the mixture has given `share` to a component that has the weight `other`.
fn blended(weight: f64, other: f64, share: f64) -> f64 {
    (weight + share * (other - weight)).max(SMALLEST_REMAINDER * weight)
}

impl Balance {
    /// The divergence after the mixture gives `share` of its weight to `other`. A negative share removes it.
    fn divergence_with(&self, other: &[f64], share: f64) -> f64 {
        vectorized!(simd => {
            let mut sum = Lanes::splat(simd, 0.0);
            for start in (0..other.len()).step_by(LANES) {
                // Equal weights pad a short run, since they add nothing.
                let own = Lanes::load(simd, &self.mixture[start..], 1.0);
                let blend = (Lanes::load(simd, &other[start..], 1.0) - own).mul_add(share, own);
                sum += terms(Lanes::load(simd, &self.target[start..], 1.0), blend.max(own * SMALLEST_REMAINDER));
            }
            sum.sum()
        })
    }

    fn blend(&mut self, other: &[f64], share: f64) {
        self.mixture.iter_mut().zip(other).for_each(|(v, &c)| *v = blended(*v, c, share));
    }

    /// The best of a few shares for `other`, with its divergence.
    fn best_share(&self, other: &[f64], settings: &AdditionSettings) -> (f64, f64) {
        let mut best = (settings.shares.high, self.divergence_with(other, settings.shares.high));
        while best.0 > settings.shares.low {
            let next =
                (settings.share_ratio * best.0, self.divergence_with(other, settings.share_ratio * best.0));
            if next.1 >= best.1 {
                break;
            }
            best = next;
        }
        best
    }

    /// Each draw's part of the divergence, where the mixture is the thinner of the two.
    fn shortfalls(&self) -> Vec<f64> {
        let shortfall = |(&a, &v): (&f64, &f64)| if a > v { term(a, v) } else { 0.0 };
        self.target.iter().zip(&self.mixture).map(|pair| shortfall(pair).max(0.0)).collect()
    }
}

/// The mixture with up to `count` more components.
pub fn add_components(
    runtime: &Runtime,
    stream: &mut Stream,
    divergence: &Divergence,
    mixture: &Mixture,
    uncovered: &[Uncovered],
    count: usize,
    settings: &AdditionSettings,
) -> Result<Mixture> {
    let (mut grown, mut balance) = (mixture.clone(), divergence.balance(runtime, mixture)?);
    let mut trials: Vec<(Mixture, Vec<f64>)> = Vec::new();
    let mut fresh: Vec<Component> = uncovered.iter().map(|region| region.shape.clone()).collect();
    for _ in 0..count {
        let places = Categorical::new(&balance.shortfalls());
        fresh.extend(
            (0..settings.trials)
                .flat_map(|_| children(mixture, divergence.points().point(places.draw(stream)), settings)),
        );
        for candidate in fresh.drain(..).map(Mixture::from) {
            let weights = divergence.weights_of(runtime, &candidate)?;
            trials.push((candidate, weights));
        }
        let shares = runtime.map(&trials, |(_, weights)| balance.best_share(weights, settings))?;
        let mut ranked: Vec<_> = shares.into_iter().zip(trials.drain(..)).collect();
        ranked.sort_by(|a, b| a.0.1.total_cmp(&b.0.1));
        let mut ranked = ranked.into_iter();
        let best = ranked.next();
        trials.extend(ranked.take(settings.trials).map(|(_, trial)| trial));
        let Some(((share, _), (candidate, weights))) = best else { break };
        balance.blend(&weights, share);
        grown = grown.blend(&candidate, share.max(settings.smallest_share));
    }
    Ok(grown)
}

/// Children of the component that is responsible for a place: one sits there, and one reaches for it.
fn children(
    mixture: &Mixture,
    place: crate::Vector,
    settings: &AdditionSettings,
) -> impl Iterator<Item = Component> + use<> {
    let parent = mixture.responsible_for(&place);
    let (offset, df) = (&place - parent.location(), parent.df().min(settings.child_df));
    let reaching =
        parent.scale() * settings.inherited_scale + &offset * offset.transpose() * settings.reaching_scale;
    let children = [
        Component::new(parent.location() + &offset * settings.reach, reaching, df),
        Component::new(
            place,
            parent.scale() * (-settings.narrowing / (mixture.dim() as f64).sqrt()).exp(),
            df,
        ),
    ];
    children.into_iter().flatten()
}

/// The mixture without the components whose loss adds less than `idle` to the divergence.
pub fn prune(runtime: &Runtime, divergence: &Divergence, mixture: Mixture, idle: f64) -> Result<Mixture> {
    let mut balance = divergence.balance(runtime, &mixture)?;
    let mut parts: Vec<(f64, Component)> =
        mixture.parts().map(|(p, component)| (p, component.clone())).collect();
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut total = 1.0;
    for h in (1..parts.len()).rev() {
        let weights = divergence.weights_of(runtime, &parts[h].1.clone().into())?;
        let share = -parts[h].0 / (total - parts[h].0);
        if balance.divergence_with(&weights, share) < idle + balance.divergence_with(&weights, 0.0) {
            balance.blend(&weights, share);
            total -= parts.remove(h).0;
        }
    }
    Ok(Mixture::new(parts))
}
