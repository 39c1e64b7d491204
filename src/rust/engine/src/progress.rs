//! What a run tells its host while it goes on.

/// The work in hand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Sampling,
    Climb,
    ModeSearch,
    Rounds,
    LaplaceMap,
    WarmUp,
    Pilots,
    Trials,
    Annealing,
    Iterations,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub stage: Stage,
    pub evaluations: usize,
    /// The share of the stage that is done, where that is known.
    pub share: Option<f64>,
    /// The share of the draws that were effective, when that was last measured.
    pub efficiency: Option<f64>,
}
