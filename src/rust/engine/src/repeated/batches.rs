//! The variance of a sum over several Markov chains, from the sums of short batches.

use std::ops::Range;

const MOST_PER_CHAIN: usize = 256;
const FEWEST_PER_CHAIN: usize = 64;

/// The chains stand one after another, and no batch spans two.
pub struct Batches {
    rows: Vec<Range<usize>>,
    /// The batches of each chain.
    chains: Vec<Range<usize>>,
}

impl Batches {
    pub fn new(lengths: &[usize]) -> Self {
        let (mut rows, mut chains, mut start) = (Vec::new(), Vec::new(), 0);
        for &len in lengths {
            let count = (len / 16).clamp(FEWEST_PER_CHAIN, MOST_PER_CHAIN).min(len);
            chains.push(rows.len()..rows.len() + count);
            rows.extend((0..count).map(|b| start + b * len / count..start + (b + 1) * len / count));
            start += len;
        }
        Self { rows, chains }
    }

    pub fn rows(&self) -> &[Range<usize>] {
        &self.rows
    }

    /// The standard error of the total, in whose unit no square leaves the range of doubles.
    pub fn error(&self, sums: &[f64]) -> f64 {
        let unit = sums.iter().fold(f64::MIN_POSITIVE, |top, sum| sum.abs().max(top));
        unit * self.variance(&sums.iter().map(|sum| sum / unit).collect::<Vec<_>>()).sqrt()
    }

    /// Geyer's initial positive sequence, on autocovariances that are summed over the chains.
    fn variance(&self, sums: &[f64]) -> f64 {
        let centred: Vec<Vec<f64>> =
            self.chains.iter().map(|chain| self.centre(chain.clone(), sums)).collect();
        let covariance = |lag: usize| -> f64 {
            let products = centred.iter().flat_map(|chain| chain.iter().zip(chain.iter().skip(lag)));
            products.map(|(a, b)| a * b).sum()
        };
        let pairs = (0..MOST_PER_CHAIN / 4).map(|k| covariance(2 * k) + covariance(2 * k + 1));
        let total = 2.0 * pairs.take_while(|&pair| pair > 0.0).sum::<f64>() - covariance(0);
        total.max(0.5 * covariance(0))
    }

    /// Batches may differ in length by one, so each is centred on its own expectation.
    fn centre(&self, chain: Range<usize>, sums: &[f64]) -> Vec<f64> {
        let (rows, sums) = (&self.rows[chain.clone()], &sums[chain]);
        let mean = sums.iter().sum::<f64>() / rows.iter().map(Range::len).sum::<usize>() as f64;
        sums.iter().zip(rows).map(|(sum, rows)| sum - mean * rows.len() as f64).collect()
    }
}
