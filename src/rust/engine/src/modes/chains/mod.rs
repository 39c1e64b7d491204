//! The search by Markov chains, which is annealing's warm-up: chains climb to the mass, are clustered by mode, and
//! fit a reference to each.

mod climb;
mod cluster;
mod mode_fit;
mod neighbours;
mod propriety;
mod settings;
mod starts;

pub use mode_fit::ModeFit;
pub use propriety::seems_improper_around;
pub use settings::{ClimbSettings, FitSettings, Settings, StartSettings};

use super::NEGLIGIBLE;
use crate::error::{Error, Result};
use crate::hmc::{Transition, Window};
use crate::points::{Points, argmax, from_rows};
use crate::random::Stream;
use crate::statistics::quantile;
use crate::target::{GradientSource, checks};
use crate::{Matrix, Vector};
use climb::{ClimbEnd, climb};
use cluster::{cluster, joins};
use propriety::lies_on_flat_ridge;

pub struct Modes {
    /// From the largest mass down.
    pub modes: Vec<ModeFit>,
    /// Whether chains were in more places than there may be modes.
    pub has_more_modes: bool,
    pub is_improper: bool,
}

struct Search<'a, 'm, 'k> {
    transition: &'a mut Transition<'m, 'k>,
    stream: &'a mut Stream,
    settings: &'a Settings,
    found: Modes,
    waiting: Vec<ModeFit>,
    /// Where the first chains have ended, with the log-kernel there.
    climb_ends: Vec<(Vector, f64)>,
    most_modes: usize,
    /// How many more modes may be tried, since some will turn out empty or known.
    attempts: usize,
    largest_rank: usize,
}

/// Ends when the budget does, if not before. `earlier` has points from an earlier fit, as rows.
pub fn find_modes(
    transition: &mut Transition,
    stream: &mut Stream,
    (start, value): (Vector, f64),
    earlier: &Matrix,
    most_modes: usize,
    settings: &Settings,
) -> Result<Modes> {
    let dim = start.len();
    let affordable = if let GradientSource::Native(native) = transition.kernel.gradient_source()? {
        native.cost() / dim
    } else {
        0
    };
    let largest_rank = if dim <= settings.largest_dense {
        dim
    } else {
        affordable.clamp(settings.rank.low, settings.rank.high)
    };
    let found = Modes { modes: Vec::new(), has_more_modes: false, is_improper: false };
    let mut search = Search {
        transition,
        stream,
        settings,
        found,
        waiting: Vec::new(),
        climb_ends: Vec::new(),
        most_modes,
        attempts: 3 * most_modes,
        largest_rank,
    };
    match search.run(&start, value, earlier) {
        Ok(()) | Err(Error::BudgetExhausted) => {}
        Err(error) => return Err(error),
    }
    let Search { transition, mut found, mut waiting, .. } = search;
    found.has_more_modes |= found.modes.len() + waiting.len() > most_modes;
    waiting.truncate(most_modes - found.modes.len());
    found.modes.extend(waiting);
    if found.modes.is_empty() {
        let window = Window {
            chains: 1,
            draws: from_rows(std::slice::from_ref(&start)),
            values: vec![value],
            gradient: None,
        };
        found.modes.push(ModeFit::new(transition.method.dynamics, window, starts::size_of(&start)));
    }
    found.modes.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    Ok(found)
}

