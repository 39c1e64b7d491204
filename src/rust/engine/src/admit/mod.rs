//! The adaptive mixture of Student-t distributions of Ardia, Hoogerheide and van Dijk (2009).

mod candidates;
mod probabilities;
mod scout;
mod stock;

use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::{Component, Mixture};
use crate::optimize::{Method, Settings};
use crate::random::Stream;
use crate::target::Kernel;
use crate::weights::Weights;
use crate::{Matrix, Vector};
use std::time::Instant;
use stock::Stock;

/// Below this the weights differ by rounding alone: the proposal is the target.
const PERFECT_CV: f64 = 1e-9;

pub struct Control<'a> {
    /// Draws that judge a mixture.
    pub sample_size: usize,
    /// Draws per component that choose the mixing probabilities.
    pub probability_draws: usize,
    pub max_components: usize,
    pub df: f64,
    pub cv_tolerance: f64,
    /// The starting probability of a new component.
    pub new_probability: f64,
    /// Whether to take every scale matrix after the first from the heaviest draws.
    pub always_sample_scale: bool,
    pub heaviest_shares: &'a [f64],
    pub scale_factors: &'a [f64],
    pub mode_search: Settings<'a>,
    pub probability_search: Settings<'a>,
    pub trace: bool,
}

/// Where a component's location and scale came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    User,
    Optimiser(Method),
    /// A pilot sample, for a first mode without a usable Hessian.
    Pilot,
    HeaviestDraws {
        share: f64,
        factor: f64,
    },
}

/// The record of one candidate component.
#[derive(Clone, Debug)]
pub struct Attempt {
    pub size: usize,
    pub origin: Origin,
    pub location_seconds: f64,
    /// `None` where the starting probabilities were kept.
    pub probability_method: Option<Method>,
    pub probability_seconds: f64,
    pub cv: f64,
}

pub struct Fit {
    pub mixture: Mixture,
    /// The coefficient of variation after each component.
    pub cv: Vec<f64>,
    pub attempts: Vec<Attempt>,
    pub found_first_mode: bool,
}

/// A mixture with the sample that judged it, and the stock of its newest component.
struct Judged {
    mixture: Mixture,
    sample: Sample,
    cv: f64,
    newest: Stock,
}

struct Fitter<'a, 'k> {
    kernel: &'a mut Kernel<'k>,
    stream: &'a mut Stream,
    control: &'a Control<'a>,
    stocks: Vec<Stock>,
    attempts: Vec<Attempt>,
}

/// Fits a mixture from `start`. With `scale`, the two are the first component.
pub fn fit(
    kernel: &mut Kernel,
    stream: &mut Stream,
    start: Vector,
    scale: Option<Matrix>,
    control: &Control,
) -> Result<Fit> {
    let clock = Instant::now();
    let (first, found_first_mode) = candidates::first(kernel, stream, start, scale, control)?;
    let mut fitter = Fitter { kernel, stream, control, stocks: Vec::new(), attempts: Vec::new() };
    let mut current = fitter.try_candidate(None, first, clock.elapsed().as_secs_f64())?;
    let mut cv = vec![current.cv];
    while cv.len() < control.max_components && current.cv > PERFECT_CV {
        let Judged { mixture, sample, cv: before, newest } = current;
        fitter.stocks.push(newest);
        let Some(next) = fitter.extend(&mixture, &sample)? else {
            return Ok(Fit { mixture, cv, attempts: fitter.attempts, found_first_mode });
        };
        current = next;
        cv.push(current.cv);
        if (before - current.cv).abs() <= control.cv_tolerance * before {
            break;
        }
    }
    Ok(Fit { mixture: current.mixture, cv, attempts: fitter.attempts, found_first_mode })
}

impl Fitter<'_, '_> {
    /// The best mixture with one more component, if the weights suggest any.
    fn extend(&mut self, mixture: &Mixture, sample: &Sample) -> Result<Option<Judged>> {
        let clock = Instant::now();
        let candidates = candidates::next(self.kernel, self.stream, mixture, sample, self.control)?;
        let seconds = clock.elapsed().as_secs_f64();
        let mut best: Option<Judged> = None;
        for candidate in candidates {
            let judged = self.try_candidate(Some(mixture), candidate, seconds)?;
            if best.as_ref().is_none_or(|best| judged.cv < best.cv) {
                best = Some(judged);
            }
        }
        Ok(best)
    }

    fn try_candidate(
        &mut self,
        base: Option<&Mixture>,
        candidate: (Origin, Component),
        seconds: f64,
    ) -> Result<Judged> {
        let (origin, component) = candidate;
        let clock = Instant::now();
        let mut newest = Stock::new(component.clone());
        let mut stocks: Vec<&mut Stock> = self.stocks.iter_mut().chain([&mut newest]).collect();
        let (mixture, probability_method) = match base {
            None => (Mixture::from(component), None),
            Some(base) => {
                let start = base.blend(&component.into(), self.control.new_probability);
                let counts = vec![self.control.probability_draws; start.size()];
                let (draws, log_kernel) = stock::take(self.kernel, self.stream, &mut stocks, &counts)?;
                probabilities::optimise(
                    self.kernel.runtime,
                    start,
                    (&draws).into(),
                    &log_kernel,
                    self.control,
                )?
            }
        };
        let probability_seconds = if base.is_some() { clock.elapsed().as_secs_f64() } else { 0.0 };
        let sample =
            stock::sample(self.kernel, self.stream, &mut stocks, &mixture, self.control.sample_size)?;
        let cv = Weights::new(self.kernel.runtime, &sample.log_weights)?.cv();
        let size = mixture.size();
        if self.control.trace {
            self.kernel.runtime.host.trace(&format!("H = {size}: CV = {cv:.4}"))?;
        }
        self.attempts.push(Attempt {
            size,
            origin,
            location_seconds: seconds,
            probability_method,
            probability_seconds,
            cv,
        });
        Ok(Judged { mixture, sample, cv, newest })
    }
}
