//! The warm-up: chains find the mass, and those of each mode fit a reference to it.

mod camp;
mod climb;
mod fit;
mod neighbours;
mod ridge;
mod separate;
mod starts;
mod window;

pub use camp::Camp;

use super::statistics::{quantile, ranking};
use super::sweep::{Mover, Steering};
use crate::error::{Error, Result};
use crate::improper::{Rays, seems_improper};
use crate::points::{Points, argmax, from_rows};
use crate::random::Stream;
use crate::target::{Gradient, Kernel};
use crate::{Matrix, Vector};
use camp::MOST_WINDOWS;
use climb::{Arrival, climb};
use ridge::has_endless_ridge;
use separate::{joins, separate};
use window::Window;

/// The chains that climb from the start, and the scouts that follow: with a gradient, and without.
const CLIMBERS: [usize; 2] = [128, 32];
const SCOUTS: [usize; 2] = [64, 16];
/// The chains that start from points outside every fit.
const FOLLOWERS: usize = 16;
/// Scouts go out again from a mode that the last ones found, if it is the largest, so many times in all.
const SCOUTINGS: usize = 3;
/// After these windows, chains that still do not mix are sorted again.
const SORTED_AGAIN: [usize; 2] = [3, 7];
/// A camp is given up if so many more rises like its last would leave it negligible.
const HOPE: f64 = 3.0;
/// A mode whose log mass lies this far below the largest, a millionth of it, is left out.
pub const NEGLIGIBLE: f64 = 14.0;
/// Before any fit, a log mass can be wrong by this much for each coordinate.
const ROUGHNESS: f64 = 1.5;
/// The rank of the metric may always reach this, and beyond it costs no more than the gradient does.
const RANKS: [usize; 2] = [32, 256];
/// Up to this dimension a full rank costs little.
const LARGEST_DENSE: usize = 64;
/// A reference that has widened by this factor is following a ridge with no end.
const RUNAWAY: f64 = 1e9;
/// Chains widen in their first windows anyway. From this one on, that prompts the test for a ridge.
const FIRST_RIDGE_TEST: usize = 3;
/// The fences that may go up against the noise in which climbers end, for each coordinate.
const FENCES: usize = 4;
/// The test for an improper target follows the widest coordinates and axes, so many of each.
const RAYS: usize = 64;

pub struct Warmup {
    /// From the largest mass down.
    pub camps: Vec<Camp>,
    /// Whether chains were in more places than there may be camps.
    pub has_more_modes: bool,
    pub is_improper: bool,
}

struct Search<'a, 'm, 'k> {
    mover: &'a mut Mover<'m, 'k>,
    stream: &'a mut Stream,
    found: Warmup,
    waiting: Vec<Camp>,
    /// Where the climbers have ended, with the log-kernel there.
    arrivals: Vec<(Vector, f64)>,
    most_camps: usize,
    /// How many more camps may be tried, since some will turn out empty or known.
    attempts: usize,
    largest_rank: usize,
}

/// Ends when the kernel's limit does, if not before. `earlier` has points from an earlier fit, as rows.
pub fn warm_up(
    mover: &mut Mover,
    stream: &mut Stream,
    (start, value): (Vector, f64),
    earlier: &Matrix,
    most_camps: usize,
) -> Result<Warmup> {
    let dim = start.len();
    let affordable =
        if let Gradient::Native(field) = mover.kernel.gradient()? { field.cost() / dim } else { 0 };
    let largest_rank = if dim <= LARGEST_DENSE { dim } else { affordable.clamp(RANKS[0], RANKS[1]) };
    let found = Warmup { camps: Vec::new(), has_more_modes: false, is_improper: false };
    let mut search = Search {
        mover,
        stream,
        found,
        waiting: Vec::new(),
        arrivals: Vec::new(),
        most_camps,
        attempts: 3 * most_camps,
        largest_rank,
    };
    match search.run(&start, value, earlier) {
        Ok(()) | Err(Error::BudgetExhausted) => {}
        Err(error) => return Err(error),
    }
    let Search { mover, mut found, mut waiting, .. } = search;
    waiting.truncate(most_camps - found.camps.len());
    found.camps.extend(waiting);
    if found.camps.is_empty() {
        let window = Window {
            chains: 1,
            draws: from_rows(std::slice::from_ref(&start)),
            values: vec![value],
            slopes: None,
        };
        found.camps.push(Camp::new(mover.steering, window, starts::size_of(&start)));
    }
    found.camps.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    Ok(found)
}

