//! The hyperparameters' Laplace marginal, as a target for the search for modes and the rounds.

use super::Settings;
use super::map::{Map, Maps};
use super::newton::{Goal, Laplace, Value};
use crate::error::Result;
use crate::points::{Points, argmax, blocks};
use crate::simd::{LANES, LaneArray};
use crate::target::{Budget, CallStatus, Guarantees, Kernel, Purpose, Target};
use crate::threads::Runtime;
use crate::transform::Transform;
use crate::{Vector, memory};
use std::ops::Range;

/// The mode of the latent values for some hyperparameters, from which searches for others start.
#[derive(Clone)]
pub struct Centre {
    pub hyper: Vector,
    pub latent: Vec<f64>,
    /// Minus infinity where there is no approximation.
    pub log_mass: f64,
}

impl Centre {
    /// Starts every lane here.
    pub fn place(&self, map: &mut Map) {
        map.hyper.iter_mut().zip(&self.hyper).for_each(|(lanes, &value)| *lanes = LaneArray::splat(value));
        map.mean.iter_mut().zip(&self.latent).for_each(|(lanes, &value)| *lanes = LaneArray::splat(value));
    }

    /// Leaves its own map in every lane.
    pub fn approximate(&self, map: &mut Map, settings: &Settings) -> Laplace {
        self.place(map);
        map.approximate(Goal::thorough(&settings.newton), &settings.newton)
    }

    /// The centre of other hyperparameters.
    pub fn moved_to(&self, maps: &Maps, hyper: &Vector, settings: &Settings) -> Result<Self> {
        maps.with(|map| {
            let mut moved = Self { hyper: hyper.clone(), latent: memory::copy(&self.latent)?, log_mass: 0.0 };
            moved.log_mass = moved.approximate(map, settings).value(0).log_mass;
            moved.latent.iter_mut().zip(&map.mean).for_each(|(value, mean)| *value = mean.0[0]);
            Ok(moved)
        })
    }

    /// All coordinates, as the kernel takes them.
    pub fn point(&self, maps: &Maps, settings: &Settings) -> Result<Vector> {
        maps.with(|map| {
            self.approximate(map, settings);
            map.vector.fill(LaneArray::default());
            map.transport();
            Ok(map.point(0))
        })
    }
}

pub struct Marginal<'a> {
    pub maps: Maps,
    pub settings: &'a Settings,
    /// One for each mode. The first is the highest point so far.
    pub centres: Vec<Centre>,
    /// The unit of each hyperparameter in which the nearest centre is found.
    pub spread: Vector,
    /// Where an optimiser has last asked.
    recent: Option<Centre>,
}

/// A marginal as the target of a kernel.
struct MarginalTarget<'a, 's> {
    runtime: &'a Runtime<'a>,
    marginal: &'a mut Marginal<'s>,
}

impl<'a> Marginal<'a> {
    pub fn new(maps: Maps, centre: Centre, settings: &'a Settings) -> Self {
        let spread = centre.hyper.map(|_| 1.0);
        Self { maps, settings, centres: vec![centre], spread, recent: None }
    }

    fn distance(&self, centre: &Centre, hyper: &Vector) -> f64 {
        (hyper - &centre.hyper).component_div(&self.spread).norm()
    }

    pub fn nearest_centre(&self, hyper: &Vector) -> usize {
        let closeness: Vec<f64> = self.centres.iter().map(|centre| -self.distance(centre, hyper)).collect();
        argmax(&closeness)
    }

    /// For points that matter only if they have weight.
    pub fn goal(&self, tolerance: f64) -> Goal {
        let settings = &self.settings.newton;
        Goal { tolerance, floor: self.centres[0].log_mass - settings.depth, steps: settings.usual_steps }
    }

    /// The approximation for some hyperparameters, each searched from its nearest centre.
    pub fn approximate(&self, map: &mut Map, hyper: Points, goal: Goal) -> Laplace {
        self.centres[0].place(map);
        map.hyper = LaneArray::of_points(hyper);
        for lane in 0..if self.centres.len() > 1 { hyper.len() } else { 0 } {
            let centre = &self.centres[self.nearest_centre(&hyper.point(lane))];
            map.mean.iter_mut().zip(&centre.latent).for_each(|(mean, &value)| mean.0[lane] = value);
        }
        map.approximate(goal, &self.settings.newton)
    }

