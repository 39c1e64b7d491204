//! The symbolic factorisation (Davis 2006, chapter 4), in the approximate minimum degree order of Amestoy, Davis
//! and Duff (1996).

use crate::error::Result;
use crate::memory;
use std::ops::Range;

const NONE: u32 = u32::MAX;
/// The words that the ordering allocates for each entry and each row, at most.
const ORDERING_WORDS: f64 = 16.0;

/// Where a factor's entries lie. Rows and columns go by their places in the order.
pub struct Pattern {
    /// The matrix's own number of each place, and the place of each number.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    /// Column after column, each with its diagonal first.
    pub(super) rows: Vec<u32>,
    column_starts: Vec<u32>,
    /// For each column, the part of each earlier one that changes it: from its own row down.
    updates: Vec<Range<u32>>,
    update_starts: Vec<u32>,
    /// The products that one factorisation takes.
    pub cost: usize,
}

/// Lists of numbers, from pairs of a list and a number.
fn grouped(len: usize, pairs: impl Iterator<Item = [u32; 2]>) -> Result<(Vec<u32>, Vec<u32>)> {
    let mut pairs = memory::collect(pairs)?;
    pairs.sort_unstable();
    pairs.dedup();
    let counts = pairs.iter().fold(memory::filled(len, 0)?, |mut counts, pair| {
        counts[pair[0] as usize] += 1;
        counts
    });
    Ok((starts_of(&counts)?, memory::collect(pairs.iter().map(|pair| pair[1]))?))
}

fn starts_of(counts: &[u32]) -> Result<Vec<u32>> {
    memory::collect(
        counts.iter().chain(&[0]).scan(0, |total, count| Some(std::mem::replace(total, *total + count))),
    )
}

fn span(starts: &[u32], j: usize) -> Range<usize> {
    starts[j] as usize..starts[j + 1] as usize
}

impl Pattern {
    /// `entries` are those of one triangle. `None` if the factor would have more than `most_entries`.
    pub fn new(len: usize, entries: &[[u32; 2]], most_entries: usize) -> Result<Option<Self>> {
        let diagonal = (0..len as u32).map(|j| [j, j]);
        let (starts, members) = grouped(len, entries.iter().copied().chain(diagonal))?;
        // The crate's own allocations would abort.
        memory::with_capacity::<u32>((ORDERING_WORDS * (members.len() + len) as f64) as usize)
            .map(std::hint::black_box)?;
        let signed = |values: &[u32]| memory::collect(values.iter().map(|&value| value as i32));
        let (order, places, _) =
            amd::order(len as i32, &signed(&starts)?, &signed(&members)?, &amd::Control::default())
                .expect("a pattern");
        let [order, places] =
            [order, places].map(|own| own.into_iter().map(|j| j as u32).collect::<Vec<_>>());
        let below = entries.iter().map(|pair| pair.map(|j| places[j as usize])).filter(|[a, b]| a != b);
        let (starts, members) = grouped(len, below.map(|[a, b]| [a.max(b), a.min(b)]))?;
        // A row of the factor has the columns on the ways up the elimination tree from those of the matrix.
        let (mut parents, mut last_row) = (memory::filled(len, NONE)?, memory::filled(len, NONE)?);
        let (mut columns, mut row_lengths, mut counts) =
            (Vec::new(), memory::filled(len, 0)?, memory::filled(len, 1)?);
        for row in 0..len {
            last_row[row] = row as u32;
            for mut column in members[span(&starts, row)].iter().map(|&column| column as usize) {
                while std::mem::replace(&mut last_row[column], row as u32) != row as u32 {
                    memory::push(&mut columns, column)?;
                    (row_lengths[row], counts[column]) = (row_lengths[row] + 1, counts[column] + 1);
                    parents[column] = parents[column].min(row as u32);
                    column = parents[column] as usize;
                }
            }
            if columns.len() + len > most_entries {
                return Ok(None);
            }
        }
        let (column_starts, update_starts) = (starts_of(&counts)?, starts_of(&row_lengths)?);
        let (mut rows, mut next) = (memory::filled(columns.len() + len, 0)?, memory::copy(&column_starts)?);
        let mut updates: Vec<Range<u32>> = memory::with_capacity(columns.len())?;
        for row in 0..len {
            rows[next[row] as usize] = row as u32;
            next[row] += 1;
            for &column in &columns[span(&update_starts, row)] {
                rows[next[column] as usize] = row as u32;
                updates.push(next[column]..column_starts[column + 1]);
                next[column] += 1;
            }
            updates[span(&update_starts, row)].sort_unstable_by_key(|own| (own.len(), own.start));
        }
        let cost = rows.len() + updates.iter().map(ExactSizeIterator::len).sum::<usize>();
        Ok(Some(Self { order, places, rows, column_starts, updates, update_starts, cost }))
    }

    pub fn dim(&self) -> usize {
        self.order.len()
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// Where the factor keeps one of the entries from which the pattern was made.
    pub fn position(&self, entry: [u32; 2]) -> usize {
        let [a, b] = entry.map(|j| self.places[j as usize]);
        let column = self.column(a.min(b) as usize);
        column.start + self.rows[column].binary_search(&a.max(b)).expect("an entry of the pattern")
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> Range<usize> {
        span(&self.column_starts, j)
    }

    #[inline(always)]
    pub(super) fn updates_of(&self, j: usize) -> &[Range<u32>] {
        &self.updates[span(&self.update_starts, j)]
    }
}
