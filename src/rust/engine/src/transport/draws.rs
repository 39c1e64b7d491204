//! Weighted draws of all parameters, for given draws of the hyperparameters.

use super::flow::{Flow, Heat};
use super::map::Map;
use super::marginal::Marginal;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{Points, blocks, split_some_rows, stack};
use crate::random::{self, Stream};
use crate::simd::{LANES, LaneArray};
use crate::target::{BATCH_ROWS, CallStatus, Guarantees, Kernel, Purpose, Target};
use crate::threads::Runtime;
use crate::weights::log_weights;
use crate::{Matrix, Vector, memory};

/// The numbers in a batch: 16 MB, which the kernel then still finds in the last cache.
const BATCH_CELLS: usize = 1 << 21;
/// A batch has room for so many threads, however wide its rows.
const FEWEST_BATCH_ROWS: usize = 8 * LANES;

/// Draws of the hyperparameters, with the log density of their proposal.
pub struct HyperDraws {
    pub points: Matrix,
    pub log_proposal: Vec<f64>,
    /// Empty, or the weights with which the draws measure the flow's heat.
    pub weights: Vec<f64>,
}

pub struct Drawn {
    pub log_kernel: Vec<f64>,
    pub log_weights: Vec<f64>,
    /// As in [`Heat`], if the draws have weights for it.
    pub heat: Vec<f64>,
}

impl HyperDraws {
    /// With no mixture there are no hyperparameters.
    pub fn new(
        runtime: &Runtime,
        stream: &mut Stream,
        mixture: Option<&Mixture>,
        len: usize,
    ) -> Result<Self> {
        let Some(mixture) = mixture else {
            return Ok(Self {
                points: Matrix::zeros(len, 0),
                log_proposal: memory::filled(len, 0.0)?,
                weights: Vec::new(),
            });
        };
        let points = mixture.draw(runtime, stream, len)?;
        Ok(Self {
            log_proposal: mixture.log_density(runtime, (&points).into())?,
            points,
            weights: Vec::new(),
        })
    }
}

/// A lane array of draws, from row `start` on.
struct Task<'a> {
    start: usize,
    columns: Vec<&'a mut [f64]>,
    log_proposal: &'a mut [f64],
    stream: Stream,
}

/// All that turns draws of the hyperparameters into draws of the latent values.
pub struct Conditional<'a> {
    pub marginal: &'a Marginal<'a>,
    pub flow: Flow,
    /// As in [`Flow::draw`]. There may be none.
    pub expansions: &'a [f64],
    /// A point in the mass, which stands in for a draw that has no map.
    pub stand_in: &'a Vector,
}

impl Conditional<'_> {
    /// The evaluations that a draw counts as: its map, its steps and the kernel.
    pub fn evaluations(&self) -> usize {
        self.flow.steps() + 2
    }

    /// `draws` gets the columns, unless it is empty.
    pub fn draw(
        &self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        hyper: &HyperDraws,
        draws: &mut [f64],
    ) -> Result<Drawn> {
        let (runtime, len, dim) = (kernel.runtime, hyper.log_proposal.len(), self.marginal.maps.model.dim());
        kernel.budget.require(len * self.evaluations())?;
        let size = (BATCH_CELLS / dim).clamp(FEWEST_BATCH_ROWS, BATCH_ROWS) / LANES * LANES;
        let (mut log_kernel, mut log_proposal) =
            (memory::filled(len, 0.0)?, memory::copy(&hyper.log_proposal)?);
        let mut batch = memory::filled(if draws.is_empty() { size.min(len) * dim } else { 0 }, 0.0)?;
        let zeros = || {
            memory::filled(
                if hyper.weights.is_empty() { 0 } else { self.marginal.maps.model.latent.len() },
                0.0,
            )
        };
        let mut heat = zeros()?;
        for rows in blocks(len, size) {
            let (values, stride, first) = if draws.is_empty() {
                (&mut batch[..rows.len() * dim], rows.len(), 0)
            } else {
                (&mut *draws, len, rows.start)
            };
            let own = first..first + rows.len();
            let parts = split_some_rows(values, dim, own.clone(), LANES)
                .into_iter()
                .zip(log_proposal[rows.clone()].chunks_mut(LANES));
            let tasks = parts.zip(rows.clone().step_by(LANES)).map(|((columns, log_proposal), start)| Task {
                start,
                columns,
                log_proposal,
                stream: random::fork(stream),
            });
            let work = |Task { start, columns, log_proposal, mut stream }: Task| {
                let points = hyper.points.rows(start, log_proposal.len()).into_owned();
                let weights =
                    LaneArray::from_fn(|lane| hyper.weights.get(start + lane).copied().unwrap_or(0.0));
                let mut heat = Heat { weights, totals: zeros()? };
                self.marginal.maps.with(|map| {
                    let own = Some(&mut heat).filter(|heat| !heat.totals.is_empty());
                    self.draw_lanes(map, &mut stream, (&points).into(), columns, log_proposal, own);
                    Ok(heat.totals)
                })
            };
            runtime.pipeline(tasks, work, |totals| {
                totals.map(|totals| heat.iter_mut().zip(totals).for_each(|(sum, own)| *sum += own))
            })?;
            kernel.spend(rows.len() * (self.evaluations() - 1));
            let _later_batches = kernel.budget.reserve((len - rows.end) * self.evaluations());
            let points = Points::new(&values[..stride * dim], dim).rows(own);
            kernel.evaluate_into(points, Some(&log_proposal[rows.clone()]), &mut log_kernel[rows.clone()])?;
            if !draws.is_empty() {
                runtime.note(|progress| progress.share = Some(rows.end as f64 / len as f64));
            }
        }
        Ok(Drawn { log_weights: log_weights(&log_kernel, &log_proposal), log_kernel, heat })
    }

    fn draw_lanes(
        &self,
        map: &mut Map,
        stream: &mut Stream,
        hyper: Points,
        mut columns: Vec<&mut [f64]>,
        log_proposal: &mut [f64],
        heat: Option<&mut Heat>,
    ) {
        let laplace =
            self.marginal.approximate(map, hyper, self.marginal.goal(self.marginal.settings.newton.near));
        let log_density = self.flow.draw(map, stream, self.expansions, heat);
        let log_jacobian = map.transport();
        for (j, values) in map.coordinates() {
            columns[j].copy_from_slice(&values.0[..log_proposal.len()]);
        }
        for (lane, total) in log_proposal.iter_mut().enumerate() {
            *total += laplace.log_peak.0[lane] + log_density.0[lane] - log_jacobian.0[lane];
            if laplace.is_lost[lane] || !total.is_finite() {
                // Such a draw has weight zero, and must not trouble the kernel.
                *total = f64::INFINITY;
                columns.iter_mut().zip(self.stand_in).for_each(|(column, &value)| column[lane] = value);
            }
        }
    }
}

/// The true marginal of the hyperparameters, as the weight of one draw for each estimates it without bias.
pub struct EstimatedMarginal<'a, 'k> {
    pub conditional: Conditional<'a>,
    pub kernel: &'a mut Kernel<'k>,
    pub stream: Stream,
}

impl Target for EstimatedMarginal<'_, '_> {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], _: Purpose) -> Result<CallStatus> {
        let hyper =
            HyperDraws { points: stack(&[points])?, log_proposal: vec![0.0; out.len()], weights: Vec::new() };
        out.copy_from_slice(
            &self.conditional.draw(self.kernel, &mut self.stream, &hyper, &mut [])?.log_weights,
        );
        Ok(CallStatus::default())
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, is_accurate: true, has_gradient: false }
    }
}
