//! The independence-chain Metropolis-Hastings sampler, run over weighted proposals.

use crate::error::Result;
use crate::points::{Points, blocks};
use crate::random::{self, Stream, uniform};
use crate::threads::Runtime;
use crate::weights::Weights;
use nalgebra::DVectorView;
use std::hint::select_unpredictable;

const BLOCK_ROWS: usize = 1 << 13;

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
    // A move is made when the proposal's log weight plus an exponential draw reaches the current one.
    let tasks = log.chunks(BLOCK_ROWS).map(|block| (block, random::fork(stream)));
    let reaches = |(block, mut stream): (&[f64], Stream)| -> Vec<f64> {
        let mut reaches = vec![0.0; block.len()];
        random::fill_exponential(&mut stream, &mut reaches);
        reaches.iter_mut().zip(block).for_each(|(reach, proposed)| *reach += proposed);
        reaches
    };
    let (mut first_row, mut sources) = (0, vec![0_u16; BLOCK_ROWS]);
    let mut candidates = vec![0.0; BLOCK_ROWS + 1];
    runtime.pipeline(tasks, reaches, |reaches| {
        let rows = first_row..first_row + reaches.len();
        // Source zero is the state that the block inherits.
        let (mut source, mut level, mut moves) = (0, ordered(current), 0);
        for (i, (out, (&reach, &proposed))) in
            sources.iter_mut().zip(reaches.iter().zip(&log[rows.clone()])).enumerate()
        {
            // On integers these compile to conditional moves; a branch here is a coin toss.
            let moved = ordered(reach) >= level;
            level = select_unpredictable(moved, ordered(proposed), level);
            source = select_unpredictable(moved, i + 1, source);
            (*out, moves) = (source as u16, moves + usize::from(moved));
        }
        for (column, held) in draws.chunks_mut(log.len()).zip(state.iter_mut()) {
            let column = &mut column[rows.clone()];
            candidates[0] = *held;
            candidates[1..=column.len()].copy_from_slice(column);
            column.iter_mut().zip(&sources).for_each(|(value, &source)| *value = candidates[source as usize]);
            *held = candidates[source];
        }
        if source > 0 {
            current = log[first_row + source - 1];
        }
        (first_row, accepted) = (rows.end, accepted + moves);
        Ok(())
    })?;
    Ok(accepted)
}

/// An integer that sorts as the number does.
fn ordered(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ ((bits >> 63) & i64::MAX)
}

/// The row at which the cumulative weight passes `position`.
fn choose_by_weight(weights: &Weights, mut position: f64) -> usize {
    let mut block = [0.0; 1024];
    for rows in blocks(weights.log().len(), block.len()) {
        let block = &mut block[..rows.len()];
        weights.normalise_into(rows.start, block);
        let mass = DVectorView::from(&*block).sum();
        if position >= mass {
            position -= mass;
            continue;
        }
        for (row, &weight) in rows.zip(&*block) {
            position -= weight;
            if position < 0.0 {
                return row;
            }
        }
    }
    weights.heaviest()
}
