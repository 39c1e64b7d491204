//! Cheap single evaluations at every distance from the known peaks, ranked by how much they surprise.

use super::peak::Peak;
use crate::Vector;
use crate::auto::bulk_radius;
use crate::error::Result;
use crate::optimize::Position;
use crate::points::{argmax, from_rows};
use crate::random::{Stream, normal, uniform};
use crate::target::Kernel;

// Scouts stand in bands, which climbs take in turn: mirror images, points on the scale of the
// coordinates themselves, and then rings.
const MIRROR_BAND: usize = 0;
const COORDINATE_BAND: usize = 1;
const FIRST_RING: usize = 2;
/// The rings' radii in bulk radii, likeliest first. Each reaches to twice its value, so none is skipped.
const RINGS: [f64; 7] = [4.0, 16.0, 2.0, 8.0, 64.0, 1.0, 32.0];
pub const BANDS: usize = FIRST_RING + RINGS.len();
/// Scouts whose directions have a larger cosine would climb the same slope.
const SAME_DIRECTION: f64 = 0.95;
/// The outer scouts that suggest rays. A few suffice, since the axes are followed anyway.
const OUTLIERS: usize = 5;

pub struct Scout {
    pub at: Position,
    /// The peak that predicts the highest log-kernel here, with the peaks taken as Gaussian.
    pub nearest: usize,
    predicted: f64,
    band: usize,
}

impl Scout {
    fn compare(&mut self, peak: &Peak, h: usize) {
        let predicted = peak.height - 0.5 * peak.shape.whiten(&self.at.point).norm_squared();
        if predicted > self.predicted {
            (self.predicted, self.nearest) = (predicted, h);
        }
    }
}

pub struct Scouts<'a> {
    /// The user's start, whose distance from a peak hints at the scale of the coordinates.
    start: &'a Vector,
    waiting: Vec<Scout>,
}

impl<'a> Scouts<'a> {
    pub fn new(start: &'a Vector) -> Self {
        Self { start, waiting: Vec::new() }
    }

    /// Sends `count` scouts around peak `h`.
    pub fn send(
        &mut self,
        kernel: &mut Kernel,
        stream: &mut Stream,
        peaks: &[Peak],
        h: usize,
        count: usize,
    ) -> Result<()> {
        let shape = &peaks[h].shape;
        let (centre, dim) = (shape.location(), shape.dim());
        let size =
            centre.abs().sup(&(centre - self.start).abs()).sup(&shape.scale().diagonal().map(f64::sqrt));
        let mut places: Vec<(usize, Vector)> =
            mirror_images(centre).take(count / BANDS).map(|image| (MIRROR_BAND, image)).collect();
        for band in (COORDINATE_BAND..BANDS).cycle().take(count - places.len()) {
            let (noise, stretch) = (Vector::from_fn(dim, |_, _| normal(stream)), uniform(stream).exp2());
            let offset = match band {
                COORDINATE_BAND => noise.component_mul(&size) * stretch,
                _ => shape.root() * noise.normalize() * bulk_radius(dim) * RINGS[band - FIRST_RING] * stretch,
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
            peaks.iter().enumerate().for_each(|(h, peak)| scout.compare(peak, h));
            self.waiting.push(scout);
        }
        Ok(())
    }

    /// Lets the new peak `h` explain the scouts that it can.
    pub fn compare(&mut self, peak: &Peak, h: usize) {
        self.waiting.iter_mut().for_each(|scout| scout.compare(peak, h));
    }

    /// Removes the band's scout that has fallen least for its distance, and those in its direction.
    pub fn take(&mut self, peaks: &[Peak], band: usize) -> Option<Scout> {
        let top = peaks.iter().map(|peak| peak.height).fold(f64::NEG_INFINITY, f64::max);
        let slack = Peak::bulk_distance(self.start.len());
        let fall = |scout: &Scout| (top - scout.at.value + slack) / (top - scout.predicted + slack);
        let members = self.waiting.iter().enumerate().filter(|(_, scout)| scout.band == band);
        let best = members.min_by(|a, b| fall(a.1).total_cmp(&fall(b.1)))?.0;
        let chosen = self.waiting.swap_remove(best);
        let direction_of = |scout: &Scout| peaks[chosen.nearest].shape.whiten(&scout.at.point).normalize();
        let direction = direction_of(&chosen);
        let is_alike = |scout: &Scout| direction_of(scout).dot(&direction) > SAME_DIRECTION;
        self.waiting
            .retain(|scout| scout.band != band || scout.nearest != chosen.nearest || !is_alike(scout));
        Some(chosen)
    }

    /// The highest scouts of the outer ring, along which an improper target would show.
    pub fn outliers(&self) -> Vec<Vector> {
        let outer = FIRST_RING + argmax(&RINGS);
        let mut scouts: Vec<&Position> =
            self.waiting.iter().filter(|s| s.band == outer).map(|s| &s.at).collect();
        scouts.sort_by(|a, b| b.value.total_cmp(&a.value));
        scouts.iter().take(OUTLIERS).map(|at| at.point.clone()).collect()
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
