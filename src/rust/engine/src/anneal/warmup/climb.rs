//! Takes chains from anywhere to the mass nearest to each. A funnel's mode is no such place, so they
//! move as samplers do, and not as optimisers.

use super::fit::LARGEST_CHANGE;
use super::window::Window;
use crate::anneal::bridge::Bridge;
use crate::anneal::hamiltonian::Motion;
use crate::anneal::particles::Population;
use crate::anneal::reference::{Reference, Shape};
use crate::anneal::statistics::{mean, quantile, variance};
use crate::anneal::sweep::{Mover, Steering};
use crate::error::Result;
use crate::points::Points;
use crate::random::Stream;
use crate::simd::Run;
use crate::{Matrix, Vector};

/// Each window has so many records, with two moves of so many steps before each.
const RECORDS: usize = 6;
const LEAPS: usize = 5;
/// Enough to cross twelve orders of magnitude in scale. What is then still climbing goes on with a full metric.
const MOST_WINDOWS: usize = 12;
/// The climb ends when this share of the chains has stopped rising.
const ARRIVED: f64 = 0.8;
/// A step of this size suits a fitted metric in a few dimensions, and shrinks with their fourth root.
const USUAL_STEP: f64 = 1.0;

/// The last window, and the scale of each coordinate within a chain.
pub struct Arrival {
    pub window: Window,
    pub scales: Vector,
}

/// `arrival` is updated after each window, so that it outlasts the budget.
pub fn climb(
    mover: &mut Mover,
    stream: &mut Stream,
    mut starts: Matrix,
    mut scales: Vector,
    arrival: &mut Option<Arrival>,
) -> Result<()> {
    let (steering, (count, dim)) = (mover.survey, starts.shape());
    // A random walk needs about d steps for what one trajectory does.
    let (moves, leaps) = match steering {
        Steering::Gradient => (2, LEAPS),
        Steering::Differences => (1, LEAPS),
        Steering::Blind => (2 * (dim + LEAPS), 1),
    };
    let mut levels = vec![f64::NEG_INFINITY; count];
    for _ in 0..MOST_WINDOWS {
        let centre =
            Vector::from_iterator(dim, Points::from(&starts).columns().map(|own| quantile(own, 0.5)));
        let reference = Reference::new(Shape::diagonal(centre, scales.clone()));
        let mut chains = Population::at(&reference, stream, (&starts).into())?;
        mover.place(&mut chains, &Bridge::whole(&reference), steering)?;
        for block in &mut chains.blocks {
            // Far from the mass, the curvature is about the slope.
            let step = |lane: usize| {
                USUAL_STEP / (dim as f64 * block.state.stiffness.0[lane].clamp(1.0, 1e300)).powf(0.25)
            };
            block.steps = Run::from_fn(step);
        }
        let window =
            Window::record(mover, &reference, &mut chains, RECORDS, &mut |mover, chains, bridge| {
                (0..moves).try_for_each(|_| {
                    mover.sweep(chains, bridge, steering, Motion::Climb { leaps }).map(drop)
                })
            })?;
        scales = refit(&window, &scales);
        let before = std::mem::replace(&mut levels, window.per_chain(&window.values, mean));
        let rises: Vec<f64> = levels.iter().zip(before).map(|(now, before)| now - before).collect();
        starts = window.ends(count)?;
        *arrival = Some(Arrival { window, scales: scales.clone() });
        // In the mass, the log-kernel has a standard deviation of about sqrt(d / 2).
        if quantile(&rises, ARRIVED) < 1.0 + (dim as f64).sqrt() {
            break;
        }
    }
    Ok(())
}

/// The median of the chains' own diagonal fits, since they may be in different modes or far apart.
fn refit(window: &Window, scales: &Vector) -> Vector {
    Vector::from_fn(scales.len(), |j, _| {
        let spreads = window.per_chain(Points::from(&window.draws).column(j), variance);
        let curvatures = match &window.slopes {
            Some(slopes) => window.per_chain(Points::from(slopes).column(j), variance),
            None => vec![scales[j].powi(-2); window.chains],
        };
        let fits: Vec<f64> =
            spreads.iter().zip(curvatures).map(|(a, b)| a / b).filter(|fit| *fit > 0.0).collect();
        let fit = if fits.is_empty() { 0.0 } else { quantile(&fits, 0.5).powf(0.25) };
        fit.clamp(scales[j] / LARGEST_CHANGE.powi(3), scales[j] * LARGEST_CHANGE)
    })
}
