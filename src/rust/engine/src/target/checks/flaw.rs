//! What is wrong with a target on which a fit fails: mass with no end, a jagged surface, or a ridge that is too thin.

use crate::error::Result;
use crate::mixture::Component;
use crate::statistics::{quantile, ranking};
use crate::target::Kernel;
use crate::{Matrix, Vector};

/// A coordinate takes part in a direction with this share of the largest move.
const INVOLVED: f64 = 0.02;
/// More coordinates would not be read.
const MOST_NAMED: usize = 12;
/// The typical points at which the surface is measured.
const PLACES: usize = 5;
/// It is measured with steps of these shares of the fit's width along a coordinate.
const STEPS: [f64; 4] = [3e-2, 3e-3, 3e-4, 3e-5];
/// A stencil has so many points, for two fourth differences.
const STENCIL: usize = 6;
/// A fourth difference has this multiple of the spread of independent errors.
const AMPLIFICATION: f64 = 8.4;
/// Errors of this size in the log density leave a third of the draws effective, whatever the proposal.
const JAGGED: f64 = 1.0;
/// A ridge is thin if the fit, given all other coordinates, is so many times as wide as the target.
const THIN: f64 = 30.0;
/// In units of the target's own width.
const HESSIAN_STEP: f64 = 0.1;

/// Each has the free coordinates that are involved.
#[derive(Clone, Debug, PartialEq)]
pub enum Flaw {
    /// With whether each rises on the way out.
    Endless(Vec<(usize, bool)>),
    Jagged(Vec<usize>),
    ThinRidge(Vec<usize>),
}

impl Flaw {
    /// `moves` has the direction, in units that can be compared between coordinates.
    pub fn endless(moves: &Vector) -> Self {
        let sizes = moves.abs();
        let mut involved = ranking(sizes.as_slice());
        involved.retain(|&j| sizes[j] >= INVOLVED * sizes.max());
        involved.truncate(MOST_NAMED);
        involved.sort_unstable();
        Self::Endless(involved.into_iter().map(|j| (j, moves[j] > 0.0)).collect())
    }

    /// Whether annealing would fail too. It can follow a ridge, though slowly.
    pub fn is_hopeless(&self) -> bool {
        !matches!(self, Self::ThinRidge(_))
    }

    /// The same for a target of which this one had the given coordinates.
    pub fn among(self, coordinates: &[usize]) -> Self {
        let own = |those: Vec<usize>| those.into_iter().map(|j| coordinates[j]).collect();
        match self {
            Self::Endless(moves) => {
                Self::Endless(moves.into_iter().map(|(j, rises)| (coordinates[j], rises)).collect())
            }
            Self::Jagged(those) => Self::Jagged(own(those)),
            Self::ThinRidge(those) => Self::ThinRidge(own(those)),
        }
    }
}

/// Measures the surface at typical points, against the shape of the whole `fit`. The checks keep what it finds.
pub fn find_flaw(kernel: &mut Kernel, fit: &Component) -> Result<Option<Flaw>> {
    let (dim, typical) = (fit.dim(), kernel.checks.mass.typical_points());
    let places: Vec<Vector> =
        typical.iter().step_by(typical.len().div_ceil(PLACES).max(1)).map(|own| own.point.clone()).collect();
    if !kernel.budget.can_spare(dim * STEPS.len() * places.len() * STENCIL) {
        return Ok(None);
    }
    let (mut jagged, mut thin) = (Vec::new(), Vec::new());
    for j in (0..dim).filter(|_| !places.is_empty()) {
        let axis = Vector::from_fn(dim, |k, _| f64::from(j == k));
        let width = fit.root().solve_lower_triangular_unchecked(&axis).norm().recip();
        let mut points = Vec::new();
        for (step, place) in
            STEPS.iter().flat_map(|step| places.iter().map(move |place| (step * width, place)))
        {
            points.extend((0..STENCIL).map(|k| place + &axis * (k as f64 * step)));
        }
        let Some(values) = kernel.probe(&points)? else { return Ok(None) };
        let median = |own: &[f64], of: fn(&[f64]) -> f64| {
            quantile(&own.chunks(STENCIL).map(|stencil| of(stencil).max(0.0)).collect::<Vec<_>>(), 0.5)
        };
        let scales: Vec<&[f64]> = values.chunks(places.len() * STENCIL).collect();
        let [rough, bend] =
            [roughness, bend].map(|of| scales.iter().map(|own| median(own, of)).collect::<Vec<_>>());
        // A smooth surface, however steep, has second differences far above its fourth.
        if rough.iter().zip(&bend).any(|(&rough, &bend)| rough > JAGGED * AMPLIFICATION && rough > bend) {
            jagged.push(j);
        } else if STEPS.iter().zip(&bend).all(|(step, bend)| *bend > (THIN * step).powi(2)) {
            thin.push((j, STEPS[STEPS.len() - 1] * width / bend[STEPS.len() - 1].sqrt()));
        }
    }
    let flaw = if !jagged.is_empty() {
        Some(Flaw::Jagged(jagged))
    } else if (2..=MOST_NAMED).contains(&thin.len()) && is_on_ridge(kernel, &places[0], &thin)? {
        Some(Flaw::ThinRidge(thin.into_iter().map(|own| own.0).collect()))
    } else {
        None
    };
    kernel.checks.flaw = flaw.clone();
    Ok(flaw)
}

/// Whether some direction among these coordinates, each with its width, hardly bends. Narrow separate modes have none.
fn is_on_ridge(kernel: &mut Kernel, place: &Vector, widths: &[(usize, f64)]) -> Result<bool> {
    const SIDES: [[f64; 2]; 4] = [[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]];
    let mut points = Vec::new();
    for (&(j, first), &(k, second)) in widths.iter().flat_map(|a| widths.iter().map(move |b| (a, b))) {
        for [a, b] in SIDES {
            let mut point = place.clone();
            point[j] += a * HESSIAN_STEP * first;
            point[k] += b * HESSIAN_STEP * second;
            points.push(point);
        }
    }
    let Some(values) = kernel.probe(&points)?.filter(|own| own.iter().all(|x| x.is_finite())) else {
        return Ok(false);
    };
    let entries = values.chunks(SIDES.len()).map(|v| v[0] + v[1] - v[2] - v[3]);
    let bends = Matrix::from_iterator(widths.len(), widths.len(), entries).symmetric_eigenvalues().abs();
    Ok(THIN * bends.min() < bends.max())
}

/// The largest second difference. One that is not finite counts as none.
fn bend(values: &[f64]) -> f64 {
    largest(values.windows(3).map(|v| v[0] - 2.0 * v[1] + v[2]))
}

/// The same for fourth differences.
fn roughness(values: &[f64]) -> f64 {
    largest(values.windows(5).map(|v| v[0] - 4.0 * v[1] + 6.0 * v[2] - 4.0 * v[3] + v[4]))
}

fn largest(differences: impl Iterator<Item = f64>) -> f64 {
    differences.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max)
}