impl Search<'_, '_, '_> {
    fn run(&mut self, start: &Vector, value: f64, earlier: &Matrix) -> Result<()> {
        let has_gradient = self.transition.method.has_gradient();
        let first_chains = self.settings.first_chains.choose(has_gradient);
        let inherited: Vec<Vector> =
            (0..earlier.nrows().min(first_chains * 3 / 4)).map(|i| Points::from(earlier).point(i)).collect();
        let mut first = starts::around(
            self.transition.kernel,
            self.stream,
            start,
            first_chains - inherited.len(),
            &self.settings.starts,
        )?;
        if !inherited.is_empty() {
            first.extend(starts::within_support(
                self.transition.kernel,
                inherited,
                start,
                &self.settings.starts,
            )?);
        }
        self.explore(from_rows(&first), starts::size_of(start), start)?;
        let mut searched = f64::NEG_INFINITY;
        for _ in 0..self.settings.far_rounds {
            let largest = self.found.modes.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass));
            let Some(mode) =
                largest.filter(|mode| mode.log_mass > searched + NEGLIGIBLE && !self.found.is_improper)
            else {
                break;
            };
            let far_starts = starts::far_starts(
                self.transition.kernel,
                self.stream,
                mode,
                start,
                self.settings.far_chains.choose(has_gradient),
                &self.settings.starts,
            )?;
            searched = mode.log_mass;
            self.explore(far_starts, mode.reference.metric.scales.clone(), start)?;
        }
        self.visit_neighbours(start)?;
        for points in [vec![(start.clone(), value)], std::mem::take(&mut self.climb_ends)] {
            self.follow_unexplained(points, start)?;
        }
        self.found.modes.iter_mut().try_for_each(|mode| {
            mode.shrink_into_support(self.transition.kernel, self.stream, &self.settings.fit)
        })
    }

    fn is_explained(&self, (point, value): &(Vector, f64)) -> bool {
        self.found.modes.iter().any(|mode| mode.explains(point, *value, &self.settings.fit))
    }

    /// No valley parts a spike from the slab on which it stands, but neither's fit accounts for the other. Chains
    /// that start outside every fit and stay there count as a mode.
    fn follow_unexplained(&mut self, mut points: Vec<(Vector, f64)>, start: &Vector) -> Result<()> {
        points.retain(|point| {
            !self.is_explained(point) && !self.transition.kernel.checks.excluded.holds_point(&point.0)
        });
        if points.is_empty() || self.found.is_improper || self.found.has_more_modes {
            return Ok(());
        }
        let starts: Vec<Vector> = points
            .iter()
            .cycle()
            .take(self.settings.unexplained_chains)
            .map(|(point, _)| point.clone())
            .collect();
        let mut end = None;
        climb(
            self.transition,
            self.stream,
            from_rows(&starts),
            starts::size_of(start),
            &mut end,
            &self.settings.climb,
        )?;
        let Some(ClimbEnd { window, scales }) = end else { return Ok(()) };
        let Some(window) = self.without_noise(window, start)? else { return Ok(()) };
        let outside: Vec<usize> =
            (0..window.chains).filter(|&chain| !self.is_explained(&window.end_of(chain))).collect();
        if !outside.is_empty() {
            let mode = ModeFit::new(self.transition.method.dynamics, window.of_chains(&outside)?, scales);
            self.waiting.push(ModeFit { is_nested: true, ..mode });
        }
        self.advance_all(start)
    }

    fn advance_all(&mut self, start: &Vector) -> Result<()> {
        while !self.waiting.is_empty() && !self.found.is_improper {
            self.advance_first(start)?;
        }
        Ok(())
    }

    /// Looks around each mode in turn, those that this finds included.
    fn visit_neighbours(&mut self, start: &Vector) -> Result<()> {
        let mut next = 0;
        while next < self.found.modes.len() && !self.found.is_improper && !self.found.has_more_modes {
            let (kernel, mode) = (&mut *self.transition.kernel, &self.found.modes[next]);
            let scales = mode.reference.metric.scales.clone();
            let mut places = neighbours::along_coordinates(kernel, mode, &self.settings.starts)?;
            places.extend(neighbours::by_differences(
                kernel,
                &self.found.modes,
                next,
                &self.settings.starts,
            )?);
            places.extend(neighbours::by_splicing(kernel, &self.found.modes, next, &self.settings.starts)?);
            for mode in &mut self.found.modes {
                let mut is_known =
                    joins(kernel, &mode.reference.metric.centre, &places, self.settings)?.into_iter();
                mode.hits += places.extract_if(.., |_| is_known.next() == Some(true)).count();
            }
            if !places.is_empty() {
                let count = self.settings.far_chains.choose(self.transition.method.has_gradient());
                self.explore(
                    from_rows(&places.into_iter().cycle().take(count).collect::<Vec<_>>()),
                    scales,
                    start,
                )?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Climbs from some points, and fits each new mode that they reach.
    fn explore(&mut self, starts: Matrix, scales: Vector, start: &Vector) -> Result<()> {
        let mut end = None;
        let mut outcome = climb(self.transition, self.stream, starts, scales, &mut end, &self.settings.climb);
        let Some(ClimbEnd { window, scales }) = end else { return outcome };
        let Some(window) = self.without_noise(window, start)? else { return outcome };
        let masses = window.log_masses(&scales);
        let floor = quantile(&masses, 1.0) - NEGLIGIBLE - self.settings.log_mass_error * start.len() as f64;
        let window = window.of_chains(
            &(0..window.chains)
                .filter(|&chain| masses[chain] >= floor || masses[chain].is_nan())
                .collect::<Vec<_>>(),
        )?;
        self.climb_ends.extend((0..window.chains).map(|chain| window.end_of(chain)));
        outcome = outcome.and_then(|()| self.divide(&window, &scales));
        if outcome.is_err() && self.found.modes.is_empty() {
            self.waiting.push(ModeFit::new(self.transition.method.dynamics, window, scales));
        }
        outcome?;
        self.advance_all(start)
    }

    /// Rounding noise can be far higher than the mass, so the highest chains are tested first.
    fn without_noise(&mut self, mut window: Window, start: &Vector) -> Result<Option<Window>> {
        let anchor = self.found.modes.first().map_or_else(|| start.clone(), |mode| mode.typical().0);
        for _ in 0..self.settings.regions_per_coordinate * start.len() {
            let suspect = Points::from(&window.draws).point(argmax(&window.values));
            if !checks::exclude_if_noise(self.transition.kernel, &anchor, &suspect, false)? {
                break;
            }
            let Some(kept) = window.outside_excluded(self.transition.kernel)? else { return Ok(None) };
            window = kept;
        }
        Ok(Some(window))
    }

    /// Queues a fit for each set of the chains that is not in a known mode.
    fn divide(&mut self, window: &Window, scales: &Vector) -> Result<()> {
        let known = self.centres();
        let (sets, is_crowded) =
            cluster(self.transition, self.stream, window, scales, &known, self.attempts, self.settings)?;
        self.found.has_more_modes |= is_crowded;
        self.queue(sets, window, scales)
    }

    fn queue(&mut self, sets: Vec<Vec<usize>>, window: &Window, scales: &Vector) -> Result<()> {
        self.attempts -= sets.len();
        for chains in sets {
            self.waiting.push(ModeFit::new(
                self.transition.method.dynamics,
                window.of_chains(&chains)?,
                scales.clone(),
            ));
        }
        Ok(())
    }

    fn centres(&self) -> Vec<Vector> {
        self.found.modes.iter().map(|mode| mode.reference.metric.centre.clone()).collect()
    }

    /// One window of the first mode that waits, which may then prove settled, negligible, known or several.
    fn advance_first(&mut self, start: &Vector) -> Result<()> {
        let certain = self.found.modes.iter().map(|mode| mode.log_mass - mode.log_weight_sd.powi(2));
        let floor = certain.fold(f64::NEG_INFINITY, f64::max) - NEGLIGIBLE;
        let (before, centres) = (self.waiting[0].log_mass, self.centres());
        if self.waiting[0].windows == 0
            && before + self.settings.log_mass_error * (start.len() as f64) < floor
        {
            self.waiting.remove(0);
            return Ok(());
        }
        self.waiting[0].advance(self.transition, self.stream, self.largest_rank, &self.settings.fit)?;
        let (mode, metric) = (&self.waiting[0], &self.waiting[0].reference.metric);
        let is_suspect = mode.is_widening && mode.windows >= self.settings.first_ridge_test;
        let kernel = &mut *self.transition.kernel;
        self.found.is_improper |= is_suspect
            && (lies_on_flat_ridge(kernel, mode)? || seems_improper_around(kernel, mode, self.settings)?);
        let (is_over, rise) = (
            self.found.is_improper || mode.is_settled || mode.windows >= self.settings.fit.most_windows,
            (mode.log_mass - before).abs(),
        );
        let twin = joins(self.transition.kernel, &metric.centre, &centres, self.settings)?
            .iter()
            .position(|&joins| joins);
        if let Some(twin) = twin.filter(|_| !mode.is_nested || self.is_explained(&mode.typical())) {
            let mode = self.waiting.remove(0);
            self.found.modes[twin].hits += mode.hits;
            // The known mode may have been a shoulder of this one.
            if mode.log_mass - mode.log_weight_sd.powi(2) > self.found.modes[twin].log_mass + NEGLIGIBLE {
                let hits = self.found.modes.remove(twin).hits;
                self.waiting.insert(0, ModeFit { hits, ..mode });
            }
        } else if mode.log_mass + self.settings.hopeful_windows * rise < floor {
            self.waiting.remove(0);
        } else if is_over && self.found.modes.len() == self.most_modes {
            self.found.has_more_modes = true;
            self.waiting.clear();
        } else if is_over {
            let stretch = metric.stretches.iter().fold(1.0, |top, sd| sd.max(top));
            let width = stretch * metric.scales.component_div(&starts::size_of(start)).max();
            self.found.is_improper |= !mode.is_settled && width > self.settings.improper_widening;
            // The search for other modes would only run along the same endless direction.
            self.found.is_improper = self.found.is_improper
                || (self.found.modes.is_empty()
                    && seems_improper_around(self.transition.kernel, mode, self.settings)?);
            self.found.modes.push(self.waiting.remove(0));
        } else if !mode.is_mixed && self.settings.clustered_again.contains(&mode.windows) && self.attempts > 1
        {
            let (sets, _) = cluster(
                self.transition,
                self.stream,
                &mode.window,
                &metric.scales,
                &[],
                self.attempts,
                self.settings,
            )?;
            if sets.len() > 1 {
                let mode = self.waiting.remove(0);
                self.queue(sets, &mode.window, &mode.reference.metric.scales)?;
            }
        }
        Ok(())
    }
}
