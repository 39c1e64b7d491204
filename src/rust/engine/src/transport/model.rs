//! One split of the parameters into hyperparameters and latent values, with all that its maps share.

use super::Settings;
use crate::error::Result;
use crate::memory;
use crate::program::Program;
use crate::program::latent::{Derivatives, LogDensity};
use crate::sparse::Pattern;
use std::sync::Arc;

/// A program with the registers of its outputs for the latent values, in the factor's order.
pub struct LatentProgram {
    pub program: Program<'static>,
    pub outputs: Vec<u32>,
}

/// A term of the Hessian with rank one: the registers of its curvature, and of its direction at each place.
pub struct DenseTerm {
    pub curvature: usize,
    pub direction: Vec<(usize, usize)>,
}

pub struct Model {
    /// The coordinates of the hyperparameters, and those of the latent values in the factor's order.
    pub hyper: Vec<usize>,
    pub latent: Vec<usize>,
    /// As in [`Derivatives`].
    pub newton: LatentProgram,
    pub gradient: LatentProgram,
    pub innovations: Option<LatentProgram>,
    pub is_gaussian: bool,
    pub pattern: Arc<Pattern>,
    /// For each entry of the factor, the register of `newton` that has the Hessian's.
    pub sources: Vec<u32>,
    pub dense: Vec<DenseTerm>,
    /// Where the first search for the latent values starts.
    pub start: Vec<f64>,
}

impl Model {
    /// `None` if the Hessian or its factor is too large.
    pub fn new(
        density: &LogDensity,
        dim: usize,
        hyper: Vec<usize>,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let mut is_latent = memory::filled(dim, true)?;
        hyper.iter().for_each(|&j| is_latent[j] = false);
        let Some(derivatives) = density.derivatives(&is_latent, &settings.hessian)? else { return Ok(None) };
        let Derivatives { newton, gradient, innovations, entries, dense, is_gaussian, start } = derivatives;
        let coordinates = memory::collect((0..dim).filter(|&j| is_latent[j]))?;
        let Some(pattern) = Pattern::new(coordinates.len(), &entries, settings.most_factor_entries)? else {
            return Ok(None);
        };
        let mut curvatures =
            newton.outputs[2 + coordinates.len()..].iter().map(|&register| register as usize);
        let (mut next, mut sources) =
            (|| curvatures.next().expect("an output"), memory::filled(pattern.entries(), u32::MAX)?);
        entries.iter().for_each(|&entry| sources[pattern.position(entry)] = next() as u32);
        let dense_term = |members: Vec<u32>| {
            let curvature = next();
            let direction = members.iter().map(|&number| (pattern.places[number as usize] as usize, next()));
            Ok(DenseTerm { curvature, direction: memory::collect(direction)? })
        };
        let dense = dense.into_iter().map(dense_term).collect::<Result<_>>()?;
        let ordered = |program: Program<'static>| {
            let outputs = pattern.order.iter().map(|&number| program.outputs[2 + number as usize] as u32);
            memory::collect(outputs).map(|outputs| LatentProgram { program, outputs })
        };
        let latent = memory::collect(pattern.order.iter().map(|&number| coordinates[number as usize]))?;
        Ok(Some(Self {
            start: memory::collect(latent.iter().map(|&j| start[j]))?,
            hyper,
            latent,
            newton: ordered(newton)?,
            gradient: ordered(gradient)?,
            innovations: innovations.map(ordered).transpose()?,
            is_gaussian,
            pattern: Arc::new(pattern),
            sources,
            dense,
        }))
    }

    pub fn dim(&self) -> usize {
        self.hyper.len() + self.latent.len()
    }

    /// Roughly the simple instructions of one Newton step on a lane array.
    pub fn newton_cost(&self) -> usize {
        self.newton.program.cost() + self.pattern.cost + 4 * self.pattern.entries() + 12 * self.latent.len()
    }
}
