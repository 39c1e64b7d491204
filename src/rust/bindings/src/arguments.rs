//! The argument types that several entry points share. Numbers are read in place.

use crate::record::{ListOf, records};
use crate::shim;
use admitr_engine::error::{Error as EngineError, Result};
use admitr_engine::mixture::{Component, Mixture};
use admitr_engine::points::Points;
use admitr_engine::random::{self, Stream};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::{Structure, Transform};
use admitr_engine::{Matrix, Vector};
use extendr_api::prelude::*;

/// A double vector or matrix. `NULL` is an empty one.
#[derive(Clone, Copy)]
pub struct Reals<'a> {
    pub values: &'a [f64],
    columns: usize,
}

impl<'a> TryFrom<&'a Robj> for Reals<'a> {
    type Error = Error;

    fn try_from(robj: &'a Robj) -> extendr_api::Result<Self> {
        let values =
            if robj.is_empty() { &[] } else { shim::reals(robj).ok_or("admitr expected doubles")? };
        Ok(Self { values, columns: if robj.is_matrix() { robj.ncols() } else { 1 } })
    }
}

impl<'a> Reals<'a> {
    /// The rows of a matrix. A vector is one column.
    pub fn points(self) -> Points<'a> {
        Points::new(self.values, self.columns)
    }

    pub fn to_matrix(self) -> Matrix {
        Matrix::from_column_slice(self.points().len(), self.columns, self.values)
    }

    pub fn to_vector(self) -> Vector {
        Vector::from_column_slice(self.values)
    }

    pub fn to_counts(self) -> Vec<usize> {
        self.values.iter().map(|&count| count as usize).collect()
    }
}

/// An integer or logical vector. `NULL` is an empty one.
#[derive(Clone, Copy)]
pub struct Ints<'a>(pub &'a [i32]);

impl<'a> TryFrom<&'a Robj> for Ints<'a> {
    type Error = Error;

    fn try_from(robj: &'a Robj) -> extendr_api::Result<Self> {
        Ok(Self(if robj.is_empty() {
            &[]
        } else {
            shim::integers(robj).ok_or("admitr expected integers")?
        }))
    }
}

impl Ints<'_> {
    /// R's positions, counted from zero.
    pub fn to_positions(self) -> Vec<usize> {
        self.0.iter().map(|&position| position as usize - 1).collect()
    }
}

/// Two 32-bit halves, which R has drawn.
pub struct Seed(u64);

impl TryFrom<&Robj> for Seed {
    type Error = Error;

    fn try_from(robj: &Robj) -> extendr_api::Result<Self> {
        <[f64; 2]>::try_from(robj).map(|[high, low]| Self((high as u64) << 32 | low as u64))
    }
}

impl Seed {
    pub fn to_stream(&self) -> Stream {
        random::stream(self.0)
    }
}

records! {
    /// Any list with both bounds or neither. With `constraints` it has both.
    struct Bounds<'a> {
        lower: Reals<'a>,
        upper: Reals<'a>,
        constraints: ListOf<Constraint<'a>>,
    }

    /// From `blockBounds()`: a block of so many `rows` and `columns`, from the user's coordinate `first` on.
    struct Constraint<'a> {
        kind: &'a str = "type",
        first: usize,
        rows: usize,
        columns: usize,
    }

    /// From `checkMit()`.
    struct Mit<'a> {
        p: Reals<'a>,
        mu: Reals<'a>,
        sigma: Reals<'a> = "Sigma",
        df: Reals<'a>,
        lower: Reals<'a>,
        upper: Reals<'a>,
        constraints: ListOf<Constraint<'a>>,
    }

    /// From `checkSample()`.
    struct WeightedSample<'a> {
        draws: Reals<'a>,
        log_weights: Reals<'a> = "logWeights",
        groups: Ints<'a>,
    }

    /// From `originOf()`, on the free scale.
    struct Origin<'a> {
        start: Reals<'a>,
        mit: Nullable<Mit<'a>>,
        draws: Reals<'a>,
        search_fully: bool = "searchFully",
        /// Whatever an unfinished fit holds.
        history: &'a Robj,
        may_reuse_draws: Option<bool> = "mayReuseDraws",
    }
}

pub fn transform_of(lower: Reals, upper: Reals, constraints: &ListOf<Constraint>) -> Transform {
    let structure = |&Constraint { kind, first, rows, columns }: &Constraint| {
        let structure = match kind {
            "ordered" => Structure::Ordered(columns, [lower, upper].map(|bounds| bounds.values[first - 1])),
            "simplex" => Structure::Simplex(rows, columns),
            "sumToZero" => Structure::SumToZero(columns),
            "correlation" => Structure::Correlation(columns),
            _ => Structure::Covariance(columns),
        };
        (first - 1, structure)
    };
    Transform::of_bounds(lower.values, upper.values, &constraints.0.iter().map(structure).collect::<Vec<_>>())
}

impl Bounds<'_> {
    pub fn to_transform(&self) -> Transform {
        transform_of(self.lower, self.upper, &self.constraints)
    }
}

impl Mit<'_> {
    pub fn to_transform(&self) -> Transform {
        transform_of(self.lower, self.upper, &self.constraints)
    }

    pub fn to_mixture(&self, runtime: &Runtime) -> Result<Mixture> {
        let (locations, scales) = (self.mu.points(), self.sigma.points());
        let parts =
            self.p.values.iter().zip(self.df.values.iter().cycle()).enumerate().map(|(h, (&p, &df))| {
                runtime.poll()?;
                let scale = Matrix::from_vec(locations.dim(), locations.dim(), scales.point(h).data.into());
                let component =
                    Component::new(locations.point(h), scale, if df == 0.0 { f64::INFINITY } else { df });
                Ok((p, component.ok_or(EngineError::SingularScale { component: h })?))
            });
        Ok(Mixture::new(parts.collect::<Result<Vec<_>>>()?))
    }
}
