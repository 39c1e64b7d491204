//! Evaluated draws kept per component. Only the probabilities change between one mixture and the
//! next, so each sample reuses the draws of the last and evaluates just those it lacks.

use crate::error::Result;
use crate::importance::{Sample, draw_batches, weigh};
use crate::mixture::{Component, Mixture};
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, memory};

pub struct Stock {
    source: Mixture,
    batches: Vec<Matrix>,
    log_kernel: Vec<f64>,
}

impl Stock {
    pub fn new(component: Component) -> Self {
        Self { source: component.into(), batches: Vec::new(), log_kernel: Vec::new() }
    }

    fn grow_to(&mut self, kernel: &mut Kernel, stream: &mut Stream, len: usize) -> Result<()> {
        let lacking = len.saturating_sub(self.log_kernel.len());
        memory::reserve(&mut self.log_kernel, lacking)?;
        draw_batches(kernel, &self.source, stream, lacking, &mut [], |batch| {
            self.log_kernel.extend(batch.log_kernel);
            self.batches.push(batch.draws);
        })
    }

    fn first(&self, mut len: usize) -> impl Iterator<Item = Points<'_>> {
        self.batches.iter().map(move |batch| {
            let taken = len.min(batch.nrows());
            len -= taken;
            Points::from(batch).rows(0..taken)
        })
    }
}

/// So many draws from each stock, a component after a component, with their log-kernel values.
pub fn take(
    kernel: &mut Kernel,
    stream: &mut Stream,
    stocks: &mut [&mut Stock],
    counts: &[usize],
) -> Result<(Matrix, Vec<f64>)> {
    let mut log_kernel = memory::with_capacity(counts.iter().sum())?;
    for (stock, &count) in stocks.iter_mut().zip(counts) {
        stock.grow_to(kernel, stream, count)?;
        log_kernel.extend_from_slice(&stock.log_kernel[..count]);
    }
    let parts: Vec<Points> =
        stocks.iter().zip(counts).flat_map(|(stock, &count)| stock.first(count)).collect();
    Ok((stack(&parts)?, log_kernel))
}

/// A weighted sample of `len` draws from the mixture, stratified by component.
pub fn sample(
    kernel: &mut Kernel,
    stream: &mut Stream,
    stocks: &mut [&mut Stock],
    mixture: &Mixture,
    len: usize,
) -> Result<Sample> {
    let (mut share, mut allotted) = (0.0, 0);
    let counts = mixture.probabilities().iter().map(|p| {
        share += p;
        let count = (share * len as f64).round() as usize - allotted;
        allotted += count;
        count
    });
    let (draws, log_kernel) = take(kernel, stream, stocks, &counts.collect::<Vec<_>>())?;
    Ok(Sample { log_weights: weigh(kernel.runtime, mixture, (&draws).into(), &log_kernel)?, draws })
}
