//! The adaptive mixture of Student-t distributions of Ardia, Hoogerheide and van Dijk (2009).

mod candidates;
mod draw_cache;
mod heavy_point;
mod probabilities;

use crate::error::Result;
use crate::importance::Sample;
use crate::mixture::{Component, Mixture};
use crate::optimize::{Method, Settings};
use crate::random::Stream;
use crate::sampler::Sampler;
use crate::target::Kernel;
use crate::weights::Weights;
use crate::{Matrix, Vector};
use draw_cache::DrawCache;
use std::time::Instant;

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

/// A mixture with the sample that judged it, and the draws of its newest component.
struct Judged {
    mixture: Mixture,
    sample: Sample,
    cv: f64,
    newest: DrawCache,
}

/// Each step adds a component.
pub struct AdMit<'a> {
    start: Vector,
    scale: Option<Matrix>,
    control: &'a Control<'a>,
    /// With the sample that judged it.
    current: Option<(Mixture, Sample)>,
    /// One for each of its components.
    caches: Vec<DrawCache>,
    cv: Vec<f64>,
    attempts: Vec<Attempt>,
    found_first_mode: bool,
}

impl<'a> AdMit<'a> {
    /// With `scale`, it and `start` are the first component.
    pub fn new(start: Vector, scale: Option<Matrix>, control: &'a Control<'a>) -> Self {
        let (caches, cv, attempts) = Default::default();
        Self { start, scale, control, current: None, caches, cv, attempts, found_first_mode: false }
    }
}

impl Sampler for AdMit<'_> {
    type Fit = Fit;

    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Fit>> {
        let (control, clock) = (self.control, Instant::now());
        let mut fitter =
            Fitter { kernel, stream, control, caches: &mut self.caches, attempts: &mut self.attempts };
        let next = match &self.current {
            Some((mixture, sample)) => fitter.extend(mixture, sample)?,
            None => {
                let (start, scale) = (self.start.clone(), self.scale.clone());
                let (first, is_mode) =
                    candidates::first(fitter.kernel, fitter.stream, start, scale, control)?;
                self.found_first_mode = is_mode;
                Some(fitter.try_candidate(None, first, clock.elapsed().as_secs_f64())?)
            }
        };
        if let Some(Judged { mixture, sample, cv, newest }) = next {
            let has_settled =
                self.cv.last().is_some_and(|before| (before - cv).abs() <= control.cv_tolerance * before);
            self.current = Some((mixture, sample));
            self.caches.push(newest);
            self.cv.push(cv);
            if self.cv.len() < control.max_components && cv > PERFECT_CV && !has_settled {
                return Ok(None);
            }
        }
        let (cv, attempts) = (std::mem::take(&mut self.cv), std::mem::take(&mut self.attempts));
        Ok(self.current.take().map(|(mixture, _)| Fit {
            mixture,
            cv,
            attempts,
            found_first_mode: self.found_first_mode,
        }))
    }
}

/// What one step works with.
struct Fitter<'a, 'k> {
    kernel: &'a mut Kernel<'k>,
    stream: &'a mut Stream,
    control: &'a Control<'a>,
    caches: &'a mut [DrawCache],
    attempts: &'a mut Vec<Attempt>,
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
        let mut newest = DrawCache::new(component.clone());
        let mut caches: Vec<&mut DrawCache> = self.caches.iter_mut().chain([&mut newest]).collect();
        let (mixture, probability_method) = match base {
            None => (Mixture::from(component), None),
            Some(base) => {
                let start = base.blend(&component.into(), self.control.new_probability);
                let counts = vec![self.control.probability_draws; start.size()];
                let (draws, log_kernel) = draw_cache::take(self.kernel, self.stream, &mut caches, &counts)?;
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
            draw_cache::sample(self.kernel, self.stream, &mut caches, &mixture, self.control.sample_size)?;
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
