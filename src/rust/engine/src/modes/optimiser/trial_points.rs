//! Cheap single evaluations at every distance from the known peaks, ranked by how much they surprise.

use super::Settings;
use super::peak::Peak;
use crate::Vector;
use crate::error::Result;
use crate::modes::{bulk_radius, search_radii};
use crate::optimize::Position;
use crate::points::{argmax, from_rows};
use crate::random::{Stream, normal, uniform};
use crate::target::Kernel;

// Trial points stand in bands, which climbs take in turn: mirror images, points on the scale of the
// coordinates themselves, and then shells.
const MIRROR_BAND: usize = 0;
const COORDINATE_BAND: usize = 1;
const FIRST_SHELL: usize = 2;

pub struct TrialPoint {
    pub at: Position,
    /// The peak that predicts the highest log-kernel here, with the peaks taken as Gaussian.
    pub nearest: usize,
    predicted: f64,
    band: usize,
}

impl TrialPoint {
    fn compare(&mut self, peak: &Peak, h: usize) {
        let predicted = peak.height - 0.5 * peak.shape.whiten(&self.at.point).norm_squared();
        if predicted > self.predicted {
            (self.predicted, self.nearest) = (predicted, h);
        }
    }
}

pub struct TrialPoints<'a> {
    /// The user's start, whose distance from a peak hints at the scale of the coordinates.
    start: &'a Vector,
    settings: &'a Settings,
    waiting: Vec<TrialPoint>,
}

impl<'a> TrialPoints<'a> {
    pub fn new(start: &'a Vector, settings: &'a Settings) -> Self {
        Self { start, settings, waiting: Vec::new() }
    }

    pub fn bands(&self) -> usize {
        FIRST_SHELL + self.settings.shells.len()
    }

    /// Evaluates `count` trial points around peak `h`.
    pub fn scatter(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        peaks: &[Peak],
        h: usize,
        count: usize,
    ) -> Result<()> {
        let shape = &peaks[h].shape;
        let (centre, dim) = (shape.location(), shape.dim());
        let size = search_radii(centre, self.start, &shape.scale().diagonal().map(f64::sqrt));
        let mut places: Vec<(usize, Vector)> =
            mirror_images(centre).take(count / self.bands()).map(|image| (MIRROR_BAND, image)).collect();
        for band in (COORDINATE_BAND..self.bands()).cycle().take(count - places.len()) {
            let (noise, stretch) = (Vector::from_fn(dim, |_, _| normal(stream)), uniform(stream).exp2());
            let offset = match band {
                COORDINATE_BAND => noise.component_mul(&size) * stretch,
                _ => {
                    shape.root()
                        * noise.normalize()
                        * bulk_radius(dim)
                        * self.settings.shells[band - FIRST_SHELL]
                        * stretch
                }
            };
            places.push((band, centre + offset));
        }
        let (bands, points): (Vec<usize>, Vec<Vector>) = places.into_iter().unzip();
        let values = kernel.survey((&from_rows(&points)).into())?;
        for ((band, point), value) in
            bands.into_iter().zip(points).zip(values).filter(|(_, value)| value.is_finite())
        {
            let mut trial =
                TrialPoint { at: Position { point, value }, band, predicted: f64::NEG_INFINITY, nearest: h };
            peaks.iter().enumerate().for_each(|(h, peak)| trial.compare(peak, h));
            self.waiting.push(trial);
        }
        Ok(())
    }

    /// Lets the new peak `h` explain the trial points that it can.
    pub fn compare(&mut self, peak: &Peak, h: usize) {
        self.waiting.iter_mut().for_each(|trial| trial.compare(peak, h));
    }

    /// Removes the band's trial point that has fallen least for its distance, and those in its direction.
    pub fn take(&mut self, peaks: &[Peak], band: usize) -> Option<TrialPoint> {
        let top = peaks.iter().map(|peak| peak.height).fold(f64::NEG_INFINITY, f64::max);
        let slack = Peak::bulk_distance(self.start.len());
        let fall = |trial: &TrialPoint| (top - trial.at.value + slack) / (top - trial.predicted + slack);
        let members = self.waiting.iter().enumerate().filter(|(_, trial)| trial.band == band);
        let best = members.min_by(|a, b| fall(a.1).total_cmp(&fall(b.1)))?.0;
        let chosen = self.waiting.swap_remove(best);
        let direction_of =
            |trial: &TrialPoint| peaks[chosen.nearest].shape.whiten(&trial.at.point).normalize();
        let direction = direction_of(&chosen);
        let is_alike =
            |trial: &TrialPoint| direction_of(trial).dot(&direction) > self.settings.same_direction;
        self.waiting
            .retain(|trial| trial.band != band || trial.nearest != chosen.nearest || !is_alike(trial));
        Some(chosen)
    }

    /// The highest trial points of the outer shell, along which an improper target would show.
    pub fn outliers(&self) -> Vec<Vector> {
        let outer = FIRST_SHELL + argmax(self.settings.shells);
        let mut trials: Vec<&Position> =
            self.waiting.iter().filter(|s| s.band == outer).map(|s| &s.at).collect();
        trials.sort_by(|a, b| b.value.total_cmp(&a.value));
        trials.iter().take(self.settings.outliers).map(|at| at.point.clone()).collect()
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
