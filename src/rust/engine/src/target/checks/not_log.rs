//! A density that is passed off as its log.

use crate::target::Purpose;

/// A density passed off as its log is never negative, and this share of its draws at least is nearly zero.
const NEARLY_ZERO_SHARE: f64 = 0.025;
/// Nearly zero, as a share of the other values.
const NEARLY_ZERO: f64 = 1e-3;

/// How the target's own values lie, as long as none is negative.
#[derive(Clone, Debug, Default)]
pub struct Signs {
    has_negative: bool,
    /// Whether a value was nearly zero but not quite, which no step function has.
    fades: bool,
    draws: usize,
    nearly_zero: usize,
    largest: f64,
}

impl Signs {
    pub fn note(&mut self, values: &[f64], purpose: Purpose) {
        self.has_negative = self.has_negative || values.iter().any(|&value| value < 0.0);
        if self.has_negative {
            return;
        }
        self.largest = values.iter().filter(|x| x.is_finite()).fold(self.largest, |a, &b| a.max(b));
        self.fades |= values.iter().any(|&x| x > 0.0 && x < NEARLY_ZERO * self.largest);
        if purpose == Purpose::Draw {
            let mean = values.iter().filter(|x| x.is_finite()).sum::<f64>() / values.len() as f64;
            self.nearly_zero += values.iter().filter(|&&x| x <= NEARLY_ZERO * mean).count();
            self.draws += values.len();
        }
    }

    pub fn look_like_density(&self) -> bool {
        let Signs { has_negative, fades, nearly_zero, draws, .. } = *self;
        !has_negative && fades && nearly_zero as f64 > NEARLY_ZERO_SHARE * draws as f64
    }
}
