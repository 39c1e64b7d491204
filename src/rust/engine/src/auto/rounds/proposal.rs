//! A fitted mixture with its defensive part, and the wider one from which the rounds draw.

use super::gaps::Gap;
use crate::mixture::{Component, Mixture};
use crate::{Matrix, Vector};

/// The defensive share of a perfect fit, and of a useless one.
const DEFENCE: [f64; 2] = [0.01, 0.05];
/// The share of each round that looks beyond the fit.
const EXPLORATION: f64 = 0.35;
/// About the share that goes to each gap.
const GAP_SHARE: f64 = 0.06;
/// Of the share that looks beyond the fit, this part goes to the defensive component.
const FAR_EXPLORATION: f64 = 0.15;
/// Explorers' tails are this heavy, which bounds the pool's weights around every component.
pub const EXPLORER_DF: f64 = 4.0;
/// Their scale grows by this over sqrt(dim): in any dimension, under two sd of the squared radius.
const WIDENING: f64 = 2.5;
/// The defensive component is a Cauchy distribution.
const DEFENCE_DF: f64 = 1.0;

#[derive(Clone)]
pub struct Proposal {
    pub adapted: Mixture,
    /// One Cauchy distribution over the whole fit, which bounds the weights of any lighter tail.
    pub defence: Mixture,
    pub share: f64,
}

impl Proposal {
    /// `efficiency` is the share of the fit's draws that is expected to be effective.
    pub fn new(adapted: Mixture, efficiency: f64) -> Self {
        let dim = adapted.dim();
        let centre = adapted.parts().fold(Vector::zeros(dim), |sum, (p, part)| sum + part.location() * p);
        let scale = adapted.parts().fold(Matrix::zeros(dim, dim), |sum, (p, part)| {
            let offset = part.location() - &centre;
            sum + (part.scale() + &offset * offset.transpose()) * p
        });
        let diagonal = Matrix::from_diagonal(&scale.diagonal());
        let defence = Component::new(centre.clone(), scale, DEFENCE_DF)
            .or_else(|| Component::new(centre, diagonal, DEFENCE_DF));
        let defence = defence.unwrap_or_else(|| adapted.components()[0].clone()).into();
        Self { adapted, defence, share: DEFENCE[1] + (DEFENCE[0] - DEFENCE[1]) * efficiency }
    }

    /// The width of the whole fit along each coordinate.
    pub fn spread(&self) -> Vector {
        self.defence.components()[0].scale().diagonal().map(f64::sqrt)
    }

    pub fn whole(&self) -> Mixture {
        self.adapted.blend(&self.defence, self.share)
    }

    /// Small components hold the tails and need the most learning, so they get more than their share.
    pub fn explorer(&self, gaps: &[Gap]) -> Mixture {
        let evened = Mixture::new(self.adapted.parts().map(|(p, part)| (p.sqrt(), part.clone())));
        let factor = 1.0 + WIDENING / (self.adapted.dim() as f64).sqrt();
        let widened = evened.parts().map(|(p, part)| {
            (p.sqrt(), part.widened(factor, part.df().min(EXPLORER_DF)).unwrap_or_else(|| part.clone()))
        });
        let explorer =
            evened.blend(&Mixture::new(widened).blend(&self.defence, FAR_EXPLORATION), EXPLORATION);
        let visits = gaps.iter().map(|gap| (GAP_SHARE, gap.explorer()));
        Mixture::new(explorer.parts().map(|(p, part)| (p, part.clone())).chain(visits))
    }
}
