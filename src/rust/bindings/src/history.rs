//! The history of an unfinished fit as an R list, and back.

use crate::arguments::Reals;
use crate::record::{ListOf, null, records};
use crate::results::{Output, doubles, list_of, mixture_to_list, record};
use admitr_engine::auto::History;
use admitr_engine::error::Result;
use admitr_engine::mixture::{Component, Mixture};
use admitr_engine::rounds::Draws;
use admitr_engine::{Matrix, Vector};
use extendr_api::prelude::*;

records! {
    /// From `mixture_to_list`.
    struct FlatMixture<'a> {
        p: Reals<'a>,
        mu: Reals<'a>,
        sigma: Reals<'a> = "Sigma",
        df: Reals<'a>,
    }

    struct DrawsList<'a> {
        proposal: FlatMixture<'a>,
        log_evidence: f64 = "logEvidence",
        points: Reals<'a>,
        log_kernel: Reals<'a> = "logKernel",
    }

    struct HistoryList<'a> {
        rounds: ListOf<DrawsList<'a>>,
        sampled: usize,
        unsearched: usize,
        is_fitted: bool = "isFitted",
    }
}

impl DrawsList<'_> {
    /// `None` if its parts do not fit together, as after an edit.
    fn to_draws(&self, dim: usize) -> Option<Draws> {
        let FlatMixture { p, mu, sigma, df } = &self.proposal;
        let (size, points) = (p.values.len(), self.points.points());
        let lengths = [mu.values.len(), sigma.values.len(), df.values.len(), points.dim(), points.len()];
        let wanted = [size * dim, size * dim * dim, size, dim, self.log_kernel.values.len()];
        let part = |h: usize| {
            let scale = Matrix::from_column_slice(dim, dim, &sigma.values[h * dim * dim..][..dim * dim]);
            let location = Vector::from_column_slice(&mu.values[h * dim..][..dim]);
            Some((p.values[h], Component::new(location, scale, df.values[h])?))
        };
        let parts = (lengths == wanted && size > 0 && !points.is_empty()).then(|| (0..size).map(part))?;
        Some(Draws {
            proposal: Mixture::new(parts.collect::<Option<Vec<_>>>()?),
            log_evidence: self.log_evidence,
            points: self.points.to_matrix(),
            log_kernel: self.log_kernel.values.to_vec(),
        })
    }
}

/// An empty one from anything else.
pub fn history_from(list: &Robj, dim: usize) -> History {
    let read = |HistoryList { rounds, sampled, unsearched, is_fitted }| {
        let rounds: Vec<Draws> = rounds.0.iter().map(|own| own.to_draws(dim)).collect::<Option<_>>()?;
        let sampled = sampled.min(rounds.iter().map(|round| round.log_kernel.len()).sum());
        Some(History { rounds, sampled, unsearched, is_fitted })
    };
    HistoryList::try_from(list).ok().and_then(read).unwrap_or_default()
}

pub fn history_to_list(history: &History) -> Result<Robj> {
    let rounds = list_of(&history.rounds, |round| {
        record!(
            proposal = mixture_to_list(&round.proposal)?,
            logEvidence = round.log_evidence,
            points = Output::copy_of((&round.points).into(), null())?,
            logKernel = doubles(&round.log_kernel)?
        )
    })?;
    record!(
        rounds = rounds,
        sampled = history.sampled,
        unsearched = history.unsearched,
        isFitted = history.is_fitted
    )
}

/// The FNV-1a hash of some bytes, to tell whether an object is the one that an earlier call had.
#[extendr]
fn hash_bytes(bytes: &[u8]) -> String {
    const OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    format!("{:016x}", bytes.iter().fold(OFFSET, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME)))
}

extendr_module! {
    mod history;
    fn hash_bytes;
}
