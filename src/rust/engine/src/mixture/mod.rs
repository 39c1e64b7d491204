//! Finite mixtures of Gaussian and Student-t components: densities and draws.

mod component;
mod density;
mod draw;

pub use component::{Component, student_constant};
pub(crate) use density::Workspace;

use crate::simd::LANES;

#[derive(Clone, Debug)]
pub struct Mixture {
    probabilities: Vec<f64>,
    components: Vec<Component>,
}

impl Mixture {
    /// Normalises the weights, of which one at least must be positive.
    pub fn new(parts: impl IntoIterator<Item = (f64, Component)>) -> Self {
        let (mut probabilities, components): (Vec<f64>, Vec<Component>) = parts.into_iter().unzip();
        let total: f64 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|p| *p /= total);
        Self { probabilities, components }
    }

    /// `self` with probability `1 - share`, and `other` with probability `share`.
    pub fn blend(&self, other: &Self, share: f64) -> Self {
        let own = self.parts().map(|(p, component)| (p * (1.0 - share), component.clone()));
        Self::new(own.chain(other.parts().map(|(p, component)| (p * share, component.clone()))))
    }

    /// The same under the affine map that takes one component's location and scale to another's.
    pub fn mapped(&self, from: &Component, to: &Component) -> Option<Self> {
        let parts = self.parts().map(|(probability, own)| {
            let location = to.location() + to.root() * from.whiten(own.location());
            let root = to.root() * from.root().solve_lower_triangular(own.root())?;
            Some((probability, Component::new(location, &root * root.transpose(), own.df())?))
        });
        parts.collect::<Option<Vec<_>>>().map(Self::new)
    }

    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    pub fn components(&self) -> &[Component] {
        &self.components
    }

    pub fn parts(&self) -> impl Iterator<Item = (f64, &Component)> {
        self.probabilities.iter().copied().zip(&self.components)
    }

    /// The number of components.
    pub fn size(&self) -> usize {
        self.components.len()
    }

    pub fn dim(&self) -> usize {
        self.components[0].dim()
    }

    /// Rows per block of work: few enough to stay in cache and to be interrupted promptly.
    pub(crate) fn block_rows(&self) -> usize {
        let work_per_row = self.size() * self.dim().pow(2);
        ((1 << 27) / work_per_row).clamp(LANES, 2048) / LANES * LANES
    }
}

impl From<Component> for Mixture {
    fn from(component: Component) -> Self {
        Self::new([(1.0, component)])
    }
}
