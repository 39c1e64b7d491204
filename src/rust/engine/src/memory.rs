//! Large allocations that fail with an error, where Rust would abort and Linux would kill.

use crate::Matrix;
use crate::error::{Error, Result};
use std::fs::read_to_string;

/// A vector of `len` copies of `value`.
pub fn filled<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut values = with_capacity(len)?;
    values.resize(len, value);
    Ok(values)
}

pub fn with_capacity<T>(len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    reserve(&mut values, len)?;
    Ok(values)
}

pub fn reserve<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    values
        .try_reserve_exact(more)
        .map_err(|_| Error::OutOfMemory { bytes: more as f64 * size_of::<T>() as f64 })
}

pub fn zero_matrix(rows: usize, columns: usize) -> Result<Matrix> {
    Ok(Matrix::from_vec(rows, columns, filled(rows.saturating_mul(columns), 0.0)?))
}

/// Whether a further `bytes` can be held. Linux grants more than it has, so it is asked too.
pub fn fits(bytes: f64) -> bool {
    let granted = with_capacity::<u8>(bytes as usize).map(std::hint::black_box).is_ok();
    granted && [free_on_machine(), container_limit()].into_iter().flatten().all(|free| bytes <= free)
}

fn free_on_machine() -> Option<f64> {
    let table = read_to_string("/proc/meminfo").ok()?;
    let kilobytes = |key: &str| -> Option<f64> {
        table.lines().find(|line| line.starts_with(key))?.split_whitespace().nth(1)?.parse().ok()
    };
    Some(1024.0 * (kilobytes("MemAvailable:")? + kilobytes("SwapFree:").unwrap_or(0.0)))
}

fn container_limit() -> Option<f64> {
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .iter()
        .find_map(|path| read_to_string(path).ok()?.trim().parse().ok())
}
