//! Population Monte Carlo: importance sampling whose proposal learns from each sample in turn.

mod convolution;
mod mixture_scheme;
mod walk_scheme;

pub use convolution::convolve;
pub use mixture_scheme::{Integrand, MixtureRules, MixtureScheme};
pub use walk_scheme::{RaoBlackwell, WalkScheme};

use crate::Vector;
use crate::error::{Error, Result};
use crate::importance::Sample;
use crate::mixture::Mixture;
use crate::progress::Stage;
use crate::random::Stream;
use crate::sampler::Sampler;
use crate::target::Kernel;
use crate::target::checks::unreached_mass::missed_share;
use crate::threads::Runtime;
use crate::weights::Weights;

/// The perplexity has settled once this many changes in a row are within the tolerance.
const CALM_CHANGES: usize = 2;
/// A perplexity that rests on fewer effective draws is steady only because it cannot fall.
const FEWEST_TO_SETTLE: f64 = 30.0;

/// A sample, with the component that made each draw.
#[derive(Clone)]
pub struct Generation {
    pub sample: Sample,
    pub labels: Vec<f64>,
    pub log_proposal: Vec<f64>,
    /// The row of the previous sample from which each draw stepped, if it did.
    pub parents: Vec<usize>,
}

/// What an update had to do to stay valid.
#[derive(Clone, Copy)]
pub struct Repairs {
    /// The power to which the weights were raised.
    pub power: f64,
    pub regularised: usize,
    pub dropped: usize,
}

impl Repairs {
    pub const NONE: Self = Self { power: 1.0, regularised: 0, dropped: 0 };
}

/// A family of proposals with its update.
pub trait Scheme {
    /// The part of the proposal that adapts.
    fn adapted(&self) -> &Mixture;
    fn draw(&mut self, kernel: &mut Kernel, stream: &mut Stream, len: usize) -> Result<Generation>;
    /// Learns from the last draw. On a collapse it changes nothing and returns `None`.
    fn update(&mut self, kernel: &Kernel, generation: &Generation) -> Result<Option<Repairs>>;
}

/// One iteration: the proposal that made its draws, and how well they did.
#[derive(Clone)]
pub struct Record {
    pub proposal: Mixture,
    pub ess: f64,
    pub perplexity: f64,
    pub log_evidence: f64,
    pub log_evidence_error: f64,
    /// The target's mean of the proposal's log density, which the updates raise.
    pub mean_log_proposal: f64,
    pub mean: Vector,
    pub repairs: Repairs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Completed,
    Settled,
    Collapsed,
    /// By the host, or by an error.
    Stopped,
}

pub struct Inputs {
    pub sample_size: usize,
    pub iterations: usize,
    /// The relative change of the perplexity that counts as none. Zero never stops early.
    pub tolerance: f64,
}

pub struct Fit {
    /// On the free scale.
    pub last: Generation,
    /// After the last update.
    pub adapted: Mixture,
    pub records: Vec<Record>,
    pub ending: Ending,
    /// The share of the mass that the last sample has missed, if it is found to miss some.
    pub missed: Option<f64>,
}

pub struct Pmc<'a> {
    scheme: &'a mut dyn Scheme,
    inputs: Inputs,
    records: Vec<Record>,
    last: Option<Generation>,
}

impl<'a> Pmc<'a> {
    pub fn new(scheme: &'a mut dyn Scheme, inputs: Inputs) -> Self {
        Self { scheme, inputs, records: Vec::new(), last: None }
    }

    /// Draws and updates once, and says whether that is the end.
    fn iterate(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Ending>> {
        kernel.runtime.enter(Stage::Iterations)?;
        let generation = self.scheme.draw(kernel, stream, self.inputs.sample_size)?;
        let record = match describe(kernel, self.scheme.adapted(), &generation) {
            Err(Error::NoFiniteWeight) if self.last.is_some() => return Ok(Some(Ending::Collapsed)),
            record => record?,
        };
        let repairs = self.scheme.update(kernel, &generation)?;
        self.last = Some(generation);
        self.records.push(Record { repairs: repairs.unwrap_or(Repairs::NONE), ..record });
        kernel.runtime.note(|progress| {
            progress.share = Some(self.records.len() as f64 / self.inputs.iterations as f64);
            progress.efficiency = self.records.last().map(|last| last.ess / self.inputs.sample_size as f64);
        });
        Ok(if repairs.is_none() {
            Some(Ending::Collapsed)
        } else if has_settled(&self.records, self.inputs.tolerance) {
            Some(Ending::Settled)
        } else {
            (self.records.len() >= self.inputs.iterations).then_some(Ending::Completed)
        })
    }
}

impl Sampler for Pmc<'_> {
    type Fit = Fit;

    fn step(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<Option<Fit>> {
        let Some(ending) = self.iterate(kernel, stream)? else { return Ok(None) };
        let sample = &self.last.as_ref().ok_or(Error::NoFiniteWeight)?.sample;
        let missed = missed_share(kernel, stream, sample.points(), &sample.log_weights)?;
        Ok(self.last.take().map(|last| Fit {
            last,
            adapted: self.scheme.adapted().clone(),
            records: std::mem::take(&mut self.records),
            ending,
            missed,
        }))
    }

    fn fit_so_far(&self, _: &Runtime) -> Result<Option<Fit>> {
        Ok(self.last.clone().map(|last| Fit {
            last,
            adapted: self.scheme.adapted().clone(),
            records: self.records.clone(),
            ending: Ending::Stopped,
            missed: None,
        }))
    }
}

fn describe(kernel: &Kernel, proposal: &Mixture, generation: &Generation) -> Result<Record> {
    let (runtime, sample) = (kernel.runtime, &generation.sample);
    let weights = Weights::new(runtime, &sample.log_weights)?;
    let log_proposal = crate::points::Points::new(&generation.log_proposal, 1);
    Ok(Record {
        proposal: proposal.clone(),
        ess: weights.ess(),
        perplexity: weights.perplexity(),
        log_evidence: weights.log_evidence(),
        log_evidence_error: weights.log_evidence_error(),
        mean_log_proposal: weights.mean(runtime, log_proposal)?[0],
        mean: weights.mean(runtime, kernel.transform.constrained(runtime, &sample.draws)?.as_ref().into())?,
        repairs: Repairs::NONE,
    })
}

fn has_settled(records: &[Record], tolerance: f64) -> bool {
    let is_calm = |pair: &[Record]| {
        let is_informative = pair[1].ess >= FEWEST_TO_SETTLE && pair[1].repairs.power == 1.0;
        is_informative && (pair[1].perplexity / pair[0].perplexity - 1.0).abs() < tolerance
    };
    records.windows(2).rev().take_while(|pair| is_calm(pair)).count() >= CALM_CHANGES
}

/// Writes the number of each component to the rows that it drew.
fn write_labels(members: &[Vec<u32>], labels: &mut [f64]) {
    for (h, rows) in members.iter().enumerate() {
        rows.iter().for_each(|&row| labels[row as usize] = h as f64);
    }
}
