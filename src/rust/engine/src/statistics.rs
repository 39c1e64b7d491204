//! Plain statistics of short lists.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (centre_a, centre_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(x, y)| (x - centre_a) * (y - centre_b)).sum::<f64>() / (a.len().max(2) - 1) as f64
}

pub fn variance(values: &[f64]) -> f64 {
    covariance(values, values)
}

/// Zero where either list is constant.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    Some(covariance(a, b) / (variance(a).sqrt() * variance(b).sqrt()))
        .filter(|r| r.is_finite())
        .unwrap_or(0.0)
}

pub fn quantile(values: &[f64], share: f64) -> f64 {
    let place = ((share * values.len() as f64) as usize).min(values.len() - 1);
    *values.to_vec().select_nth_unstable_by(place, f64::total_cmp).1
}

/// The positions of the values, from the largest down.
pub fn ranking(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| values[b].total_cmp(&values[a]).then(a.cmp(&b)));
    order
}

/// Whether independent `changes` have a mean that is neither noise nor below `harmless`. The test is
/// strict enough to be made on thousands of coordinates.
pub fn is_drift(changes: &[f64], harmless: f64) -> bool {
    const STANDARD_ERRORS: f64 = 4.5;
    let (size, count) = (mean(changes).abs(), changes.len() as f64);
    // Student's t has heavier tails by about this factor, so far out.
    let allowance = 1.0 + STANDARD_ERRORS.powi(2) / (4.0 * count);
    size > harmless && size > STANDARD_ERRORS * allowance * (variance(changes) / count).sqrt()
}
