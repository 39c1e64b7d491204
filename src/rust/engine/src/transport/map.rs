//! The map u = m + R z from white coordinates to the latent values, for the hyperparameters of each lane.
//!
//! R R' is the inverse of the negative Hessian. R is the inverse of its sparse factor's transpose, times a shrinkage
//! along each dense term.

use super::model::{LatentProgram, Model};
use crate::Vector;
use crate::error::Result;
use crate::memory;
use crate::simd::{LANES, LaneArray, Lanes, vectorized};
use crate::sparse::{Factor, Pivots};
use std::sync::{Arc, Mutex, PoisonError};

/// A dense term in the white coordinates of those before it. The map takes `gain` times its square away.
struct Shrinkage {
    direction: Vec<LaneArray>,
    gain: LaneArray,
}

/// One thread's map and its room. Latent values are in the factor's order.
pub struct Map {
    pub model: Arc<Model>,
    pub hyper: Vec<LaneArray>,
    pub mean: Vec<LaneArray>,
    /// What the methods work on, in place.
    pub vector: Vec<LaneArray>,
    /// Room for two more such vectors, which is the caller's.
    pub spare: [Vec<LaneArray>; 2],
    factor: Factor,
    shrinkages: Vec<Shrinkage>,
    registers: Vec<LaneArray>,
}

/// Maps that wait for a thread, since each is large.
pub struct Maps {
    pub model: Arc<Model>,
    idle: Mutex<Vec<Map>>,
}

impl Maps {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model), idle: Mutex::default() }
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut Map) -> Result<T>) -> Result<T> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = idle().pop();
        let mut map = taken.map_or_else(|| Map::new(self.model.clone()), Ok)?;
        let outcome = work(&mut map);
        idle().push(map);
        outcome
    }
}

impl Map {
    fn new(model: Arc<Model>) -> Result<Self> {
        let zeros = |len: usize| memory::filled(len, LaneArray::default());
        let (len, programs) =
            (model.latent.len(), [&model.newton, &model.gradient].into_iter().chain(&model.innovations));
        let shrinkage = |_| Ok(Shrinkage { direction: zeros(len)?, gain: LaneArray::default() });
        Ok(Self {
            hyper: zeros(model.hyper.len())?,
            mean: zeros(len)?,
            vector: zeros(len)?,
            spare: [zeros(len)?, zeros(len)?],
            factor: Factor::new(model.pattern.clone())?,
            shrinkages: model.dense.iter().map(shrinkage).collect::<Result<_>>()?,
            registers: zeros(programs.map(|own| own.program.registers).max().unwrap_or(0))?,
            model,
        })
    }

    /// Runs a program at the mean, plus `vector` if that `is_offset`. Puts its outputs for the latent values in
    /// `vector`, with zero for any that is not finite, and returns its value.
    #[inline(never)]
    pub fn run(&mut self, own: &LatentProgram, is_offset: bool) -> LaneArray {
        let Self { model, hyper, mean, vector, registers, .. } = self;
        model.hyper.iter().zip(hyper).for_each(|(&j, value)| registers[j] = *value);
        vectorized!(simd => {
            for ((&j, mean), offset) in model.latent.iter().zip(&*mean).zip(&*vector) {
                registers[j] = if is_offset { (mean.get(simd) + offset.get(simd)).into() } else { *mean };
            }
        });
        own.program.run_in(registers);
        vectorized!(simd => {
            for (out, &register) in vector.iter_mut().zip(&own.outputs) {
                let value = registers[register as usize].get(simd);
                *out = value.keep(value.abs().less(f64::INFINITY), 0.0).into();
            }
        });
        registers[own.program.outputs[1] as usize]
    }

