//! Cheap single evaluations at every distance from the known peaks, ranked by how much they surprise.

use super::Settings;
use super::peak::Peak;
use crate::error::Result;
use crate::modes::{bulk_radius, search_radii};
use crate::optimize::Position;
use crate::points::argmax;
use crate::random::{Stream, normal, uniform};
use crate::target::Kernel;
use crate::{Matrix, Vector};

// Trial points stand in bands, which climbs take in turn: mirror images, points on the scale of the
// coordinates themselves, and then shells.
const MIRROR_BAND: usize = 0;
const COORDINATE_BAND: usize = 1;
const FIRST_SHELL: usize = 2;

pub struct TrialPoint {
    pub at: Position,
    /// The peak that predicts the highest log-kernel here, with the peaks taken as Gaussian.
    pub nearest: usize,
}

/// A trial point that no climb has taken. Its coordinates are at `place` in its band.
#[derive(Clone, Copy)]
struct Waiting {
    place: usize,
    value: f64,
    nearest: usize,
    predicted: f64,
}

/// Thousands of points would spend more on their own allocations than on the kernel, so they share two.
#[derive(Clone, Default)]
struct Band {
    waiting: Vec<Waiting>,
    points: Vec<f64>,
    /// Those of the points from their nearest peaks, whitened and of length one.
    directions: Vec<f64>,
}

impl Band {
    /// Lets peak `h` explain what it can of the waiting points from the `first` on.
    fn compare(&mut self, peak: &Peak, h: usize, first: usize) {
        let (dim, centre) = (peak.shape.dim(), peak.shape.location());
        let mut white = Vector::zeros(dim);
        for own in &mut self.waiting[first..] {
            white.copy_from_slice(&self.points[own.place..][..dim]);
            white -= centre;
            peak.shape.root().solve_lower_triangular_unchecked_mut(&mut white);
            let squared = white.norm_squared();
            if peak.height - 0.5 * squared > own.predicted {
                (own.predicted, own.nearest) = (peak.height - 0.5 * squared, h);
                white /= squared.sqrt();
                self.directions[own.place..][..dim].copy_from_slice(white.as_slice());
            }
        }
    }
}

pub struct TrialPoints<'a> {
    /// The user's start, whose distance from a peak hints at the scale of the coordinates.
    start: &'a Vector,
    settings: &'a Settings,
    bands: Vec<Band>,
}

impl<'a> TrialPoints<'a> {
    pub fn new(start: &'a Vector, settings: &'a Settings) -> Self {
        Self { start, settings, bands: vec![Band::default(); FIRST_SHELL + settings.shells.len()] }
    }

    pub fn bands(&self) -> usize {
        self.bands.len()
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
        let (mut points, mut bands) = (Matrix::zeros(dim, count), Vec::with_capacity(count));
        for image in mirror_images(centre).take(count / self.bands()) {
            points.set_column(bands.len(), &image);
            bands.push(MIRROR_BAND);
        }
        let mut noise = Vector::zeros(dim);
        for band in (COORDINATE_BAND..self.bands()).cycle().take(count - bands.len()) {
            noise.iter_mut().for_each(|z| *z = normal(stream));
            let (stretch, mut point) = (uniform(stream).exp2(), points.column_mut(bands.len()));
            point.copy_from(centre);
            if band == COORDINATE_BAND {
                point.cmpy(stretch, &noise, &size, 1.0);
            } else {
                let radius = bulk_radius(dim) * self.settings.shells[band - FIRST_SHELL] * stretch;
                point.gemv(radius / noise.norm(), shape.root(), &noise, 1.0);
            }
            bands.push(band);
        }
        let values = kernel.survey((&points.transpose()).into())?;
        let known: Vec<usize> = self.bands.iter().map(|band| band.waiting.len()).collect();
        for ((band, point), value) in bands.into_iter().zip(points.as_slice().chunks(dim)).zip(values) {
            let band = &mut self.bands[band];
            if value.is_finite() {
                band.waiting.push(Waiting {
                    place: band.points.len(),
                    value,
                    nearest: h,
                    predicted: f64::NEG_INFINITY,
                });
                band.points.extend_from_slice(point);
            }
        }
        for (band, first) in self.bands.iter_mut().zip(known) {
            band.directions.resize(band.points.len(), 0.0);
            peaks.iter().enumerate().for_each(|(h, peak)| band.compare(peak, h, first));
        }
        Ok(())
    }

    /// Lets the new peak `h` explain the trial points that it can.
    pub fn compare(&mut self, peak: &Peak, h: usize) {
        self.bands.iter_mut().for_each(|band| band.compare(peak, h, 0));
    }

    /// Removes the band's trial point that has fallen least for its distance, and those in its direction.
    pub fn take(&mut self, peaks: &[Peak], band: usize) -> Option<TrialPoint> {
        let top = peaks.iter().map(|peak| peak.height).fold(f64::NEG_INFINITY, f64::max);
        let (dim, Band { waiting, points, directions }) = (self.start.len(), &mut self.bands[band]);
        let slack = Peak::bulk_distance(dim);
        let falls = waiting.iter().map(|own| (top - own.value + slack) / (top - own.predicted + slack));
        let chosen = waiting.swap_remove(falls.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?.0);
        let direction = |own: &Waiting| &directions[own.place..][..dim];
        let cosine =
            |own: &Waiting| direction(own).iter().zip(direction(&chosen)).map(|(a, b)| a * b).sum::<f64>();
        let is_alike =
            |own: &Waiting| own.nearest == chosen.nearest && cosine(own) > self.settings.same_direction;
        waiting.retain(|own| !is_alike(own));
        let point = Vector::from_column_slice(&points[chosen.place..][..dim]);
        Some(TrialPoint { at: Position { point, value: chosen.value }, nearest: chosen.nearest })
    }

    /// The highest trial points of the outer shell, along which an improper target would show.
    pub fn outliers(&self) -> Vec<Vector> {
        let band = &self.bands[FIRST_SHELL + argmax(self.settings.shells)];
        let mut trials = band.waiting.clone();
        trials.sort_by(|a, b| b.value.total_cmp(&a.value));
        let point = |own: &Waiting| Vector::from_column_slice(&band.points[own.place..][..self.start.len()]);
        trials.iter().take(self.settings.outliers).map(point).collect()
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
