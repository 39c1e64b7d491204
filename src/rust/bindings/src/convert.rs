//! Reads R's objects in place, and writes the engine's as R lists.

use admitr_engine::error::{Error, Result};
use admitr_engine::mixture::{Bounds, Component, Mixture};
use admitr_engine::points::Points;
use admitr_engine::random::{self, Stream};
use admitr_engine::threads::Runtime;
use admitr_engine::{Matrix, Vector};
use extendr_api::ToVectorValue;
use extendr_api::prelude::*;

/// Typed access to values that R has checked. A mismatch is a bug, which the boundary reports.
pub trait Fields {
    /// The element of a list with this exact name, or `NULL`.
    fn field(&self, name: &str) -> Robj;
    fn reals(&self) -> &[f64];
    fn reals_mut(&mut self) -> &mut [f64];
    fn number(&self) -> f64;
    fn flag(&self) -> bool;
    fn text(&self) -> String;
    /// The rows of a matrix. A vector is one column.
    fn points(&self) -> Points<'_>;

    fn count(&self) -> usize {
        self.number() as usize
    }

    fn to_vector(&self) -> Vector {
        Vector::from_column_slice(self.reals())
    }

    /// The stream of a seed that R drew as two 32-bit halves.
    fn to_stream(&self) -> Stream {
        random::stream((self.reals()[0] as u64) << 32 | self.reals()[1] as u64)
    }

    /// The bounds in a list's `lower` and `upper`, which are both there or both absent.
    fn to_bounds(&self) -> Bounds {
        let (lower, upper) = (self.field("lower"), self.field("upper"));
        if lower.is_null() { Bounds::default() } else { Bounds::new(lower.reals(), upper.reals()) }
    }

    fn to_mixture(&self, runtime: &Runtime) -> Result<Mixture> {
        let [p, mu, sigma, df] = ["p", "mu", "Sigma", "df"].map(|name| self.field(name));
        let dim = mu.points().dim();
        let parts = p.reals().iter().zip(df.reals().iter().cycle()).enumerate().map(|(h, (&p, &df))| {
            runtime.poll()?;
            let scale = Matrix::from_vec(dim, dim, sigma.points().point(h).data.into());
            let component =
                Component::new(mu.points().point(h), scale, if df == 0.0 { f64::INFINITY } else { df });
            Ok((p, component.ok_or(Error::SingularScale { component: h })?))
        });
        Ok(Mixture::new(parts.collect::<Result<Vec<_>>>()?))
    }
}

impl Fields for Robj {
    fn field(&self, name: &str) -> Robj {
        let list = self.as_list().expect("a list");
        list.iter().find(|(key, _)| *key == name).map_or_else(|| ().into(), |(_, value)| value)
    }

    fn reals(&self) -> &[f64] {
        // R gives an empty vector no valid address.
        if self.is_empty() { &[] } else { self.as_real_slice().expect("a double vector") }
    }

    fn reals_mut(&mut self) -> &mut [f64] {
        self.as_real_slice_mut().expect("a double vector")
    }

    fn number(&self) -> f64 {
        self.as_integer().map_or_else(|| self.reals()[0], f64::from)
    }

    fn flag(&self) -> bool {
        self.as_bool().expect("TRUE or FALSE")
    }

    fn text(&self) -> String {
        self.as_str().expect("a string").to_owned()
    }

    fn points(&self) -> Points<'_> {
        Points::new(self.reals(), if self.is_matrix() { self.ncols() } else { 1 })
    }
}

/// A mixture as flat vectors, a component after a component. R gives them their shapes and names.
pub fn mixture_to_list(mixture: &Mixture) -> List {
    let components = mixture.components();
    list!(
        p = mixture.probabilities(),
        mu = components.iter().flat_map(|c| c.location().iter().copied()).collect::<Vec<f64>>(),
        Sigma = components.iter().flat_map(|c| c.scale().iter().copied()).collect::<Vec<f64>>(),
        df = column(components, Component::df)
    )
}

/// One field of every record, as a column of an R data frame.
pub fn column<T, V: ToVectorValue>(records: &[T], field: impl Fn(&T) -> V) -> Robj {
    records.iter().map(field).collect_robj()
}
