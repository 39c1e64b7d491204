//! Seeds, bounds and mixtures, between R's lists and the engine's types.

use crate::input::Input;
use crate::value::{Value, column, record};
use admitr_engine::Matrix;
use admitr_engine::error::{Error, Result};
use admitr_engine::mixture::{Component, Mixture};
use admitr_engine::random::{self, Stream};
use admitr_engine::threads::Runtime;
use admitr_engine::transform::Transform;

impl Input<'_> {
    /// The stream of a seed that R drew as two 32-bit halves.
    pub fn to_stream(&self) -> Stream {
        random::stream((self.reals()[0] as u64) << 32 | self.reals()[1] as u64)
    }

    /// The bounds in a list's `lower` and `upper`, which are both there or both absent.
    pub fn to_bounds(&self) -> Transform {
        Transform::of_bounds(self.field("lower").reals(), self.field("upper").reals())
    }

    pub fn to_mixture(&self, runtime: &Runtime) -> Result<Mixture> {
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

/// A mixture as flat vectors, a component after a component. R gives them their shapes and names.
pub fn mixture_to_list(mixture: &Mixture) -> Value {
    let components = mixture.components();
    record!(
        p = mixture.probabilities(),
        mu = column(components, |c| c.location().as_slice().to_vec()).concat(),
        Sigma = column(components, |c| c.scale().as_slice().to_vec()).concat(),
        df = column(components, Component::df)
    )
}