    pub fn values(&self, runtime: &Runtime, points: Points) -> Result<Vec<Value>> {
        let (goal, mut values) =
            (self.goal(self.settings.newton.rough), memory::with_capacity(points.len())?);
        let work = |rows: Range<usize>| {
            Ok((rows.len(), self.maps.with(|map| Ok(self.approximate(map, points.rows(rows), goal)))?))
        };
        runtime.pipeline(blocks(points.len(), LANES), work, |outcome: Result<(usize, Laplace)>| {
            outcome.map(|(len, laplace)| values.extend((0..len).map(|lane| laplace.value(lane))))
        })?;
        Ok(values)
    }

    /// The same to all digits, for a few points of an optimiser's. Each search starts where its last has ended, unless
    /// the highest point is nearer.
    fn exact_values(&mut self, points: Points) -> Result<Vec<Value>> {
        let (settings, first) = (&self.settings.newton, points.point(0));
        let nearest = &self.centres[self.nearest_centre(&first)];
        let recent =
            self.recent.as_ref().filter(|own| self.distance(own, &first) < self.distance(nearest, &first));
        let (values, reached) = self.maps.with(|map| {
            recent.unwrap_or(nearest).place(map);
            map.hyper = LaneArray::of_points(points);
            let laplace = map.approximate(
                Goal { tolerance: settings.exact, floor: f64::NEG_INFINITY, steps: settings.usual_steps },
                settings,
            );
            let values: Vec<Value> = (0..points.len()).map(|lane| laplace.value(lane)).collect();
            let lane = argmax(&values.iter().map(|value| value.log_mass).collect::<Vec<_>>());
            let latent = memory::collect(map.mean.iter().map(|mean| mean.0[lane]))?;
            let reached = Centre { hyper: points.point(lane), latent, log_mass: values[lane].log_mass };
            Ok((values, reached))
        })?;
        if reached.log_mass > self.centres[0].log_mass && self.centres.len() == 1 {
            self.centres[0] = reached;
        } else if reached.log_mass.is_finite() {
            self.recent = Some(reached);
        }
        Ok(values)
    }

    /// Runs `work` on the marginal as a kernel, with half of what the budget of `outer` has left.
    pub fn as_kernel<T>(
        &mut self,
        outer: &mut Kernel,
        work: impl FnOnce(&mut Kernel) -> Result<T>,
    ) -> Result<T> {
        let (runtime, mut budget) = (outer.runtime, Budget::new(None));
        let allowance = (outer.budget.remaining() / 2).min(self.settings.most_marginal_evaluations);
        budget.spend(outer.budget.spent());
        let (_limit, mut target) = (budget.allow(allowance), MarginalTarget { runtime, marginal: self });
        let mut kernel = Kernel::new(runtime, &mut target, Transform::default(), budget);
        let outcome = work(&mut kernel);
        outer.spend(kernel.budget.spent() - outer.budget.spent());
        let flaw = kernel.checks.flaw.take().map(|flaw| flaw.among(&self.maps.model.hyper));
        outer.checks.flaw = flaw.or(outer.checks.flaw.take());
        outcome
    }
}

impl Target for MarginalTarget<'_, '_> {
    fn log_kernel(&mut self, points: Points, out: &mut [f64], purpose: Purpose) -> Result<CallStatus> {
        let Self { runtime, marginal } = self;
        // No stencil for a Hessian is larger.
        let values = if matches!(purpose, Purpose::Search | Purpose::Survey)
            && points.len() <= 2 * points.dim().pow(2) + 1
        {
            let parts = blocks(points.len(), LANES).map(|rows| marginal.exact_values(points.rows(rows)));
            parts.collect::<Result<Vec<_>>>()?.concat()
        } else {
            marginal.values(runtime, points)?
        };
        out.iter_mut().zip(values).for_each(|(out, value)| *out = value.log_mass);
        Ok(CallStatus::default())
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees { is_row_wise: true, is_accurate: true, has_gradient: false }
    }

    fn cost(&self) -> Option<usize> {
        Some(self.marginal.maps.model.newton_cost() / LANES)
    }
}
