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
    let (mut level, mut accepted) = (ordered(log[start]), 0);
    // A move is made when the proposal's log weight plus an exponential draw reaches the current one.
    let tasks = log.chunks(BLOCK_ROWS).map(|block| (block, random::fork(stream)));
    let reaches = |(block, mut stream): (&[f64], Stream)| -> Vec<f64> {
        let mut reaches = vec![0.0; block.len()];
        random::fill_exponential(&mut stream, &mut reaches);
        reaches.iter_mut().zip(block).for_each(|(reach, proposed)| *reach += proposed);
        reaches
    };
    let (mut first_row, mut moves) = (0, vec![false; BLOCK_ROWS]);
    runtime.pipeline(tasks, reaches, |reaches| {
        let (rows, moves) = (first_row..first_row + reaches.len(), &mut moves[..reaches.len()]);
        level = decide(level, &reaches, &log[rows.clone()], moves);
        for (column, held) in draws.chunks_mut(log.len()).zip(state.iter_mut()) {
            *held = follow(*held, moves, &mut column[rows.clone()]);
        }
        (first_row, accepted) = (rows.end, accepted + moves.iter().filter(|&&moved| moved).count());
        Ok(())
    })?;
    Ok(accepted)
}

/// Marks the moves that are made from a state of this [`ordered`] log weight, and returns that of the last state.
fn decide(mut level: i64, reaches: &[f64], proposed: &[f64], moves: &mut [bool]) -> i64 {
    for ((moved, &reach), &proposed) in moves.iter_mut().zip(reaches).zip(proposed) {
        // On integers this compiles to a conditional move; a branch here is a coin toss.
        *moved = ordered(reach) >= level;
        level = select_unpredictable(*moved, ordered(proposed), level);
    }
    level
}

/// Puts the state in place of each rejected value of one coordinate, and returns the last state.
fn follow(state: f64, moves: &[bool], column: &mut [f64]) -> f64 {
    let mut bits = state.to_bits();
    for (value, &moved) in column.iter_mut().zip(moves) {
        bits = select_unpredictable(moved, value.to_bits(), bits);
        *value = f64::from_bits(bits);
    }
    f64::from_bits(bits)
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
