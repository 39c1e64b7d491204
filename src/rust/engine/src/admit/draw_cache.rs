//! Evaluated draws kept per component. Only the probabilities change between one mixture and the
//! next, so each sample reuses the draws of the last and evaluates just those it lacks.

use crate::error::Result;
use crate::importance::{Sample, draw_batches, weigh_serial};
use crate::mixture::{Component, Mixture};
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, memory};

pub struct DrawCache {
    source: Mixture,
    batches: Vec<Matrix>,
    log_kernel: Vec<f64>,
}

impl DrawCache {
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

/// So many draws from each cache, a component after a component, with their log-kernel values.
pub fn take(
    kernel: &mut Kernel,
    stream: &mut Stream,
    caches: &mut [&mut DrawCache],
    counts: &[usize],
) -> Result<(Matrix, Vec<f64>)> {
    let log_kernel = restock(kernel, stream, caches, counts)?;
    Ok((stack(&first_draws(caches, counts))?, log_kernel))
}

/// The log-kernel values of so many draws from each cache, which grows where it has too few.
fn restock(
    kernel: &mut Kernel,
    stream: &mut Stream,
    caches: &mut [&mut DrawCache],
    counts: &[usize],
) -> Result<Vec<f64>> {
    let mut log_kernel = memory::with_capacity(counts.iter().sum())?;
    for (cache, &count) in caches.iter_mut().zip(counts) {
        cache.grow_to(kernel, stream, count)?;
        log_kernel.extend_from_slice(&cache.log_kernel[..count]);
    }
    Ok(log_kernel)
}

fn first_draws<'a>(caches: &'a [&mut DrawCache], counts: &[usize]) -> Vec<Points<'a>> {
    caches.iter().zip(counts).flat_map(|(cache, &count)| cache.first(count)).collect()
}

/// A weighted sample of `len` draws from the mixture, stratified by component.
pub fn sample(
    kernel: &mut Kernel,
    stream: &mut Stream,
    caches: &mut [&mut DrawCache],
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
    let counts: Vec<usize> = counts.collect();
    let log_kernel = restock(kernel, stream, caches, &counts)?;
    // The draws are copied together on one thread while the others weigh them where they lie.
    let (parts, mut log_weights) = (first_draws(caches, &counts), memory::filled(len, 0.0)?);
    let (mut tasks, mut rest, mut done) = (vec![None], &mut log_weights[..], 0);
    for &part in parts.iter().filter(|part| !part.is_empty()) {
        let out = rest.split_off_mut(..part.len()).expect("the counts sum to the length");
        tasks.push(Some((part, &log_kernel[done..done + part.len()], out)));
        done += part.len();
    }
    let mut results = kernel.runtime.map(tasks, |task| match task {
        Some((part, log_kernel, out)) => {
            weigh_serial(mixture, part, log_kernel, out);
            None
        }
        None => Some(stack(&parts)),
    })?;
    Ok(Sample { draws: results.swap_remove(0).expect("the first task copies")?, log_weights })
}
