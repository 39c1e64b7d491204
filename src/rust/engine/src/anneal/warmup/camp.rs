//! The chains of one mode, which sample and refit its reference in turn until nothing changes.

use super::fit::{Fitted, fit, fit_moments};
use super::window::Window;
use crate::Vector;
use crate::anneal::bridge::Bridge;
use crate::anneal::hamiltonian::Outcome;
use crate::anneal::particles::Population;
use crate::anneal::reference::{Reference, Shape};
use crate::anneal::statistics::{is_drift, mean, quantile, variance};
use crate::anneal::sweep::{Mover, Steering};
use crate::anneal::tuning::Tuning;
use crate::error::Result;
use crate::points::{Points, argmax};
use crate::random::Stream;
use crate::simd::Run;
use crate::target::Kernel;

/// The chains with a gradient, and with none, when each record costs d evaluations.
const CHAINS: [usize; 2] = [128, 64];
const RECORDS: usize = 8;
/// The moves before each record grow by this factor in each window, up to so many.
const GROWTH: f64 = 1.5;
const LONGEST_SPACING: f64 = 24.0;
/// A drift within a window is harmless below this many standard deviations.
const HARMLESS_DRIFT: f64 = 0.15;
/// A window is long enough to show a drift once this share of every variance lies within the chains.
const WITHIN_CHAINS: f64 = 0.5;
/// A camp that has not settled after so many windows, about 2,000 moves, will not.
pub const MOST_WINDOWS: usize = 14;
/// A fit that lowers the standard deviation of the log weights by less than this share is as good as the last.
const SMALLEST_GAIN: f64 = 0.15;
/// Chains whose spread in a coordinate grows by this factor in a window are still diffusing along a ridge.
const WIDENING: f64 = 1.6;
/// A chain is astray if its log mass lies below the median, or its height on either side of it, by so many
/// times the distance between the quartiles and this much more.
const LAG: [f64; 2] = [3.0, 10.0];
/// A mode touches a wall if more than this share of its moves end outside the support.
const WALLED_SHARE: f64 = 0.02;
/// There a reference shrinks by this factor, so many times at most, until this share of so many of its draws is
/// inside. With less, whole groups would start with no weight.
const SHRINKAGE: f64 = 0.85;
const MOST_SHRINKINGS: usize = 30;
const INSIDE_SHARE: f64 = 0.15;
const TRIAL_DRAWS: usize = 256;
/// A point lies outside a mode's fit if its log weight passes the mean by so many standard deviations, and by this
/// much more.
const OUTLYING: [f64; 2] = [3.0, 6.0];

pub struct Camp {
    pub reference: Reference,
    pub tuning: Tuning,
    pub window: Window,
    /// The mean and the standard deviation of the draws' log weights. The mean lies above the log mass.
    pub log_mass: f64,
    pub misfit: f64,
    /// How many chains found this mode by themselves.
    pub finders: usize,
    pub windows: usize,
    pub is_settled: bool,
    pub is_mixed: bool,
    pub is_widening: bool,
    pub is_walled: bool,
    /// Whether its chains were outside every earlier fit. It may then share a centre with one, as a spike does with a slab.
    pub is_nested: bool,
}

impl Camp {
    pub fn new(steering: Steering, window: Window, scales: Vector) -> Self {
        let centre = Vector::from_iterator(scales.len(), Points::from(&window.draws).columns().map(mean));
        let tuning = Tuning::new(steering, (scales.len() as f64).powf(-0.25) / 2.0);
        let reference = Reference::new(Shape::diagonal(centre, scales));
        let log_mass = quantile(&window.values, 0.5) - reference.log_density_at(reference.dim() as f64);
        let (finders, misfit) = (window.chains, f64::INFINITY);
        Self {
            reference,
            tuning,
            window,
            log_mass,
            misfit,
            finders,
            windows: 0,
            is_settled: false,
            is_mixed: false,
            is_widening: false,
            is_walled: false,
            is_nested: false,
        }
    }

    /// A typical point of the mode, and the log-kernel there.
    pub fn typical(&self) -> (Vector, f64) {
        let median = quantile(&self.window.values, 0.5);
        let row = self.window.values.iter().position(|&value| value == median).unwrap_or(0);
        (Points::from(&self.window.draws).point(row), median)
    }

    /// Whether the target at a point is no higher than this fit can account for.
    pub fn explains(&self, point: &Vector, value: f64) -> bool {
        let mut white: Vec<Run> = point.iter().map(|&x| Run::splat(x)).collect();
        self.reference.whiten(&mut white);
        let log_weight = value - self.reference.log_density(&white).0[0];
        log_weight <= self.log_mass + OUTLYING[0] * self.misfit + OUTLYING[1]
    }

    /// Shrinks the reference until enough of it lies inside the support.
    pub fn fit_inside_walls(&mut self, kernel: &mut Kernel, stream: &mut Stream) -> Result<()> {
        for _ in 0..if self.is_walled { MOST_SHRINKINGS } else { 0 } {
            let draws = Population::drawn(kernel.runtime, &self.reference, stream, TRIAL_DRAWS)?;
            let values =
                kernel.probe_rows((&draws.points(kernel.runtime, &self.reference, TRIAL_DRAWS)?).into())?;
            if values.iter().filter(|value| value.is_finite()).count() as f64
                >= INSIDE_SHARE * TRIAL_DRAWS as f64
            {
                break;
            }
            self.reference = Reference::new(Shape {
                scales: &self.reference.shape.scales * SHRINKAGE,
                ..self.reference.shape.clone()
            });
        }
        Ok(())
    }

