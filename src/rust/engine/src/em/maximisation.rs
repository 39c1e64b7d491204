//! The M step: a component's next parameters, from its share of the points.

use super::Share;
use crate::mixture::Component;
use crate::simd::scalar::trigamma;
use crate::{Matrix, Vector};
use statrs::function::gamma::digamma;

/// A component that may not be valid yet.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub location: Vector,
    pub scale: Matrix,
    pub df: f64,
}

impl Parameters {
    pub fn build(&self) -> Option<Component> {
        Component::new(self.location.clone(), self.scale.clone(), self.df)
    }
}

/// How Student-t components are updated. Gaussian ones are the same under every rule.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// Divide the scatter by the sum of latent precisions: the same fixed point, reached sooner.
    pub accelerated: bool,
    /// The share of a Fisher scoring step that `df` takes. Zero keeps it.
    pub df_step: f64,
    pub df_range: (f64, f64),
}

impl Rule {
    pub const PLAIN: Self = Self { accelerated: false, df_step: 0.0, df_range: (1.0, 200.0) };
}

impl Share {
    /// What the share of a component's own exact distribution would be, at this mass.
    pub fn expected(component: &Component, mass: f64) -> Self {
        let (df, dim) = (component.df(), component.dim() as f64);
        let drop = 0.5 * (df + dim) * (digamma(0.5 * (df + dim)) - digamma(0.5 * df));
        let moments = crate::weights::Moments::centred(mass, &(component.scale() * mass));
        Self { mass, squared_mass: 0.0, moments, drop: if df.is_finite() { mass * drop } else { 0.0 } }
    }

    /// The share with `draws` more effective points, which come from the component itself.
    pub fn steadied(&self, component: &Component, draws: f64) -> Self {
        let mut steadied = self.clone();
        if draws > 0.0 {
            steadied.merge(&Self::expected(component, self.mass * draws / self.ess().max(1.0)));
        }
        steadied
    }

    pub fn maximise(&self, old: &Component, rule: Rule) -> Parameters {
        let location = old.location() + &self.moments.first / self.moments.mass;
        let scale = self.moments.scatter() / if rule.accelerated { self.moments.mass } else { self.mass };
        let (df, dim) = (old.df(), old.dim() as f64);
        if rule.df_step == 0.0 || df.is_infinite() {
            return Parameters { location, scale, df };
        }
        // Scoring is close to exact in 1 / df, where plain EM would take hundreds of steps.
        let step = rule.df_step * self.scoring_step(df, dim);
        let step = if step.is_finite() { step.clamp(-0.7 / df, 0.1 + 1.0 / df) } else { 0.0 };
        let next = (1.0 / df + step).recip().clamp(rule.df_range.0, rule.df_range.1);
        // Heavier tails call for a smaller scale.
        let factor = (-2.0 * df * (1.0 / next - 1.0 / df) / (df + dim)).clamp(-1.0, 1.0).exp();
        Parameters { location, scale: scale * factor, df: next }
    }

    /// The derivative of the weighted log-likelihood by `df`.
    pub fn df_score(&self, df: f64, dim: f64) -> f64 {
        let constant = digamma(0.5 * (df + dim)) - digamma(0.5 * df) + 1.0;
        0.5 * (self.mass * constant - self.moments.mass) - self.drop / (df + dim)
    }

    /// The Fisher scoring step of 1 / df, with the overall scale as a nuisance parameter.
    fn scoring_step(&self, df: f64, dim: f64) -> f64 {
        let (sum, slack) = (df + dim, 1.0 - self.moments.mass / self.mass);
        let df_score = self.df_score(df, dim) / self.mass;
        let df_information = 0.25 * (trigamma(0.5 * df) - trigamma(0.5 * sum))
            - dim * (sum + 4.0) / (2.0 * df * sum * (sum + 2.0));
        let cross_information = -dim / (sum * (sum + 2.0));
        let regression = -2.0 / (df * sum);
        let step =
            (df_score - regression * 0.5 * df * slack) / (df_information - regression * cross_information);
        -step / (df * df)
    }
}

/// The likeliest scale matrix that is in no direction narrower than `root` times its transpose.
pub fn floor_eigenvalues(scale: &Matrix, root: &Matrix) -> Matrix {
    let relative =
        root.solve_lower_triangular_unchecked(&root.solve_lower_triangular_unchecked(scale).transpose());
    let is_finite = relative.iter().all(|x| x.is_finite());
    match is_finite.then(|| relative.try_symmetric_eigen(f64::EPSILON, 10_000)).flatten() {
        Some(mut eigen) => {
            eigen.eigenvalues.apply(|value| *value = value.max(1.0));
            root * eigen.recompose() * root.transpose()
        }
        None => root * root.transpose(),
    }
}