impl Search<'_, '_, '_> {
    fn run(&mut self, start: &Vector, value: f64, earlier: &Matrix) -> Result<()> {
        let kind = usize::from(self.mover.steering == Steering::Blind);
        let inherited: Vec<Vector> = (0..earlier.nrows().min(CLIMBERS[kind] * 3 / 4))
            .map(|i| Points::from(earlier).point(i))
            .collect();
        let mut climbers =
            starts::around(self.mover.kernel, self.stream, start, CLIMBERS[kind] - inherited.len())?;
        if !inherited.is_empty() {
            climbers.extend(starts::within_support(self.mover.kernel, inherited, start)?);
        }
        self.explore(from_rows(&climbers), starts::size_of(start), start)?;
        let mut scouted = f64::NEG_INFINITY;
        for _ in 0..SCOUTINGS {
            let largest = self.found.camps.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass));
            let Some(camp) =
                largest.filter(|camp| camp.log_mass > scouted + NEGLIGIBLE && !self.found.is_improper)
            else {
                break;
            };
            let scouts = starts::scouts(self.mover.kernel, self.stream, camp, start, SCOUTS[kind])?;
            scouted = camp.log_mass;
            self.explore(scouts, camp.reference.shape.scales.clone(), start)?;
        }
        self.visit_neighbours(start)?;
        for points in [vec![(start.clone(), value)], std::mem::take(&mut self.arrivals)] {
            self.follow_unexplained(points, start)?;
        }
        self.found.camps.iter_mut().try_for_each(|camp| camp.fit_inside_walls(self.mover.kernel, self.stream))
    }

    fn is_explained(&self, (point, value): &(Vector, f64)) -> bool {
        self.found.camps.iter().any(|camp| camp.explains(point, *value))
    }

    /// No valley parts a spike from the slab on which it stands, but neither's fit accounts for the other. Chains
    /// that start outside every fit and stay there get a camp of their own.
    fn follow_unexplained(&mut self, mut points: Vec<(Vector, f64)>, start: &Vector) -> Result<()> {
        points.retain(|point| !self.is_explained(point) && !self.mover.kernel.is_fenced(&point.0));
        if points.is_empty() || self.found.is_improper || self.found.has_more_modes {
            return Ok(());
        }
        let starts: Vec<Vector> =
            points.iter().cycle().take(FOLLOWERS).map(|(point, _)| point.clone()).collect();
        let mut arrival = None;
        climb(self.mover, self.stream, from_rows(&starts), starts::size_of(start), &mut arrival)?;
        let Some(Arrival { window, scales }) = arrival else { return Ok(()) };
        let Some(window) = self.without_noise(window, start)? else { return Ok(()) };
        let outside: Vec<usize> =
            (0..window.chains).filter(|&chain| !self.is_explained(&window.end_of(chain))).collect();
        if !outside.is_empty() {
            let camp = Camp::new(self.mover.steering, window.of_chains(&outside)?, scales);
            self.waiting.push(Camp { is_nested: true, ..camp });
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
        while next < self.found.camps.len() && !self.found.is_improper && !self.found.has_more_modes {
            let (kernel, camp) = (&mut *self.mover.kernel, &self.found.camps[next]);
            let scales = camp.reference.shape.scales.clone();
            let mut places = neighbours::along_coordinates(kernel, camp)?;
            places.extend(neighbours::by_differences(kernel, &self.found.camps, next)?);
            places.extend(neighbours::by_splicing(kernel, &self.found.camps, next)?);
            for camp in &mut self.found.camps {
                let mut is_known = joins(kernel, &camp.reference.shape.centre, &places)?.into_iter();
                camp.finders += places.extract_if(.., |_| is_known.next() == Some(true)).count();
            }
            if !places.is_empty() {
                let count = SCOUTS[usize::from(self.mover.steering == Steering::Blind)];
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

    /// Climbs from some points, and makes a camp of each new mode that they reach.
    fn explore(&mut self, starts: Matrix, scales: Vector, start: &Vector) -> Result<()> {
        let mut arrival = None;
        let mut outcome = climb(self.mover, self.stream, starts, scales, &mut arrival);
        let Some(Arrival { window, scales }) = arrival else { return outcome };
        let Some(window) = self.without_noise(window, start)? else { return outcome };
        let masses = window.log_masses(&scales);
        let floor = quantile(&masses, 1.0) - NEGLIGIBLE - ROUGHNESS * start.len() as f64;
        let window = window.of_chains(
            &(0..window.chains)
                .filter(|&chain| masses[chain] >= floor || masses[chain].is_nan())
                .collect::<Vec<_>>(),
        )?;
        self.arrivals.extend((0..window.chains).map(|chain| window.end_of(chain)));
        outcome = outcome.and_then(|()| self.divide(&window, &scales));
        if outcome.is_err() && self.found.camps.is_empty() {
            self.waiting.push(Camp::new(self.mover.steering, window, scales));
        }
        outcome?;
        self.advance_all(start)
    }

    /// Rounding noise can be far higher than the mass, so the highest chains are tested first.
    fn without_noise(&mut self, mut window: Window, start: &Vector) -> Result<Option<Window>> {
        let anchor = self.found.camps.first().map_or_else(|| start.clone(), |camp| camp.typical().0);
        for _ in 0..FENCES * start.len() {
            let suspect = Points::from(&window.draws).point(argmax(&window.values));
            if !self.mover.kernel.fences_off(&anchor, &suspect, false)? {
                break;
            }
            let Some(sound) = window.sound_part(self.mover.kernel)? else { return Ok(None) };
            window = sound;
        }
        Ok(Some(window))
    }

    /// Queues a camp for each set of the chains that is not in a known mode.
    fn divide(&mut self, window: &Window, scales: &Vector) -> Result<()> {
        let known = self.summits();
        let (sets, is_crowded) =
            separate(self.mover.kernel, self.stream, window, scales, &known, self.attempts)?;
        self.found.has_more_modes |= is_crowded;
        self.queue(sets, window, scales)
    }

    fn queue(&mut self, sets: Vec<Vec<usize>>, window: &Window, scales: &Vector) -> Result<()> {
        self.attempts -= sets.len();
        for chains in sets {
            self.waiting.push(Camp::new(self.mover.steering, window.of_chains(&chains)?, scales.clone()));
        }
        Ok(())
    }

    fn summits(&self) -> Vec<Vector> {
        self.found.camps.iter().map(|camp| camp.reference.shape.centre.clone()).collect()
    }

    /// One window of the first camp that waits, which may then prove settled, negligible, known or several.
    fn advance_first(&mut self, start: &Vector) -> Result<()> {
        let certain = self.found.camps.iter().map(|camp| camp.log_mass - camp.misfit.powi(2));
        let floor = certain.fold(f64::NEG_INFINITY, f64::max) - NEGLIGIBLE;
        let (before, summits) = (self.waiting[0].log_mass, self.summits());
        if self.waiting[0].windows == 0 && before + ROUGHNESS * (start.len() as f64) < floor {
            self.waiting.remove(0);
            return Ok(());
        }
        self.waiting[0].advance(self.mover, self.stream, self.largest_rank)?;
        let (camp, shape) = (&self.waiting[0], &self.waiting[0].reference.shape);
        let is_suspect = camp.is_widening && camp.windows >= FIRST_RIDGE_TEST;
        self.found.is_improper |=
            is_suspect && has_endless_ridge(self.mover.kernel, &camp.window, camp.typical())?;
        let (is_over, rise) = (
            self.found.is_improper || camp.is_settled || camp.windows >= MOST_WINDOWS,
            (camp.log_mass - before).abs(),
        );
        let twin = joins(self.mover.kernel, &shape.centre, &summits)?.iter().position(|&joins| joins);
        if let Some(twin) = twin.filter(|_| !camp.is_nested || self.is_explained(&camp.typical())) {
            let camp = self.waiting.remove(0);
            self.found.camps[twin].finders += camp.finders;
            // The known camp may have stood on a shoulder of this one.
            if camp.log_mass - camp.misfit.powi(2) > self.found.camps[twin].log_mass + NEGLIGIBLE {
                let finders = self.found.camps.remove(twin).finders;
                self.waiting.insert(0, Camp { finders, ..camp });
            }
        } else if camp.log_mass + HOPE * rise < floor {
            self.waiting.remove(0);
        } else if is_over && self.found.camps.len() == self.most_camps {
            self.found.has_more_modes = true;
            self.waiting.clear();
        } else if is_over {
            let stretch = shape.stretches.iter().fold(1.0, |top, sd| sd.max(top));
            let width = stretch * shape.scales.component_div(&starts::size_of(start)).max();
            self.found.is_improper |= !camp.is_settled && width > RUNAWAY;
            self.found.camps.push(self.waiting.remove(0));
        } else if !camp.is_mixed && SORTED_AGAIN.contains(&camp.windows) && self.attempts > 1 {
            let (sets, _) =
                separate(self.mover.kernel, self.stream, &camp.window, &shape.scales, &[], self.attempts)?;
            if sets.len() > 1 {
                let camp = self.waiting.remove(0);
                self.queue(sets, &camp.window, &camp.reference.shape.scales)?;
            }
        }
        Ok(())
    }
}

/// Whether the mass around a camp does not run out along some ray.
pub fn is_endless(kernel: &mut Kernel, camp: &Camp) -> Result<bool> {
    let (reference, (centre, height)) = (&camp.reference, camp.typical());
    let (shape, dim) = (&reference.shape, centre.len());
    let along = |j: usize| Vector::from_fn(dim, |k, _| if j == k { shape.scales[j] } else { 0.0 });
    let own = ranking(shape.stretches.as_slice())
        .into_iter()
        .take(RAYS)
        .map(|k| reference.offset_of(&shape.axes.column(k).into_owned()));
    let rays = Rays {
        offset: Vector::zeros(dim),
        axes: ranking(shape.scales.as_slice()).into_iter().take(RAYS).map(along).collect(),
        others: own.flat_map(|axis| [-&axis, axis]).collect(),
        centre,
        height,
    };
    seems_improper(kernel, rays)
}
