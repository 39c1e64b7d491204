//! Takes chains from anywhere to the mass nearest to each. A funnel's mode is no such place, so they
//! move as samplers do, and not as optimisers.

use super::ClimbSettings;
use crate::error::Result;
use crate::hmc::{Dynamics, Metric, Move, Population, Reference, Transition, Window};
use crate::points::Points;
use crate::random::Stream;
use crate::simd::LaneArray;
use crate::statistics::{mean, quantile, variance};
use crate::{Matrix, Vector};

/// The last window, and the scale of each coordinate within a chain.
pub struct ClimbEnd {
    pub window: Window,
    pub scales: Vector,
}

/// `end` is updated after each window, so that it outlasts the budget.
pub fn climb(
    transition: &mut Transition,
    stream: &mut Stream,
    mut starts: Matrix,
    mut scales: Vector,
    end: &mut Option<ClimbEnd>,
    settings: &ClimbSettings,
) -> Result<()> {
    let (dynamics, (count, dim)) = (transition.method.warmup_dynamics, starts.shape());
    // A random walk needs about d steps for what one trajectory does.
    let (moves, leapfrog_steps) = match dynamics {
        Dynamics::Hamiltonian => (2, settings.leapfrog_steps),
        Dynamics::FiniteDifference => (1, settings.leapfrog_steps),
        Dynamics::GradientFree => (2 * (dim + settings.leapfrog_steps), 1),
    };
    let mut levels = vec![f64::NEG_INFINITY; count];
    for _ in 0..settings.most_windows {
        let centre =
            Vector::from_iterator(dim, Points::from(&starts).columns().map(|own| quantile(own, 0.5)));
        let reference = Reference::new(Metric::diagonal(centre, scales.clone()));
        let mut chains = Population::at(&reference, stream, (&starts).into())?;
        transition.place(&mut chains, &reference, dynamics)?;
        for block in &mut chains.blocks {
            // Steps shrink with the fourth root of the dimension. Far from the mass, the curvature is about the gradient.
            let step = |lane: usize| {
                1.0 / (dim as f64 * block.state.mean_square_gradient.0[lane].clamp(1.0, 1e300)).powf(0.25)
            };
            block.steps = LaneArray::from_fn(step);
        }
        let window = Window::record(
            transition,
            &reference,
            &mut chains,
            settings.records,
            &mut |transition, chains| {
                (0..moves).try_for_each(|_| {
                    transition.apply(chains, &reference, dynamics, Move::Climb { leapfrog_steps }).map(drop)
                })
            },
        )?;
        scales = refit(&window, &scales, transition.settings.metric.largest_change);
        let before = std::mem::replace(&mut levels, window.per_chain(&window.values, mean));
        let rises: Vec<f64> = levels.iter().zip(before).map(|(now, before)| now - before).collect();
        starts = window.ends(count)?;
        *end = Some(ClimbEnd { window, scales: scales.clone() });
        // In the mass, the log-kernel has a standard deviation of about sqrt(d / 2).
        if quantile(&rises, settings.arrived) < 1.0 + (dim as f64).sqrt() {
            break;
        }
    }
    Ok(())
}

/// The median of the chains' own diagonal fits, since they may be in different modes or far apart.
fn refit(window: &Window, scales: &Vector, largest_change: f64) -> Vector {
    Vector::from_fn(scales.len(), |j, _| {
        let spreads = window.per_chain(Points::from(&window.draws).column(j), variance);
        let curvatures = match &window.gradient {
            Some(gradient) => window.per_chain(Points::from(gradient).column(j), variance),
            None => vec![scales[j].powi(-2); window.chains],
        };
        let fits: Vec<f64> =
            spreads.iter().zip(curvatures).map(|(a, b)| a / b).filter(|fit| *fit > 0.0).collect();
        let fit = if fits.is_empty() { 0.0 } else { quantile(&fits, 0.5).powf(0.25) };
        fit.clamp(scales[j] / largest_change.powi(3), scales[j] * largest_change)
    })
}
