//! Linear algebra on matrices of terms. Wherever LAPACK could raise an error, the host decides.

use super::{Op, Routine, Tape, Term};
use crate::error::Result;
use crate::memory;
use std::ops::{Index, IndexMut};

/// R refuses to solve past a condition number of 4.5e15, which it only estimates. Well before that,
/// two methods agree on too few digits.
const LARGEST_CONDITION: f64 = 1e11;
/// The same for the share of its diagonal entry that a Cholesky pivot keeps.
const SMALLEST_PIVOT_SHARE: f64 = 1e-11;

/// A column-major matrix.
pub struct TermMatrix {
    pub terms: Vec<Term>,
    pub rows: usize,
}

impl TermMatrix {
    fn filled(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Term) -> Result<Self> {
        Ok(Self { terms: memory::collect((0..rows * columns).map(|k| entry(k % rows, k / rows)))?, rows })
    }

    fn of(terms: &[Term], rows: usize) -> Result<Self> {
        Ok(Self { terms: memory::copy(terms)?, rows })
    }

    fn columns(&self) -> usize {
        self.terms.len() / self.rows
    }
}

impl Index<(usize, usize)> for TermMatrix {
    type Output = Term;
    fn index(&self, (i, j): (usize, usize)) -> &Term {
        &self.terms[i + j * self.rows]
    }
}

impl IndexMut<(usize, usize)> for TermMatrix {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Term {
        &mut self.terms[i + j * self.rows]
    }
}

/// A dot product with more squares is one of observations, and may fold.
const LONG_DOT: usize = 30;

impl Tape {
    /// `start` plus `sign` times the sum of products. Zeros of the data are skipped.
    fn dot(
        &mut self,
        start: Term,
        sign: f64,
        pairs: &mut dyn ExactSizeIterator<Item = (Term, Term)>,
    ) -> Term {
        let Some(mut parts) = self.graph.allocated(memory::with_capacity(pairs.len() + 1)) else {
            return f64::NAN.into();
        };
        let mut squares = 0;
        parts.push((1.0, start));
        for pair in pairs {
            match pair {
                (Term::Constant(0.0), Term::Node(_)) | (Term::Node(_), Term::Constant(0.0)) => {}
                (Term::Constant(k), other) | (other, Term::Constant(k)) => parts.push((sign * k, other)),
                (a, b) => {
                    squares += usize::from(a == b);
                    parts.push((sign, self.graph.binary(Op::Mul, a, b)));
                }
            }
        }
        // As in `crossprod(residuals)`.
        if squares > LONG_DOT {
            self.graph.sum_of_observations(parts)
        } else {
            self.graph.weighted_sum(&parts, false)
        }
    }

    /// A skipped zero would hide an infinity that R turns into NaN.
    fn require_finite_beside_zeros(&mut self, grid: &TermMatrix, other: &TermMatrix) {
        if other.terms.contains(&Term::Constant(0.0)) {
            let nodes = grid.terms.iter().filter(|term| matches!(term, Term::Node(_)));
            let zero = self.graph.sum(nodes.map(|&term| (0.0, term)));
            let is_finite = self.graph.binary(Op::Equal, zero, 0.0);
            self.require(is_finite);
        }
    }

    pub fn multiply(&mut self, a: &TermMatrix, b: &TermMatrix) -> Result<TermMatrix> {
        self.require_finite_beside_zeros(a, b);
        self.require_finite_beside_zeros(b, a);
        let mut product = TermMatrix::filled(a.rows, b.columns(), |_, _| 0.0.into())?;
        for k in 0..product.terms.len() {
            let (i, j) = (k % a.rows, k / a.rows);
            if !self.graph.is_full() {
                product[(i, j)] = self.dot(0.0.into(), 1.0, &mut (0..b.rows).map(|k| (a[(i, k)], b[(k, j)])));
            }
        }
        Ok(product)
    }

