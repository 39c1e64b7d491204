//! EM from one start, with the components that collapse regularised or dropped.

use super::{Data, Rule, Statistics, expectation, floor_eigenvalues};
use crate::error::{Error, Result};
use crate::mixture::{Component, Mixture};
use crate::threads::Runtime;
use crate::{Matrix, Vector};

/// A component narrower than this share of the data's spread has collapsed.
const COLLAPSED_WIDTH: f64 = 1e-8;
/// A regularised component is at least this share of the spread wide.
const FLOOR_WIDTH: f64 = 1e-2;
/// A collapse onto fewer tied rows is an accident, and its component is dropped.
const FEWEST_TIES: f64 = 20.0;

#[derive(Clone, Debug)]
pub struct Fit {
    pub mixture: Mixture,
    /// The mean log density at each step since the model last changed by a collapse.
    pub trace: Vec<f64>,
    pub regularised: Vec<bool>,
    pub dropped: usize,
    pub converged: bool,
}

impl Fit {
    pub fn new(mixture: Mixture) -> Self {
        Self {
            regularised: vec![false; mixture.size()],
            mixture,
            trace: Vec::new(),
            dropped: 0,
            converged: false,
        }
    }

    pub fn mean_log_density(&self) -> f64 {
        self.trace.last().copied().unwrap_or(f64::NEG_INFINITY)
    }

    pub fn free_parameters(&self, with_df: bool) -> f64 {
        let dim = self.mixture.dim();
        (self.mixture.size() * (1 + dim + dim * (dim + 1) / 2 + usize::from(with_df)) - 1) as f64
    }
}

#[derive(Clone, Copy)]
pub struct Climber<'a> {
    pub runtime: &'a Runtime<'a>,
    pub data: Data<'a>,
    /// The number of equally weighted rows that the data are worth.
    pub count: f64,
    pub spread: &'a Vector,
    pub rule: Rule,
}

impl Climber<'_> {
    pub fn bic(&self, fit: &Fit) -> f64 {
        fit.free_parameters(self.rule.df_step > 0.0) * self.count.ln()
            - 2.0 * self.count * fit.mean_log_density()
    }

    /// Steps until the gain is below `tolerance`, or the trace holds `max_steps` steps.
    pub fn climb(&self, fit: &mut Fit, max_steps: usize, tolerance: f64) -> Result<()> {
        let mut statistics = expectation(self.runtime, &fit.mixture, self.data)?;
        if fit.trace.is_empty() {
            fit.trace.push(statistics.log_likelihood);
        }
        let mut rule = self.rule;
        fit.converged = false;
        while fit.trace.len() <= max_steps && !fit.converged {
            let (mixture, regularised) = self.step(fit, &statistics, rule)?;
            let next = expectation(self.runtime, &mixture, self.data)?;
            let gain = next.log_likelihood - statistics.log_likelihood;
            if regularised != fit.regularised {
                fit.dropped += fit.mixture.size() - mixture.size();
                fit.trace.clear();
            } else if gain < 0.0 && rule.df_step > 0.0 {
                // Scoring overshot. With no step in `df` at all, EM cannot fall.
                rule.df_step = if rule.df_step > 0.1 { rule.df_step / 4.0 } else { 0.0 };
                continue;
            } else if gain < 0.0 && tolerance > 0.0 {
                fit.converged = true;
                break;
            } else {
                fit.converged = gain.abs() < tolerance;
            }
            fit.trace.push(next.log_likelihood);
            (fit.mixture, fit.regularised, statistics, rule) = (mixture, regularised, next, self.rule);
        }
        Ok(())
    }

    /// The next mixture, and which of its components are held up by the floor.
    fn step(&self, fit: &Fit, statistics: &Statistics, rule: Rule) -> Result<(Mixture, Vec<bool>)> {
        let dim = fit.mixture.dim() as f64;
        let heaviest = statistics.shares.iter().map(|share| share.mass).fold(0.0, f64::max);
        let (mut parts, mut regularised) = (Vec::new(), Vec::new());
        for (h, (share, old)) in statistics.shares.iter().zip(fit.mixture.components()).enumerate() {
            let rows = if share.mass < heaviest { share.mass * self.count } else { f64::INFINITY };
            let free =
                share.maximise(old, rule).build().filter(|new| !fit.regularised[h] && self.is_sound(new));
            let is_floored = free.is_none();
            let component = free.filter(|_| rows > dim + 0.99).or_else(|| {
                let mut floored = share.maximise(old, Rule { accelerated: false, ..rule });
                let floor = Matrix::from_diagonal(&(self.spread * FLOOR_WIDTH));
                floored.scale = floor_eigenvalues(&floored.scale, &floor);
                floored.build().filter(|_| is_floored && rows >= FEWEST_TIES + dim)
            });
            if let Some(component) = component {
                parts.push((share.mass, component));
                regularised.push(is_floored);
            }
        }
        if parts.is_empty() {
            Err(Error::SingularScale { component: 0 })
        } else {
            Ok((Mixture::new(parts), regularised))
        }
    }

    fn is_sound(&self, component: &Component) -> bool {
        (0..component.dim()).all(|j| {
            let rounding = 1e-14 * component.location()[j].abs() + 2e-7 * component.scale()[(j, j)].sqrt();
            component.root()[(j, j)] > rounding.max(COLLAPSED_WIDTH * self.spread[j])
        })
    }
}
