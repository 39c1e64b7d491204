//! Sorts chains by the mode in which they are.

use super::fit::{cross, dominant_directions};
use super::window::Window;
use crate::anneal::statistics::{mean, ranking};
use crate::error::Result;
use crate::points::Points;
use crate::random::Stream;
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// The chains' means are compared along so many principal components. In all d directions, their noise
/// would hide a valley.
const COMPONENTS: usize = 8;
/// Moves cross a shallower valley by themselves.
const VALLEY_DEPTH: f64 = 2.0;
/// Where a line is tried for a valley, both ends included.
const STOPS: [f64; 9] = [0.0, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1.0];

/// For each of `points`, whether the line to `summit` crosses no valley.
pub fn joins(kernel: &mut Kernel, summit: &Vector, points: &[Vector]) -> Result<Vec<bool>> {
    let stops: Vec<Vector> =
        points.iter().flat_map(|point| STOPS.map(|stop| point.lerp(summit, stop))).collect();
    kernel.check_budget(stops.len())?;
    let is_level = |line: &[f64]| {
        let lower_end = line[0].min(line[STOPS.len() - 1]).max(f64::NEG_INFINITY);
        line.iter().all(|&value| value >= lower_end - VALLEY_DEPTH) || !lower_end.is_finite()
    };
    Ok(kernel.probe(&stops)?.unwrap_or_default().chunks(STOPS.len()).map(is_level).collect())
}

/// Each chain's mean, without the noise outside the principal components.
fn places(stream: &mut Stream, window: &Window, scales: &Vector) -> Vec<Vector> {
    let means = Points::from(&window.draws).columns().flat_map(|column| window.per_chain(column, mean));
    let means = Matrix::from_iterator(window.chains, scales.len(), means);
    let centre = Vector::from_iterator(scales.len(), Points::from(&means).columns().map(mean));
    let offsets =
        Matrix::from_fn(window.chains, scales.len(), |i, j| (means[(i, j)] - centre[j]) / scales[j]);
    let basis =
        dominant_directions(stream, scales.len(), COMPONENTS, &|basis| cross(&offsets, &(&offsets * basis)));
    let smooth = &offsets * &basis * basis.transpose();
    (0..window.chains).map(|i| Points::from(&smooth).point(i).component_mul(scales) + &centre).collect()
}

/// Up to `most` sets of chains, from the largest mass down, and whether chains were left over. Chains that
/// join one of the `known` summits are in none.
pub fn separate(
    kernel: &mut Kernel,
    stream: &mut Stream,
    window: &Window,
    scales: &Vector,
    known: &[Vector],
    most: usize,
) -> Result<(Vec<Vec<usize>>, bool)> {
    let places = places(stream, window, scales);
    let (mut left, mut sets) = (ranking(&window.log_masses(scales)), Vec::new());
    let mut take = |left: &mut Vec<usize>, summit: &Vector| -> Result<Vec<usize>> {
        let points: Vec<Vector> = left.iter().map(|&chain| places[chain].clone()).collect();
        let mut verdicts = joins(kernel, summit, &points)?.into_iter();
        Ok(left.extract_if(.., |_| verdicts.next() == Some(true)).collect())
    };
    for summit in known {
        take(&mut left, summit)?;
    }
    while !left.is_empty() && sets.len() < most {
        let leader = left.remove(0);
        sets.push([vec![leader], take(&mut left, &places[leader])?].concat());
    }
    Ok((sets, !left.is_empty()))
}