    /// One more window.
    pub fn advance(&mut self, mover: &mut Mover, stream: &mut Stream, largest_rank: usize) -> Result<()> {
        let (steering, dim, mut tuning) = (mover.steering, self.reference.dim(), self.tuning);
        let is_blind = steering == Steering::Blind;
        let starts = self.without_laggards(&self.window)?.ends(CHAINS[usize::from(is_blind)])?;
        let mut chains = Population::at(&self.reference, stream, (&starts).into())?;
        mover.place(&mut chains, &Bridge::whole(&self.reference), steering)?;
        // Without a gradient, the moves of a window cost about as much as its differences.
        let unit = if is_blind { 4.0 + dim as f64 / 2.0 } else { 1.0 };
        let spacing = (unit * GROWTH.powi(self.windows as i32).min(LONGEST_SPACING)).round() as usize;
        let mut outcomes = Outcome::default();
        let mut advance = |mover: &mut Mover, chains: &mut Population, bridge: &Bridge| {
            tuning.measure_stiffness(&chains.column(|state| &state.stiffness));
            (0..spacing).try_for_each(|_| {
                mover.sweep(chains, bridge, steering, tuning.motion()).map(|outcome| {
                    tuning.adapt(outcome);
                    outcomes.add(outcome);
                })
            })
        };
        // Copies of one chain part, and the step finds its size.
        (0..RECORDS / 2).try_for_each(|_| advance(mover, &mut chains, &Bridge::whole(&self.reference)))?;
        let window = Window::record(mover, &self.reference, &mut chains, RECORDS, &mut advance)?;
        let mut window = self.without_laggards(&window)?;
        let has_laggards = window.chains < starts.nrows() * 9 / 10;
        let suspect = argmax(&window.values);
        if mover.kernel.fences_off(&self.typical().0, &Points::from(&window.draws).point(suspect), false)? {
            let Some(sound) = window.sound_part(mover.kernel)? else {
                self.windows += 1;
                return Ok(());
            };
            window = sound;
        }
        let fitted =
            fit(stream, &window.draws, window.slopes.as_ref(), &self.reference.shape.scales, largest_rank);
        let is_walled = outcomes.share(outcomes.walled) > WALLED_SHARE;
        // Akaike's penalty for a whole covariance, with each chain as one draw.
        let penalty = (dim * (dim + 1) / 2) as f64 / window.chains as f64;
        let by_moments = if is_walled && dim <= largest_rank { fit_moments(&window.draws) } else { None };
        let Fitted { shape, white, distances } = by_moments
            .filter(|own| own.log_likelihood() - penalty > fitted.log_likelihood())
            .unwrap_or(fitted);
        tuning.measure_width(&white, &shape.axes);
        let reference = Reference::new(shape);
        let log_weights: Vec<f64> = window
            .values
            .iter()
            .zip(distances)
            .map(|(value, distance)| value - reference.log_density_at(distance))
            .collect();
        let misfit = variance(&log_weights).sqrt();
        let drifts =
            |column: &[f64]| is_drift(&window.changes(column), HARMLESS_DRIFT * variance(column).sqrt());
        let widens = |column: &[f64]| drifts(&column.iter().map(|z| z.abs()).collect::<Vec<_>>());
        let is_widening =
            window.spreads().iter().zip(self.window.spreads()).any(|(&now, then)| now > WIDENING * then);
        let is_still = !is_widening
            && !drifts(&window.values)
            && !Points::from(&white).columns().any(|z| drifts(z) || widens(z));
        let mixes =
            |column: &[f64]| mean(&window.per_chain(column, variance)) >= WITHIN_CHAINS * variance(column);
        let is_mixed = mixes(&window.values) && Points::from(&white).columns().all(mixes);
        let is_last = self.windows + 1 >= MOST_WINDOWS;
        let is_settled = is_still
            && (is_mixed || is_last)
            && !has_laggards
            && misfit + 0.1 > (1.0 - SMALLEST_GAIN) * self.misfit;
        let (log_mass, windows) = (mean(&log_weights), self.windows + 1);
        *self = Self {
            reference,
            tuning,
            window,
            log_mass,
            misfit,
            windows,
            is_settled,
            is_mixed,
            is_widening,
            is_walled,
            is_nested: self.is_nested,
            finders: self.finders,
        };
        Ok(())
    }

    fn without_laggards(&self, window: &Window) -> Result<Window> {
        let masses = window.log_masses(&self.reference.shape.scales);
        let [median, upper] = [0.5, 0.75].map(|share| quantile(&masses, share));
        let floor = median - 2.0 * LAG[0] * (upper - median) - LAG[1];
        let [low, level, high] = [0.25, 0.5, 0.75].map(|share| quantile(&window.values, share));
        let levels = window.per_chain(&window.values, mean);
        let is_typical = |chain: usize| (levels[chain] - level).abs() <= LAG[0] * (high - low) + LAG[1];
        let kept: Vec<usize> =
            (0..window.chains).filter(|&chain| masses[chain] >= floor && is_typical(chain)).collect();
        window.of_chains(if kept.is_empty() { &[0] } else { &kept })
    }
}
