//! The search for further modes: cheap scouts at every distance, then climbs from the most surprising.

use super::peak::{Peak, climb, climb_settings, forgive};
use crate::error::Result;
use crate::optimize::{InFrame, Position, Settings, bfgs};
use crate::points::from_rows;
use crate::random::{Stream, normal, uniform};
use crate::target::Kernel;
use crate::{Matrix, Vector};

pub const MAX_PEAKS: usize = 40;
/// A peak whose mass lies this far below the largest, on the log scale, gets no component.
const NEGLIGIBLE: f64 = 14.0;
/// Scouts stand in bands: mirror images, then points on the scale of the coordinates themselves,
/// then rings whose radii grow by these factors. Climbs take the bands in turn.
const RINGS: [f64; 7] = [4.0, 16.0, 2.0, 8.0, 64.0, 1.0, 32.0];
const BANDS: usize = 2 + RINGS.len();

/// What a search may spend while it finds nothing.
#[derive(Clone, Copy)]
pub struct Effort {
    pub scouts: usize,
    pub climbs: usize,
    pub climb_evaluations: usize,
}

struct Scout {
    at: Position,
    band: usize,
    /// The highest log-kernel that the known peaks, taken as Gaussian, predict here.
    predicted: f64,
    /// The peak that predicts it.
    nearest: usize,
}

pub struct Search<'a> {
    pub peaks: Vec<Peak>,
    /// Whether the last climbs still found modes when a limit ended the search.
    pub is_cut_short: bool,
    start: &'a Vector,
    scouts: Vec<Scout>,
}

impl<'a> Search<'a> {
    pub fn run(
        kernel: &mut Kernel,
        stream: &mut Stream,
        start: &'a Vector,
        peaks: Vec<Peak>,
        effort: Effort,
    ) -> Result<Self> {
        let mut search = Self { peaks, is_cut_short: false, start, scouts: Vec::new() };
        let (limit, known) = (kernel.limit, search.peaks.len());
        let scouts = effort.scouts.min(kernel.remaining() / 2);
        (0..known).try_for_each(|h| search.send_scouts(kernel, stream, h, scouts / known))?;
        let (mut failures, mut allowed) = (0, kernel.tally.evaluations + effort.climb_evaluations);
        for band in (0..BANDS).cycle() {
            if failures >= effort.climbs || kernel.tally.evaluations >= allowed {
                break;
            }
            if search.weighty().count() >= MAX_PEAKS || kernel.remaining() <= 4 * start.len() {
                search.is_cut_short = search.weighty().filter(|peak| peak.is_mode).count() > known;
                break;
            }
            failures += 1;
            let Some(scout) = search.take_scout(band) else { continue };
            kernel.limit = limit.min(allowed + effort.climb_evaluations + 2 * start.len().pow(2));
            let found = forgive(search.follow(kernel, scout));
            kernel.limit = limit;
            let Some(peak) = found?.flatten() else { continue };
            let is_weighty = peak.log_mass() > search.largest_mass() - NEGLIGIBLE;
            search.peaks.push(peak);
            let h = search.peaks.len() - 1;
            search.scouts.iter_mut().for_each(|scout| scout.compare(&search.peaks[h], h));
            if is_weighty && search.peaks[h].is_mode {
                search.send_scouts(kernel, stream, h, (effort.scouts / 16).min(kernel.remaining() / 2))?;
                (failures, allowed) =
                    (0, allowed.max(kernel.tally.evaluations + effort.climb_evaluations / 2));
            }
        }
        Ok(search)
    }

