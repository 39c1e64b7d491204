//! The chains of one mode, which sample and refit its reference in turn until nothing changes.

use super::FitSettings;
use crate::Vector;
use crate::error::Result;
use crate::hmc::metric_fit::{Fitted, fit, fit_moments};
use crate::hmc::{Dynamics, Metric, Outcome, Population, Reference, StepSize, Transition, Window};
use crate::points::{Points, argmax};
use crate::random::Stream;
use crate::simd::LaneArray;
use crate::statistics::{is_drift, mean, quantile, variance};
use crate::target::{Kernel, checks};

pub struct ModeFit {
    pub reference: Reference,
    pub step_size: StepSize,
    pub window: Window,
    /// The mean and the standard deviation of the draws' log weights. The mean lies above the log mass.
    pub log_mass: f64,
    pub log_weight_sd: f64,
    /// How many chains found this mode by themselves.
    pub hits: usize,
    pub windows: usize,
    pub is_settled: bool,
    pub is_mixed: bool,
    pub is_widening: bool,
    pub meets_boundary: bool,
    /// Whether its chains were outside every earlier fit. It may then share a centre with one, as a spike does with
    /// a slab.
    pub is_nested: bool,
}

impl ModeFit {
    pub fn new(dynamics: Dynamics, window: Window, scales: Vector) -> Self {
        let centre = Vector::from_iterator(scales.len(), Points::from(&window.draws).columns().map(mean));
        let step_size = StepSize::new(dynamics, (scales.len() as f64).powf(-0.25) / 2.0);
        let reference = Reference::new(Metric::diagonal(centre, scales));
        let log_mass = quantile(&window.values, 0.5) - reference.log_density_at(reference.dim() as f64);
        let (hits, log_weight_sd) = (window.chains, f64::INFINITY);
        Self {
            reference,
            step_size,
            window,
            log_mass,
            log_weight_sd,
            hits,
            windows: 0,
            is_settled: false,
            is_mixed: false,
            is_widening: false,
            meets_boundary: false,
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
    pub fn explains(&self, point: &Vector, value: f64, settings: &FitSettings) -> bool {
        let mut white: Vec<LaneArray> = point.iter().map(|&x| LaneArray::splat(x)).collect();
        self.reference.whiten(&mut white);
        let log_weight = value - self.reference.log_density(&white).0[0];
        log_weight
            <= self.log_mass + settings.unexplained_sds * self.log_weight_sd + settings.unexplained_margin
    }

    /// Shrinks the reference until enough of it lies inside the support.
    pub fn shrink_into_support(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        settings: &FitSettings,
    ) -> Result<()> {
        for _ in 0..if self.meets_boundary { settings.most_shrinkings } else { 0 } {
            let draws = Population::drawn(kernel.runtime, &self.reference, stream, settings.trial_draws)?;
            let values = kernel
                .probe_rows((&draws.points(kernel.runtime, &self.reference, settings.trial_draws)?).into())?;
            if values.iter().filter(|value| value.is_finite()).count() as f64
                >= settings.inside_share * settings.trial_draws as f64
            {
                break;
            }
            self.reference = Reference::new(Metric {
                scales: &self.reference.metric.scales * settings.shrinkage,
                ..self.reference.metric.clone()
            });
        }
        Ok(())
    }

    /// Samples a window. Returns it with the step size that it has adapted, and the outcome of its moves.
    fn sample(
        &self,
        transition: &mut Transition,
        stream: &mut Stream,
        settings: &FitSettings,
    ) -> Result<(Window, StepSize, Outcome)> {
        let (method, hmc, reference) = (transition.method, transition.settings, &self.reference);
        let count = settings.chains.choose(method.has_gradient());
        let starts = self.without_outliers(&self.window, settings)?.ends(count)?;
        let mut chains = Population::at(reference, stream, (&starts).into())?;
        transition.place(&mut chains, reference, method.dynamics)?;
        // Without a gradient, the moves of a window cost about as much as its differences.
        let unit = if method.has_gradient() { 1.0 } else { 4.0 + reference.dim() as f64 / 2.0 };
        let growth = settings.spacing_growth.powi(self.windows as i32).min(settings.longest_spacing);
        let (mut step_size, mut outcomes) = (self.step_size, Outcome::default());
        let mut advance = |transition: &mut Transition, chains: &mut Population| {
            step_size.measure_gradients(&chains.column(|state| &state.mean_square_gradient), hmc);
            for _ in 0..(unit * growth).round() as usize {
                let outcome =
                    transition.apply(chains, reference, method.dynamics, step_size.usual_move(hmc))?;
                step_size.adapt(outcome, hmc);
                outcomes.add(outcome);
            }
            Ok(())
        };
        // Copies of one chain part, and the step finds its size.
        (0..settings.records / 2).try_for_each(|_| advance(transition, &mut chains))?;
        let window = Window::record(transition, reference, &mut chains, settings.records, &mut advance)?;
        Ok((window, step_size, outcomes))
    }

    /// One more window, and the fit to it.
    pub fn advance(
        &mut self,
        transition: &mut Transition,
        stream: &mut Stream,
        largest_rank: usize,
        settings: &FitSettings,
    ) -> Result<()> {
        let (hmc, dim) = (transition.settings, self.reference.dim());
        let (whole, mut step_size, outcomes) = self.sample(transition, stream, settings)?;
        let mut window = self.without_outliers(&whole, settings)?;
        let has_outliers = window.chains < whole.chains * 9 / 10;
        let suspect = argmax(&window.values);
        if checks::exclude_if_noise(
            transition.kernel,
            &self.typical().0,
            &Points::from(&window.draws).point(suspect),
            false,
        )? {
            let Some(kept) = window.outside_excluded(transition.kernel)? else {
                self.windows += 1;
                return Ok(());
            };
            window = kept;
        }
        let fitted = fit(
            stream,
            &window.draws,
            window.gradient.as_ref(),
            &self.reference.metric.scales,
            largest_rank,
            &hmc.metric,
        );
        let meets_boundary = outcomes.share(outcomes.left_support) > settings.boundary_share;
        // Akaike's penalty for a whole covariance, with each chain as one draw.
        let penalty = (dim * (dim + 1) / 2) as f64 / window.chains as f64;
        let by_moments = if meets_boundary && dim <= largest_rank {
            fit_moments(&window.draws, &hmc.metric)
        } else {
            None
        };
        let Fitted { metric, white, distances } = by_moments
            .filter(|own| own.log_likelihood() - penalty > fitted.log_likelihood())
            .unwrap_or(fitted);
        step_size.measure_width(&white, &metric.axes, hmc);
        let reference = Reference::new(metric);
        let log_weights: Vec<f64> = window
            .values
            .iter()
            .zip(distances)
            .map(|(value, distance)| value - reference.log_density_at(distance))
            .collect();
        let log_weight_sd = variance(&log_weights).sqrt();
        let drifts = |column: &[f64]| {
            is_drift(&window.changes(column), settings.harmless_drift * variance(column).sqrt())
        };
        let widens = |column: &[f64]| drifts(&column.iter().map(|z| z.abs()).collect::<Vec<_>>());
        let is_widening = window
            .spreads()
            .iter()
            .zip(self.window.spreads())
            .any(|(&now, then)| now > settings.widening * then);
        let is_still = !is_widening
            && !drifts(&window.values)
            && !Points::from(&white).columns().any(|z| drifts(z) || widens(z));
        let mixes = |column: &[f64]| {
            mean(&window.per_chain(column, variance)) >= settings.within_chains * variance(column)
        };
        let is_mixed = mixes(&window.values) && Points::from(&white).columns().all(mixes);
        let is_last = self.windows + 1 >= settings.most_windows;
        let is_settled = is_still
            && (is_mixed || is_last)
            && !has_outliers
            && log_weight_sd + 0.1 > (1.0 - settings.smallest_gain) * self.log_weight_sd;
        let (log_mass, windows) = (mean(&log_weights), self.windows + 1);
        *self = Self {
            reference,
            step_size,
            window,
            log_mass,
            log_weight_sd,
            windows,
            is_settled,
            is_mixed,
            is_widening,
            meets_boundary,
            is_nested: self.is_nested,
            hits: self.hits,
        };
        Ok(())
    }

    fn without_outliers(&self, window: &Window, settings: &FitSettings) -> Result<Window> {
        let masses = window.log_masses(&self.reference.metric.scales);
        let [median, upper] = [0.5, 0.75].map(|share| quantile(&masses, share));
        let floor = median - 2.0 * settings.outlier_ranges * (upper - median) - settings.outlier_margin;
        let [low, level, high] = [0.25, 0.5, 0.75].map(|share| quantile(&window.values, share));
        let levels = window.per_chain(&window.values, mean);
        let is_typical = |chain: usize| {
            (levels[chain] - level).abs() <= settings.outlier_ranges * (high - low) + settings.outlier_margin
        };
        let kept: Vec<usize> =
            (0..window.chains).filter(|&chain| masses[chain] >= floor && is_typical(chain)).collect();
        window.of_chains(if kept.is_empty() { &[0] } else { &kept })
    }
}