    /// The product of `b` and a sparse matrix of so many `rows`, whose `entries` are in the order of their rows.
    pub fn multiply_sparse(
        &mut self,
        entries: &[(usize, usize, f64)],
        rows: usize,
        b: &TermMatrix,
    ) -> Result<TermMatrix> {
        let mut product = TermMatrix::filled(rows, b.columns(), |_, _| 0.0.into())?;
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            for j in 0..b.columns() {
                let mut pairs = row.iter().map(|&(_, k, weight)| (weight.into(), b[(k, j)]));
                product[(row[0].0, j)] = self.dot(0.0.into(), 1.0, &mut pairs);
            }
        }
        Ok(product)
    }

    /// The eigenvectors of a symmetric matrix, by falling eigenvalue. They have arbitrary signs, and no derivatives.
    pub fn eigenvectors(&mut self, a: &TermMatrix) -> Result<Vec<Term>> {
        self.graph.call(&Routine::eigenvectors(a.rows).into(), &a.terms)
    }

    /// The upper factor, from the upper triangle.
    pub fn cholesky(&mut self, a: &TermMatrix) -> Result<TermMatrix> {
        let mut root = TermMatrix::filled(a.rows, a.rows, |_, _| 0.0.into())?;
        for i in 0..a.rows {
            let mut inverse = Term::Constant(0.0);
            for j in (i..a.rows).take(if self.graph.is_full() { 0 } else { a.rows }) {
                let rest = self.dot(a[(i, j)], -1.0, &mut (0..i).map(|k| (root[(k, i)], root[(k, j)])));
                if i == j {
                    let size = self.graph.unary(Op::Abs, a[(i, i)]);
                    let floor = self.graph.scale(size, SMALLEST_PIVOT_SHARE);
                    let is_positive = self.graph.binary(Op::Less, floor, rest);
                    self.require(is_positive);
                    root[(i, i)] = self.graph.unary(Op::Sqrt, rest);
                    inverse = self.graph.binary(Op::Div, 1.0, root[(i, i)]);
                } else {
                    root[(i, j)] = self.graph.binary(Op::Mul, rest, inverse);
                }
            }
        }
        Ok(root)
    }

    /// Solves for each column of `b`, from the upper triangle of `upper`.
    pub fn back_substitute(&mut self, upper: &TermMatrix, b: &TermMatrix) -> Result<TermMatrix> {
        let (size, mut x) = (upper.rows, TermMatrix::of(&b.terms, b.rows)?);
        for i in (0..size).rev() {
            let pivot = self.graph.unary(Op::Abs, upper[(i, i)]);
            let is_regular = self.graph.binary(Op::Less, 0.0, pivot);
            self.require(is_regular);
            for j in 0..if self.graph.is_full() { 0 } else { b.columns() } {
                let rest = self.dot(x[(i, j)], -1.0, &mut (i + 1..size).map(|k| (upper[(i, k)], x[(k, j)])));
                x[(i, j)] = self.graph.binary(Op::Div, rest, upper[(i, i)]);
            }
        }
        self.require_finite_beside_zeros(&x, upper);
        Ok(x)
    }

    /// Makes the square part of `a` upper triangular with partial pivoting, and returns the sign of the swaps.
    fn eliminate(&mut self, a: &mut TermMatrix) -> Term {
        let (graph, mut sign) = (&mut self.graph, Term::Constant(1.0));
        for k in 0..a.rows {
            for i in k + 1..if graph.is_full() { 0 } else { a.rows } {
                let [pivot, candidate] = [k, i].map(|row| graph.unary(Op::Abs, a[(row, k)]));
                let swaps = if candidate == 0.0.into() {
                    candidate
                } else {
                    graph.binary(Op::Less, pivot, candidate)
                };
                for j in k..a.columns() {
                    let (own, other) = (a[(k, j)], a[(i, j)]);
                    (a[(k, j)], a[(i, j)]) =
                        (graph.select(swaps, other, own), graph.select(swaps, own, other));
                }
                let flipped = graph.scale(sign, -1.0);
                sign = graph.select(swaps, flipped, sign);
            }
            for i in k + 1..if graph.is_full() { 0 } else { a.rows } {
                let is_zero = a[(i, k)] == 0.0.into();
                let factor = graph.binary(Op::Div, a[(i, k)], a[(k, k)]);
                for j in k + 1..if is_zero { 0 } else { a.columns() } {
                    let step = graph.binary(Op::Mul, factor, a[(k, j)]);
                    a[(i, j)] = graph.binary(Op::Sub, a[(i, j)], step);
                }
            }
        }
        sign
    }

    /// The diagonal of the triangular factor, and last the sign of the swaps.
    pub fn pivots(&mut self, a: &TermMatrix) -> Result<Vec<Term>> {
        let mut upper = TermMatrix::of(&a.terms, a.rows)?;
        let sign = self.eliminate(&mut upper);
        memory::collect((0..a.rows).map(|k| upper[(k, k)]).chain([sign]))
    }

    /// The sum of the sizes of all entries, which bounds the 1-norm.
    fn size_of(&mut self, terms: &[Term]) -> Result<Term> {
        let sizes = memory::collect(terms.iter().map(|&term| (1.0, self.graph.unary(Op::Abs, term))))?;
        Ok(self.graph.sum(sizes))
    }

    pub fn solve(&mut self, a: &TermMatrix, b: &TermMatrix) -> Result<TermMatrix> {
        let (size, square) = (a.rows, a.terms.len());
        let identity = TermMatrix::filled(size, size, |i, j| f64::from(i == j).into())?;
        let terms = memory::collect(a.terms.iter().chain(&identity.terms).chain(&b.terms).copied())?;
        let mut whole = TermMatrix { terms, rows: size };
        self.eliminate(&mut whole);
        let sides = TermMatrix::of(&whole.terms[square..], size)?;
        whole.terms.truncate(square);
        let solved = self.back_substitute(&whole, &sides)?;
        let (inverse, solution) = solved.terms.split_at(square);
        let sizes = (self.size_of(&a.terms)?, self.size_of(inverse)?);
        let condition = self.graph.binary(Op::Mul, sizes.0, sizes.1);
        let is_regular = self.graph.binary(Op::Less, condition, LARGEST_CONDITION);
        self.require(is_regular);
        TermMatrix::of(solution, size)
    }
}
