//! A sum of many squares that are linear in a few terms, as a few squares. The QR factor of their rows is a sufficient
//! statistic, and keeps the digits that sums of products would lose.

use super::{Graph, Op, Term};
use crate::error::Result;
use crate::points::blocks;
use crate::{Matrix, Vector, memory};
use std::ops::Range;

/// With fewer rows for each term, and for the constant, folding would save little.
pub const ROWS_PER_TERM: usize = 4;
/// With more terms, the factor would cost more than thousands of evaluations.
pub const MOST_TERMS: usize = 200;
/// The rows that are factored at a time.
const BLOCK_ROWS: usize = 1024;
/// A column counts as a combination of earlier ones if less than this share of it is left.
const DEPENDENT: f64 = 1e-13;
/// The most by which the terms of the fitted values may exceed the data. They cancel, and the factor's rounding grows alike.
const MOST_CANCELLED: f64 = 1e5;
/// Numbers past this could overflow in another place than the host's do.
const LARGEST: f64 = 1e100;

/// Fills a matrix with some rows: the coefficient of each term, then the constant, and last a weight that is not negative.
pub type RowSource<'a> = dyn FnMut(Range<usize>, &mut Matrix) + 'a;

/// The sum is that of the squares of `root` times the terms less their `centre`, with a one after them.
pub struct Squares {
    root: Matrix,
    centre: Vector,
}

/// `constant + row . centre`, as if with twice the digits (Ogita, Rump and Oishi 2005).
fn residual(row: impl Iterator<Item = f64>, centre: &Vector, constant: f64) -> f64 {
    let (sum, error) = row.zip(centre).fold((constant, 0.0), |(sum, error): (f64, f64), (a, &b)| {
        let (product, total) = (a * b, sum + a * b);
        let part = total - sum;
        (total, error + a.mul_add(b, -product) + ((sum - (total - part)) + (product - part)))
    });
    sum + error
}

/// The triangular factor of all rows, with the constants taken at `centre`. `None` if a number is extreme.
fn factor(len: usize, centre: &Vector, source: &mut RowSource) -> Result<Option<Matrix>> {
    let count = centre.len();
    let mut root = Matrix::zeros(count + 1, count + 1);
    for rows in blocks(len, BLOCK_ROWS) {
        let mut block = memory::zero_matrix(rows.len(), count + 2)?;
        source(rows.clone(), &mut block);
        if !block.iter().all(|x| x.abs() < LARGEST) || block.column(count + 1).min() < 0.0 {
            return Ok(None);
        }
        for i in 0..rows.len() {
            block[(i, count)] = residual((0..count).map(|j| block[(i, j)]), centre, block[(i, count)]);
        }
        let (weights, mut stacked) =
            (block.column(count + 1).map(f64::sqrt), memory::zero_matrix(count + 1 + rows.len(), count + 1)?);
        stacked.rows_mut(0, count + 1).copy_from(&root);
        for j in 0..=count {
            stacked
                .view_mut((count + 1, j), (rows.len(), 1))
                .copy_from(&block.column(j).component_mul(&weights));
        }
        root = stacked.qr().unpack_r();
    }
    Ok(Some(root))
}

impl Squares {
    /// Of `len` rows with so many terms. `None` unless that pays and is as accurate as the sum itself.
    pub fn new(len: usize, count: usize, source: &mut RowSource) -> Result<Option<Self>> {
        let mut centre = Vector::zeros(count);
        let is_worthwhile = count <= MOST_TERMS && len >= ROWS_PER_TERM * (count + 1);
        let Some(rough) = is_worthwhile.then(|| factor(len, &centre, source)).transpose()?.flatten() else {
            return Ok(None);
        };
        for j in (0..count).rev().filter(|&j| rough[(j, j)].abs() > DEPENDENT * rough.column(j).norm()) {
            let later: f64 = (j + 1..count).map(|k| rough[(j, k)] * centre[k]).sum();
            centre[j] = -(rough[(j, count)] + later) / rough[(j, j)];
        }
        if (rough.columns(0, count).abs() * centre.abs()).norm() > MOST_CANCELLED * rough.column(count).norm()
        {
            return Ok(None);
        }
        // Near a perfect fit the sum is zero, and only the host's own rounding gives that.
        let is_sound = |root: &Matrix| {
            root[(count, count)].abs() > DEPENDENT * rough.column(count).norm()
                && root.column(count).norm() <= 2.0 * rough.column(count).norm()
        };
        Ok(factor(len, &centre, source)?.filter(is_sound).map(|root| Self { root, centre }))
    }

    /// The terms whose squares have the same sum. The last is a constant.
    pub fn roots(&self, graph: &mut Graph, terms: &[Term]) -> Vec<Term> {
        let mut offset = |(&term, centre): (&Term, &f64)| {
            let offset = graph.affine(term, 1.0, -centre);
            graph.within(offset, -LARGEST, LARGEST)
        };
        let offsets: Vec<Term> =
            terms.iter().zip(&self.centre).map(&mut offset).chain([1.0.into()]).collect();
        let row = |i: usize| {
            let parts: Vec<_> = (i..offsets.len()).map(|j| (self.root[(i, j)], offsets[j])).collect();
            graph.weighted_sum(&parts, false)
        };
        (0..offsets.len()).map(row).collect()
    }
}

/// What multiplies or divides every row alike.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Factor {
    pub divides: bool,
    pub node: super::graph::Id,
}

impl Graph {
    pub(super) fn with_factors(&mut self, term: Term, factors: &[Factor]) -> Term {
        factors.iter().rev().fold(term, |term, own| {
            self.binary(if own.divides { Op::Div } else { Op::Mul }, term, Term::Node(own.node))
        })
    }

    /// The square of `root` with its `inner` factors, and then the `outer` ones.
    pub(super) fn scaled_square(&mut self, root: Term, inner: &[Factor], outer: &[Factor]) -> Term {
        let root = self.with_factors(root, inner);
        let square = self.binary(Op::Mul, root, root);
        self.with_factors(square, outer)
    }
}