    fn largest_mass(&self) -> f64 {
        self.peaks.iter().map(Peak::log_mass).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The peaks that deserve a component.
    pub fn weighty(&self) -> impl Iterator<Item = &Peak> {
        let floor = self.largest_mass() - NEGLIGIBLE;
        self.peaks.iter().filter(move |peak| peak.log_mass() >= floor)
    }

    /// The highest scouts of the outer ring, along which an improper target would show.
    pub fn outliers(&self) -> Vec<Vector> {
        let outer = 2 + crate::points::argmax(&RINGS);
        let mut scouts: Vec<&Position> =
            self.scouts.iter().filter(|s| s.band == outer).map(|s| &s.at).collect();
        scouts.sort_by(|a, b| b.value.total_cmp(&a.value));
        scouts.iter().take(5).map(|at| at.point.clone()).collect()
    }

    fn send_scouts(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        h: usize,
        count: usize,
    ) -> Result<()> {
        let shape = &self.peaks[h].shape;
        let (centre, dim) = (shape.location(), shape.dim());
        let size =
            centre.abs().sup(&(centre - self.start).abs()).sup(&shape.scale().diagonal().map(f64::sqrt));
        let mut places: Vec<(usize, Vector)> =
            mirror_images(centre).take(count / BANDS).map(|image| (0, image)).collect();
        for band in (1..BANDS).cycle().take(count - places.len()) {
            let (noise, stretch) = (Vector::from_fn(dim, |_, _| normal(stream)), uniform(stream).exp2());
            let offset = match band {
                1 => noise.component_mul(&size) * stretch,
                _ => {
                    shape.root() * noise.normalize() * (2.0 + (dim as f64).sqrt()) * RINGS[band - 2] * stretch
                }
            };
            places.push((band, centre + offset));
        }
        let (bands, points): (Vec<usize>, Vec<Vector>) = places.into_iter().unzip();
        let values = kernel.evaluate((&from_rows(&points)).into())?;
        for ((band, point), value) in
            bands.into_iter().zip(points).zip(values).filter(|(_, value)| value.is_finite())
        {
            let mut scout =
                Scout { at: Position { point, value }, band, predicted: f64::NEG_INFINITY, nearest: h };
            self.peaks.iter().enumerate().for_each(|(h, peak)| scout.compare(peak, h));
            self.scouts.push(scout);
        }
        Ok(())
    }

    /// Removes the band's scout that has fallen least for its distance, and those in its direction.
    fn take_scout(&mut self, band: usize) -> Option<Scout> {
        let top = self.peaks.iter().map(|peak| peak.height).fold(f64::NEG_INFINITY, f64::max);
        let slack = 2.0 + self.start.len() as f64;
        let fall = |scout: &Scout| (top - scout.at.value + slack) / (top - scout.predicted + slack);
        let members = self.scouts.iter().enumerate().filter(|(_, scout)| scout.band == band);
        let best = members.min_by(|a, b| fall(a.1).total_cmp(&fall(b.1)))?.0;
        let chosen = self.scouts.swap_remove(best);
        let shape = &self.peaks[chosen.nearest].shape;
        let direction = shape.whiten(&chosen.at.point).normalize();
        let is_alike = |scout: &Scout| shape.whiten(&scout.at.point).normalize().dot(&direction) > 0.95;
        self.scouts.retain(|scout| scout.band != band || scout.nearest != chosen.nearest || !is_alike(scout));
        Some(chosen)
    }

    /// The new peak to which a scout climbs, if it is one.
    fn follow(&self, kernel: &mut Kernel, scout: Scout) -> Result<Option<Peak>> {
        let (dim, axes) = (self.start.len(), self.peaks[scout.nearest].shape.root());
        let is_known = |at: &Position| {
            let covers = |peak: &Peak| peak.shape.whiten(&at.point).norm_squared() < 2.0 + dim as f64;
            self.peaks.iter().any(|peak| at.value <= peak.height + 1.0 && covers(peak))
        };
        let mut surface = |points: &Matrix| kernel.evaluate(points.into());
        let mut local = InFrame { surface: &mut surface, origin: &scout.at.point, axes };
        let leave = |at: &Position| Position { point: &scout.at.point + axes * &at.point, value: at.value };
        let settings = Settings { max_iterations: 30 + 2 * dim, tolerance: 1e-2, ..climb_settings(dim) };
        let start = local.start(scout.at.value);
        let end = leave(&bfgs(&mut local, start, &settings, &|at| is_known(&leave(at)))?.end);
        // A lower top can hold the mass only by being wider: here, by a factor of 150 in every direction.
        let lowest = self.peaks[scout.nearest].height - NEGLIGIBLE - 5.0 * dim as f64;
        if is_known(&end) || end.value < lowest || self.joins_known(kernel, &end)? {
            return Ok(None);
        }
        let Some(peak) = climb(kernel, end, axes.clone(), &mut Vec::new())? else { return Ok(None) };
        let top = Position { point: peak.shape.location().clone(), value: peak.height };
        Ok((!is_known(&top) && !self.joins_known(kernel, &top)?).then_some(peak))
    }

    /// Whether the line to a nearby peak that is at least as high crosses no valley.
    fn joins_known(&self, kernel: &mut Kernel, at: &Position) -> Result<bool> {
        const STOPS: [f64; 5] = [0.03, 0.2, 0.5, 0.8, 0.97];
        let mut peaks: Vec<&Peak> = self.peaks.iter().filter(|peak| peak.height + 1.0 >= at.value).collect();
        peaks.sort_by(|a, b| a.shape.whiten(&at.point).norm().total_cmp(&b.shape.whiten(&at.point).norm()));
        let lines = peaks
            .iter()
            .take(3)
            .flat_map(|peak| STOPS.map(|stop| at.point.lerp(peak.shape.location(), stop)));
        let values = kernel.evaluate((&from_rows(&lines.collect::<Vec<_>>())).into())?;
        Ok(values.chunks(STOPS.len()).any(|line| line.iter().all(|&value| value > at.value - 1.0)))
    }
}

impl Scout {
    fn compare(&mut self, peak: &Peak, h: usize) {
        let predicted = peak.height - 0.5 * peak.shape.whiten(&self.at.point).norm_squared();
        if predicted > self.predicted {
            (self.predicted, self.nearest) = (predicted, h);
        }
    }
}

/// The point with signs flipped or coordinates swapped: models with labels or signs repeat their modes there.
fn mirror_images(centre: &Vector) -> impl Iterator<Item = Vector> {
    let dim = centre.len();
    let pairs = (0..dim).flat_map(move |gap| (0..dim - gap).map(move |j| (j, j + gap)));
    std::iter::once(-centre).chain(pairs.flat_map(move |(j, k)| {
        let (mut flipped, mut swapped) = (centre.clone(), centre.clone());
        (flipped[j], flipped[k]) = (-centre[j], -centre[k]);
        swapped.swap_rows(j, k);
        std::iter::once(flipped).chain((j != k).then_some(swapped))
    }))
}
