//! A small trial of the map: pairs of draws that share their hyperparameters.
//!
//! Within a pair, log weights differ by the map's misfit alone. Their mean estimates the true marginal.

use super::draws::HyperDraws;
use super::settings::TrialSettings;
use crate::statistics::{mean, quantile, variance};
use crate::{Matrix, Vector};

/// The median size of a difference of two standard normal numbers.
const MEDIAN_DIFFERENCE: f64 = 0.954;

pub struct Pair {
    pub hyper: Vector,
    /// The Laplace marginal there, and the two estimates of the true one.
    pub log_laplace: f64,
    pub log_masses: [f64; 2],
    pub log_proposal: f64,
}

pub struct Trial {
    pub pairs: Vec<Pair>,
    /// The variance of a log weight given the hyperparameters.
    pub misfit: f64,
}

impl Pair {
    /// NaN if neither draw has weight.
    fn difference(&self) -> f64 {
        (self.log_masses[0] - self.log_masses[1]).abs()
    }

    fn log_mass(&self) -> f64 {
        self.log_masses[0].max(self.log_masses[1]) + (0.5 + 0.5 * (-self.difference()).exp()).ln()
    }
}

impl Trial {
    /// A single wild pair counts only so much, so the median stands in where most are wild.
    pub fn new(mut pairs: Vec<Pair>, settings: &TrialSettings) -> Self {
        pairs.retain(|pair| !pair.difference().is_nan());
        let differences: Vec<f64> = pairs.iter().map(Pair::difference).collect();
        if pairs.is_empty() {
            return Self { misfit: f64::INFINITY, pairs };
        }
        let capped: Vec<f64> =
            differences.iter().map(|own| (0.5 * own * own).min(settings.wildest_pair)).collect();
        Self { misfit: (quantile(&differences, 0.5) / MEDIAN_DIFFERENCE).powi(2).max(mean(&capped)), pairs }
    }

    /// The share of the mass at hyperparameters where the map fails, by the larger estimate of each pair. Weights are
    /// nearly always too small there, so the rounds retreat from such a region and the sample would not show it.
    pub fn wild_share(&self, settings: &TrialSettings) -> f64 {
        if self.pairs.is_empty() {
            return 1.0;
        }
        let typical =
            quantile(&self.pairs.iter().map(Pair::difference).collect::<Vec<_>>(), 0.5) / MEDIAN_DIFFERENCE;
        let is_wild = |pair: &Pair| {
            pair.difference().is_finite() && pair.difference() > settings.wild * (1.0 + typical)
        };
        let logs: Vec<f64> = self
            .pairs
            .iter()
            .map(|pair| pair.log_masses[0].max(pair.log_masses[1]) - pair.log_proposal)
            .collect();
        // A single heavy pair must not decide, and a wild one has far more mass than it shows.
        let level = quantile(&logs, settings.level_share);
        let weight = |k: usize| {
            (logs[k] - level
                + if is_wild(&self.pairs[k]) { 0.5 * self.pairs[k].difference().min(10.0) } else { 0.0 })
            .min(0.0)
            .exp()
        };
        (0..logs.len()).filter(|&k| is_wild(&self.pairs[k])).map(weight).sum::<f64>()
            / (0..logs.len()).map(weight).sum::<f64>()
    }

    /// Its hyperparameters again, each twice, with equal weights.
    pub fn repeated(&self) -> HyperDraws {
        let (len, dim) = (2 * self.pairs.len(), self.pairs.first().map_or(0, |pair| pair.hyper.len()));
        HyperDraws {
            points: Matrix::from_fn(len, dim, |row, j| self.pairs[row / 2].hyper[j]),
            log_proposal: vec![0.0; len],
            weights: vec![(len as f64).recip(); len],
        }
    }

    /// The variance of the log of the true marginal over the Laplace one, less what the misfit explains. Each latent value
    /// adds a little to that ratio, so thousands of them can move the marginal by several standard deviations.
    pub fn marginal_error(&self) -> f64 {
        let ratios = self.pairs.iter().map(|pair| pair.log_mass() - pair.log_laplace);
        variance(&ratios.filter(|ratio| ratio.is_finite()).collect::<Vec<_>>()) - 0.5 * self.misfit
    }
}
