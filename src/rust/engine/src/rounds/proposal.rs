//! A fitted mixture with its defensive part, and the wider one from which the rounds draw.

use super::settings::ProposalSettings;
use super::uncovered::Uncovered;
use crate::mixture::{Component, Mixture};
use crate::{Matrix, Vector};

#[derive(Clone)]
pub struct Proposal {
    pub adapted: Mixture,
    /// One Cauchy distribution over the whole fit, which bounds the weights of any lighter tail.
    pub defence: Mixture,
    pub share: f64,
}

impl Proposal {
    /// `efficiency` is the share of the fit's draws that is expected to be effective.
    pub fn new(adapted: Mixture, efficiency: f64, settings: &ProposalSettings) -> Self {
        let dim = adapted.dim();
        let centre = adapted.parts().fold(Vector::zeros(dim), |sum, (p, part)| sum + part.location() * p);
        let scale = adapted.parts().fold(Matrix::zeros(dim, dim), |sum, (p, part)| {
            let offset = part.location() - &centre;
            sum + (part.scale() + &offset * offset.transpose()) * p
        });
        let diagonal = Matrix::from_diagonal(&scale.diagonal());
        let defence = Component::new(centre.clone(), scale, settings.defence_df)
            .or_else(|| Component::new(centre, diagonal, settings.defence_df));
        let defence = defence.unwrap_or_else(|| adapted.components()[0].clone()).into();
        Self {
            adapted,
            defence,
            share: settings.defence.high + (settings.defence.low - settings.defence.high) * efficiency,
        }
    }

    /// The width of the whole fit along each coordinate.
    pub fn spread(&self) -> Vector {
        self.defence.components()[0].scale().diagonal().map(f64::sqrt)
    }

    pub fn whole(&self) -> Mixture {
        self.adapted.blend(&self.defence, self.share)
    }

    /// For draws that must both teach and count, after so many earlier ones.
    pub fn for_stage(&self, draws: usize, uncovered: &[Uncovered], settings: &ProposalSettings) -> Mixture {
        let doubt = (settings.doubtful_draws / draws as f64).sqrt().min(1.0);
        let wide =
            self.whole().blend(&self.widened(&self.adapted, settings), settings.stage_exploration * doubt);
        with_visits(&wide, uncovered, settings)
    }

    fn widened(&self, fit: &Mixture, settings: &ProposalSettings) -> Mixture {
        let factor = 1.0 + settings.widening / (fit.dim() as f64).sqrt();
        let widened = fit.parts().map(|(p, part)| {
            (
                p.sqrt(),
                part.widened(factor, part.df().min(settings.exploring_df)).unwrap_or_else(|| part.clone()),
            )
        });
        Mixture::new(widened).blend(&self.defence, settings.far_exploration)
    }

    /// Small components hold the tails and need the most learning, so they get more than their share.
    pub fn explorer(&self, uncovered: &[Uncovered], settings: &ProposalSettings) -> Mixture {
        let evened = Mixture::new(self.adapted.parts().map(|(p, part)| (p.sqrt(), part.clone())));
        let explorer = evened.blend(&self.widened(&evened, settings), settings.exploration);
        with_visits(&explorer, uncovered, settings)
    }
}

fn with_visits(mixture: &Mixture, uncovered: &[Uncovered], settings: &ProposalSettings) -> Mixture {
    let visits = uncovered.iter().map(|region| (settings.uncovered_share, region.explorer(settings)));
    Mixture::new(mixture.parts().map(|(p, part)| (p, part.clone())).chain(visits))
}
