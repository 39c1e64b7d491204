//! Clusters chains by the mode in which they are.

use super::Settings;
use crate::error::Result;
use crate::hmc::metric_fit::{cross, dominant_directions};
use crate::hmc::{MetricSettings, Transition, Window};
use crate::points::Points;
use crate::random::Stream;
use crate::statistics::{mean, ranking};
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// For each of `points`, whether the line to `centre` crosses no valley.
pub fn joins(
    kernel: &mut Kernel,
    centre: &Vector,
    points: &[Vector],
    settings: &Settings,
) -> Result<Vec<bool>> {
    let stops = settings.valley.points(points.iter().map(|point| (point, centre)));
    kernel.budget.require(stops.len())?;
    let values = kernel.probe(&stops)?.unwrap_or_default();
    Ok(settings.valley.are_level(&values, |line| line[0].min(line[line.len() - 1])))
}

/// Each chain's mean, without the noise outside the principal components.
fn places(
    stream: &mut Stream,
    window: &Window,
    scales: &Vector,
    settings: &Settings,
    metric: &MetricSettings,
) -> Vec<Vector> {
    let means = Points::from(&window.draws).columns().flat_map(|column| window.per_chain(column, mean));
    let means = Matrix::from_iterator(window.chains, scales.len(), means);
    let centre = Vector::from_iterator(scales.len(), Points::from(&means).columns().map(mean));
    let offsets =
        Matrix::from_fn(window.chains, scales.len(), |i, j| (means[(i, j)] - centre[j]) / scales[j]);
    let basis = dominant_directions(stream, scales.len(), settings.cluster_components, metric, &|basis| {
        cross(&offsets, &(&offsets * basis))
    });
    let smooth = &offsets * &basis * basis.transpose();
    (0..window.chains).map(|i| Points::from(&smooth).point(i).component_mul(scales) + &centre).collect()
}

/// Up to `most` sets of chains, from the largest mass down, and whether chains were left over. Chains that
/// join one of the `known` centres are in none.
pub fn cluster(
    transition: &mut Transition,
    stream: &mut Stream,
    window: &Window,
    scales: &Vector,
    known: &[Vector],
    most: usize,
    settings: &Settings,
) -> Result<(Vec<Vec<usize>>, bool)> {
    let places = places(stream, window, scales, settings, &transition.settings.metric);
    let (mut left, mut sets) = (ranking(&window.log_masses(scales)), Vec::new());
    let mut take = |left: &mut Vec<usize>, centre: &Vector| -> Result<Vec<usize>> {
        let points: Vec<Vector> = left.iter().map(|&chain| places[chain].clone()).collect();
        let mut verdicts = joins(transition.kernel, centre, &points, settings)?.into_iter();
        Ok(left.extract_if(.., |_| verdicts.next() == Some(true)).collect())
    };
    for centre in known {
        take(&mut left, centre)?;
    }
    while !left.is_empty() && sets.len() < most {
        let leader = left.remove(0);
        sets.push([vec![leader], take(&mut left, &places[leader])?].concat());
    }
    Ok((sets, !left.is_empty()))
}
