//! Which of the rows that a program leaves open the host must evaluate.
//!
//! Far from the mass most are NaN or negligible there too, and take most of a fit's time. Once that has held for many,
//! the host sees only a sample, and the others count as NaN. The audit probes those nearest to the mass.

/// So many rows are confirmed before any is skipped, and then as many more as the square root of all.
const FIRST_CONFIRMED: usize = 32;
/// A value so far below the best, and so much further for each parameter, has no weight even in a funnel.
const DEPTH: [f64; 2] = [50.0, 10.0];
/// In a survey such a value is no rival of the best.
const SURVEY_DEPTH: [f64; 2] = [10.0, 2.0];

pub struct SpotChecks {
    may_skip: bool,
    depth: [f64; 2],
    best: f64,
    seen: usize,
    confirmed: usize,
    has_found_mass: bool,
}

impl SpotChecks {
    pub fn new(may_skip: bool, is_survey: bool) -> Self {
        let depth = if is_survey { SURVEY_DEPTH } else { DEPTH };
        Self { may_skip, depth, best: f64::NEG_INFINITY, seen: 0, confirmed: 0, has_found_mass: false }
    }

    /// Sees the values that programs have given. NaN stands for all others.
    pub fn note(&mut self, values: &[f64]) {
        self.best = values.iter().copied().fold(self.best, f64::max);
    }

    /// Takes from the `open` rows those that the host must see next, and drops any that are skipped.
    pub fn take(&mut self, open: &mut Vec<usize>) -> Vec<usize> {
        let is_doubted = !self.may_skip || self.has_found_mass || !self.best.is_finite();
        let lacking = FIRST_CONFIRMED.saturating_sub(self.confirmed);
        let due = match self.seen + open.len() {
            _ if is_doubted => open.len(),
            _ if lacking > 0 => lacking,
            all => (FIRST_CONFIRMED + all.isqrt()).saturating_sub(self.confirmed),
        }
        .min(open.len());
        // They are spread evenly, since a batch may be sorted by its components.
        let (len, places) = (open.len(), 0..open.len());
        let (taken, rest): (Vec<usize>, Vec<usize>) =
            places.partition(|k| (k + 1) * due / len > k * due / len);
        let (taken, rest) =
            (taken.iter().map(|&k| open[k]).collect(), rest.iter().map(|&k| open[k]).collect());
        *open = if lacking > 0 { rest } else { Vec::new() };
        (self.seen, self.confirmed) = (self.seen + len - open.len(), self.confirmed + due);
        taken
    }

    /// Sees what the host made of open rows, be they its sample or probes.
    pub fn confirm(&mut self, mut values: impl Iterator<Item = f64>, dim: usize) {
        let level = self.best - self.depth[1].mul_add(dim as f64, self.depth[0]);
        self.has_found_mass |= values.any(|value| value > level);
    }

    /// Whether the run must be made again with no row skipped.
    pub fn may_have_skipped_mass(&self) -> bool {
        self.seen > self.confirmed && self.has_found_mass
    }
}
