//! Large allocations that fail with an error, where Rust would abort and Linux would kill.

use crate::Matrix;
use crate::error::{Error, Result};
use std::collections::HashMap;
use std::fs::read_to_string;
use std::hash::{BuildHasher, Hash};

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
    values.try_reserve_exact(more).map_err(|_| shortage::<T>(more))
}

/// As [`reserve`], with room to spare, for a vector that grows step by step.
pub fn grow<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    values.try_reserve(more).map_err(|_| shortage::<T>(values.len() + more))
}

pub fn push<T>(values: &mut Vec<T>, value: T) -> Result<()> {
    grow(values, 1).map(|()| values.push(value))
}

pub fn insert<K: Eq + Hash, V>(table: &mut HashMap<K, V, impl BuildHasher>, key: K, value: V) -> Result<()> {
    table.try_reserve(1).map_err(|_| shortage::<(K, V)>(table.len()))?;
    table.insert(key, value);
    Ok(())
}

pub fn extend<T>(values: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Result<()> {
    let mut items = items.into_iter();
    grow(values, items.size_hint().0)?;
    items.try_for_each(|item| push(values, item))
}

pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut values = Vec::new();
    extend(&mut values, items).map(|()| values)
}

pub fn copy<T: Copy>(values: &[T]) -> Result<Vec<T>> {
    let mut copy = with_capacity(values.len())?;
    copy.extend_from_slice(values);
    Ok(copy)
}

/// The error for want of room for so many values.
pub fn shortage<T>(len: usize) -> Error {
    Error::OutOfMemory { bytes: len as f64 * size_of::<T>() as f64 }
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
