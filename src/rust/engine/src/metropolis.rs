//! The independence-chain Metropolis-Hastings sampler, run over weighted proposals.

use crate::error::Result;
use crate::memory;
use crate::points::{Points, blocks};
use crate::random::{Stream, uniform};
use crate::threads::Runtime;
use crate::weights::Weights;
use rand::RngExt;
use rand_distr::Exp1;
use std::hint::select_unpredictable;

const BLOCK_ROWS: usize = 1 << 16;

/// Turns proposals into the states of the chain, in place. Returns the number of accepted moves.
///
/// The chain starts from a proposal chosen by weight: inside the support, and with no burn-in.
pub fn run_chain(
    runtime: &Runtime,
    stream: &mut Stream,
    weights: &Weights,
    draws: &mut [f64],
) -> Result<usize> {
    let log = weights.log();
    let start = choose_by_weight(weights, uniform(stream));
    let mut state = Points::new(draws, draws.len() / log.len()).point(start);
    let (mut current, mut accepted) = (log[start], 0);
    let mut moves = memory::filled(BLOCK_ROWS.min(log.len()), false)?;
    for rows in blocks(log.len(), BLOCK_ROWS) {
        runtime.poll()?;
        for (moved, &proposed) in moves.iter_mut().zip(&log[rows.clone()]) {
            *moved = proposed + stream.sample::<f64, _>(Exp1) >= current;
            // Selecting bits compiles to a conditional move; a branch here is a coin toss.
            current = f64::from_bits(select_unpredictable(*moved, proposed.to_bits(), current.to_bits()));
            accepted += usize::from(*moved);
        }
        for (column, held) in draws.chunks_mut(log.len()).zip(state.iter_mut()) {
            let mut bits = held.to_bits();
            for (value, &moved) in column[rows.clone()].iter_mut().zip(&moves) {
                bits = select_unpredictable(moved, value.to_bits(), bits);
                *value = f64::from_bits(bits);
            }
            *held = f64::from_bits(bits);
        }
    }
    Ok(accepted)
}

/// The row at which the cumulative weight passes `position`.
fn choose_by_weight(weights: &Weights, mut position: f64) -> usize {
    let mut block = [0.0; 1024];
    let mut chosen = 0;
    for rows in blocks(weights.log().len(), block.len()) {
        weights.normalise_into(rows.start, &mut block[..rows.len()]);
        for (row, &weight) in rows.zip(&block).filter(|(_, weight)| **weight > 0.0) {
            (chosen, position) = (row, position - weight);
            if position < 0.0 {
                return row;
            }
        }
    }
    chosen
}