    /// Factorises the Hessian that the last run of the model's `newton` has left. The determinant is that of R's
    /// inverse.
    pub fn factorise(&mut self, damping: &LaneArray) -> Pivots {
        let Self { model, factor, shrinkages, registers, .. } = self;
        let mut pivots = factor.factorise_negated(registers, &model.sources, damping);
        // Dense terms may fill a singular direction, so their own loss of digits counts in place of the pivots'.
        for lane in (0..LANES).filter(|_| !model.dense.is_empty()) {
            if !pivots.is_indefinite(lane) {
                pivots.smallest_share.0[lane] = 1.0;
            }
        }
        for (number, term) in model.dense.iter().enumerate() {
            let (earlier, [own, ..]) = shrinkages.split_at_mut(number) else { break };
            own.direction.fill(LaneArray::default());
            term.direction.iter().for_each(|&(place, register)| own.direction[place] = registers[register]);
            factor.solve_lower(&mut own.direction);
            earlier.iter().for_each(|shrinkage| shrinkage.apply(&mut own.direction));
            for (lane, length) in dot(&own.direction, &own.direction).0.into_iter().enumerate() {
                let curvature = (-registers[term.curvature].0[lane]).max(0.0);
                let stretch = (1.0 + curvature * length).sqrt();
                own.gain.0[lane] = curvature / (stretch * (1.0 + stretch));
                pivots.log_determinant.0[lane] += stretch.ln();
                pivots.smallest_share.0[lane] = pivots.smallest_share.0[lane].min(stretch.recip());
            }
        }
        pivots
    }

    /// Multiplies `vector` by R, which turns a white point into an offset from the mean.
    pub fn unwhiten(&mut self) {
        self.shrinkages.iter().rev().for_each(|shrinkage| shrinkage.apply(&mut self.vector));
        self.factor.solve_upper(&mut self.vector);
    }

    /// Multiplies `vector` by R', which turns a gradient into that by the white point.
    pub fn whiten_gradient(&mut self) {
        self.factor.solve_lower(&mut self.vector);
        self.shrinkages.iter().for_each(|shrinkage| shrinkage.apply(&mut self.vector));
    }

    /// A latent value's standard deviation given those that come after it.
    pub fn width(&self, place: usize) -> &LaneArray {
        self.factor.inverse_diagonal(place)
    }

    /// Turns the white point in `vector` into the latent values that the kernel takes. Returns the log Jacobian of
    /// any step beyond R.
    pub fn transport(&mut self) -> LaneArray {
        self.unwhiten();
        let model = self.model.clone();
        if let Some(innovations) = &model.innovations {
            return self.run(innovations, true);
        }
        vectorized!(simd => {
            for (value, mean) in self.vector.iter_mut().zip(&self.mean) {
                *value = (value.get(simd) + mean.get(simd)).into();
            }
        });
        LaneArray::default()
    }

    /// After [`Self::transport`]: each coordinate with its values.
    pub fn coordinates(&self) -> impl Iterator<Item = (usize, &LaneArray)> {
        let Model { hyper, latent, .. } = &*self.model;
        hyper.iter().copied().zip(&self.hyper).chain(latent.iter().copied().zip(&self.vector))
    }

    /// After [`Self::transport`]: one lane's point.
    pub fn point(&self, lane: usize) -> Vector {
        let mut point = Vector::zeros(self.model.dim());
        self.coordinates().for_each(|(j, values)| point[j] = values.0[lane]);
        point
    }
}

impl Shrinkage {
    #[inline(never)]
    fn apply(&self, vector: &mut [LaneArray]) {
        let along = dot(&self.direction, vector);
        vectorized!(simd => {
            let step = -(along.get(simd) * self.gain.get(simd));
            for (value, direction) in vector.iter_mut().zip(&self.direction) {
                *value = direction.get(simd).mul_add(step, value.get(simd)).into();
            }
        })
    }
}

#[inline(never)]
pub fn dot(a: &[LaneArray], b: &[LaneArray]) -> LaneArray {
    vectorized!(simd => {
        let mut sum = Lanes::splat(simd, 0.0);
        for (a, b) in a.iter().zip(b) {
            sum = a.get(simd).mul_add(b.get(simd), sum);
        }
        sum.into()
    })
}
