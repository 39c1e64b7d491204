//! Sufficient statistics for a sum over a table: counts of equal rows, sums of the data that only multiply a shared term,
//! and the factor of squares. Rows that choose different terms fold in groups.

use super::body::ROW;
use super::graph::{Id, IdHasher, Table};
use super::long::MOST_COMPARED;
use super::rows::Source;
use super::squares::{Factor, MOST_TERMS, Squares};
use super::{Column, ColumnKind, Graph, Op, Tape, Term};
use crate::error::Result;
use crate::points::{Points, blocks};
use crate::{Matrix, memory};
use std::hash::Hasher;
use std::ops::Range;

/// A table with more distinct rows is quicker as it is.
const MOST_DISTINCT: usize = 4096;
/// Nor do counts pay unless a row comes so often on average.
const FEWEST_REPEATS: usize = 4;
/// Smaller groups of rows cost little as they are.
const FEWEST_IN_GROUP: usize = 64;
/// The nodes of a summand that are taken apart, which bounds the depth of the recursion too.
const MOST_OPENED: usize = 8 * MOST_TERMS;
const BLOCK_ROWS: usize = 1024;
/// Larger data may cancel against another term in each row, as in `y - mu` near 1e9, and their sums would lose digits.
const LARGEST_MEAN: f64 = 1e4;

/// `weight` x `data` x `core` x `factors`. The data depend on the row alone, and the factors not on the row.
#[derive(Clone)]
struct Product {
    weight: f64,
    data: Term,
    /// Whether a row whose data are zero counts for nothing, even if it has missing values.
    is_masked: bool,
    /// `None` for one.
    core: Option<Id>,
    factors: Vec<Factor>,
}

/// Writes a term as a sum of products.
struct Expansion<'a> {
    graph: &'a mut Graph,
    /// The nodes that depend on the row alone.
    data: &'a Table<Id, ()>,
    products: Vec<Product>,
    opened: usize,
}

impl Expansion<'_> {
    fn add(&mut self, term: Term, mut own: Product) {
        let Term::Node(id) = term else {
            return self.products.push(Product { weight: own.weight * self.graph.value(term), ..own });
        };
        let (node, is_data) = (self.graph.nodes[id as usize], |id: &Id| self.data.contains_key(id));
        let (is_shared, [a, b, _]) = (|id: Id| !self.graph.is_by_row(Term::Node(id)), node.operands);
        self.opened += 1;
        own.is_masked |= node.op == Op::Chain;
        let (mut parts, product) = (Vec::new(), if own.is_masked { Op::Chain } else { Op::Mul });
        match node.op {
            Op::Constant => return self.add(node.value.into(), own),
            _ if is_shared(id) => own.factors.push(Factor { divides: false, node: id }),
            _ if is_data(&id) => own.data = self.graph.binary(product, own.data, term),
            _ if self.opened > MOST_OPENED => own.core = Some(id),
            Op::Affine => parts = vec![(node.constants[0], Term::Node(a)), (1.0, node.constants[1].into())],
            Op::Add | Op::Sub => {
                parts =
                    vec![(1.0, Term::Node(a)), (if node.op == Op::Add { 1.0 } else { -1.0 }, Term::Node(b))];
            }
            Op::Linear => {
                let summand = |k: usize| (self.graph.weights[k], Term::Node(self.graph.summands[k]));
                parts = Graph::run_of(&node).map(summand).chain([(1.0, node.constants[0].into())]).collect();
            }
            Op::Mul | Op::Chain | Op::Div => {
                let (divides, is_plain) = (node.op == Op::Div, |id: &Id| is_shared(*id) || is_data(id));
                match [(b, a), (a, b)][..if divides { 1 } else { 2 }].iter().find(|own| is_plain(&own.0)) {
                    Some(&(factor, rest)) if is_shared(factor) => {
                        own.factors.push(Factor { divides, node: factor });
                        parts.push((1.0, Term::Node(rest)));
                    }
                    Some(&(factor, rest)) => {
                        let op = if divides { Op::Div } else { product };
                        own.data = self.graph.binary(op, own.data, Term::Node(factor));
                        parts.push((1.0, Term::Node(rest)));
                    }
                    None => own.core = Some(id),
                }
            }
            _ => own.core = Some(id),
        }
        if parts.is_empty() {
            return self.products.push(own);
        }
        for (weight, part) in parts.into_iter().filter(|own| own.1 != Term::Constant(0.0)) {
            self.add(part, Product { weight: own.weight * weight, ..own.clone() });
        }
    }
}

impl Tape {
    /// A sum over rows with no states, if all of it folds.
    pub(super) fn fold_rows(&mut self, term: Term, rows: Range<isize>) -> Result<Option<Term>> {
        if let Some(total) = self.sum_of_products(term, &rows)? {
            return Ok(Some(total));
        }
        self.sum_by_counts(term, &rows)?
            .map_or_else(|| self.sum_by_groups(term, &rows), |total| Ok(Some(total)))
    }

    fn sum_of_products(&mut self, term: Term, rows: &Range<isize>) -> Result<Option<Term>> {
        let (data, mut folded) = (self.data_nodes(term)?, Vec::new());
        let mut products = self.expand(term, &data);
        // What may not fold goes first, which spares the others' passes over the data.
        products.sort_by_key(|own| own.core.is_none());
        for own in products {
            let found = match own.core {
                None => self.sum_of_data(&own, rows)?,
                Some(core) => self.sum_of_squares(&own, core, &data, rows)?,
            };
            let Some(found) = found else { return Ok(None) };
            folded.push((own.weight, found));
        }
        Ok(Some(self.graph.sum(folded)))
    }

    fn columns_behind(&self, terms: &[Term]) -> Result<(Vec<usize>, Vec<Column<'static>>)> {
        let numbers = self.graph.variables_behind(terms, ROW)?;
        let column = |&number: &usize| match &self.rows.variables[number].source {
            Source::Column(column, _) => column.clone(),
            Source::State { .. } => unreachable!("a sum with no states"),
        };
        Ok((numbers.clone(), numbers.iter().map(column).collect()))
    }

    fn data_nodes(&self, term: Term) -> Result<Table<Id, ()>> {
        let mut data = Table::default();
        for id in self.graph.members(&[term], ROW)? {
            let node = &self.graph.nodes[id as usize];
            let is_known =
                |id: &Id| data.contains_key(id) || self.graph.nodes[*id as usize].op == Op::Constant;
            let is_data = match node.op {
                Op::Variable => matches!(
                    self.rows.variables[node.constants[0] as usize].source,
                    Source::Column(Column { kind: ColumnKind::Data, .. }, _)
                ),
                op => op != Op::Call && self.graph.operands_of(node).iter().all(is_known),
            };
            if is_data {
                memory::insert(&mut data, id, ())?;
            }
        }
        Ok(data)
    }

    fn expand(&mut self, term: Term, data: &Table<Id, ()>) -> Vec<Product> {
        let mut expansion = Expansion { graph: &mut self.graph, data, products: Vec::new(), opened: 0 };
        expansion.add(
            term,
            Product { weight: 1.0, data: 1.0.into(), is_masked: false, core: None, factors: Vec::new() },
        );
        expansion.products
    }

    /// What fills a matrix with a column for each of some terms of the data, at rows that count from `first`.
    fn data_source(
        &mut self,
        terms: &[Term],
        first: isize,
    ) -> Result<impl FnMut(Range<usize>, &mut Matrix) + use<>> {
        let (numbers, columns) = self.columns_behind(terms)?;
        let program = self.row_function(terms, numbers)?.body.program;
        Ok(move |rows: Range<usize>, out: &mut Matrix| {
            let at = |i: usize, j: usize| {
                columns.get(j).map_or(0.0, |own| own.at(first + (rows.start + i) as isize))
            };
            let inputs = Matrix::from_fn(rows.len(), columns.len().max(1), at);
            program.run(
                Points::from(&inputs),
                &mut out.as_mut_slice().chunks_mut(rows.len()).collect::<Vec<_>>(),
            );
        })
    }

    /// Positive and negative data are summed apart, which leaves to the host an infinite factor that it would find NaN.
    fn sum_of_data(&mut self, own: &Product, rows: &Range<isize>) -> Result<Option<Term>> {
        let (mut source, mut sums, mut has_zero) =
            (self.data_source(&[own.data], rows.start)?, [0.0; 2], false);
        for block in blocks(rows.len(), BLOCK_ROWS) {
            let mut values = Matrix::zeros(block.len(), 1);
            source(block, &mut values);
            has_zero |= values.iter().any(|&x| x == 0.0);
            sums[0] += values.iter().map(|&x| if x < 0.0 { 0.0 } else { x }).sum::<f64>();
            sums[1] += values.iter().map(|&x| x.min(0.0)).sum::<f64>();
        }
        let shared = self.graph.with_factors(1.0.into(), &own.factors);
        let is_sound = sums[0] - sums[1] < LARGEST_MEAN * rows.len() as f64;
        let parts = sums.into_iter().filter(|&sum| sum != 0.0).chain(has_zero.then_some(0.0));
        let parts: Vec<_> = parts.map(|sum| (sum, shared)).collect();
        Ok(is_sound.then(|| self.graph.weighted_sum(&parts, false)))
    }

    fn sum_of_squares(
        &mut self,
        own: &Product,
        core: Id,
        data: &Table<Id, ()>,
        rows: &Range<isize>,
    ) -> Result<Option<Term>> {
        let node = self.graph.nodes[core as usize];
        let mut products = match node.operands {
            [a, b, _] if node.op == Op::Mul && a == b => self.expand(Term::Node(a), data),
            _ => return Ok(None),
        };
        if products.is_empty() || products.iter().any(|own| own.core.is_some()) {
            return Ok(None);
        }
        // The factors that all share are the scale, and stay outside, so that the data can be centred.
        let is_shared =
            |&k: &usize| products.iter().all(|own| own.factors.get(k) == products[0].factors.get(k));
        let inner =
            products[0].factors[..(0..products[0].factors.len()).take_while(is_shared).count()].to_vec();
        let (mut terms, mut columns) = (vec![Term::Constant(1.0)], vec![Vec::new()]);
        for product in &mut products {
            let term = self.graph.with_factors(1.0.into(), &product.factors[inner.len()..]);
            if !terms.contains(&term) {
                terms.insert(0, term);
                columns.insert(0, Vec::new());
            }
            let place = terms.iter().position(|known| *known == term).expect("a term");
            columns[place].push((product.weight, product.data));
        }
        terms.pop();
        let columns: Vec<Term> =
            columns.iter().map(|parts| self.graph.weighted_sum(parts, false)).chain([own.data]).collect();
        let mut all = self.data_source(&columns, rows.start)?;
        let mut source = |rows: Range<usize>, block: &mut Matrix| {
            all(rows, block);
            for mut row in block.row_iter_mut().filter(|row| own.is_masked && row[columns.len() - 1] == 0.0) {
                row.fill(0.0);
            }
        };
        Ok(Squares::new(rows.len(), terms.len(), &mut source)?.map(|squares| {
            let roots = squares.roots(&mut self.graph, &terms);
            let parts: Vec<_> = roots
                .into_iter()
                .map(|root| (1.0, self.graph.scaled_square(root, &inner, &own.factors)))
                .collect();
            self.graph.sum(parts)
        }))
    }

    /// A node for each distinct row, if they are few.
    fn sum_by_counts(&mut self, term: Term, rows: &Range<isize>) -> Result<Option<Term>> {
        let (numbers, columns) = self.columns_behind(&[term])?;
        let Some(groups) = equal_rows(&columns, rows, rows.len() / FEWEST_REPEATS)? else { return Ok(None) };
        let function = self.row_function(&[term], numbers)?;
        let parts = groups.iter().map(|own| Ok((own.len() as f64, self.at_row(&function, own[0])?[0])));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        Ok(Some(self.graph.sum_of_observations(parts)))
    }

    /// Which of the variables with these `numbers` say what term a row takes. A few terms are chosen by comparisons.
    fn choosing_variables(&self, term: Term, numbers: &[usize], columns: &[Column]) -> Result<Vec<bool>> {
        let nodes = self.graph.members(&[term], ROW)?.into_iter().map(|id| self.graph.nodes[id as usize]);
        let tests = nodes.filter(|own| own.op == Op::Select).map(|own| Term::Node(own.operands[0]));
        let tested = self.graph.variables_behind(&tests.collect::<Vec<_>>(), ROW)?;
        let is_choice = |x: &f64| (0.0..MOST_COMPARED as f64).contains(x) && x.fract() == 0.0;
        let chooses = |(number, own): (&usize, &Column)| {
            own.kind == ColumnKind::Gathered || (tested.contains(number) && own.values.iter().all(is_choice))
        };
        Ok(numbers.iter().zip(columns).map(chooses).collect())
    }

    /// Within a group of rows that choose the same terms, those terms are shared.
    fn sum_by_groups(&mut self, term: Term, rows: &Range<isize>) -> Result<Option<Term>> {
        let (numbers, columns) = self.columns_behind(&[term])?;
        let is_key = self.choosing_variables(term, &numbers, &columns)?;
        let keys: Vec<_> = columns.into_iter().zip(&is_key).filter(|own| *own.1).map(|own| own.0).collect();
        let groups =
            if keys.is_empty() { None } else { equal_rows(&keys, rows, rows.len() / FEWEST_IN_GROUP)? };
        let Some(groups) = groups else { return Ok(None) };
        let (function, mut parts) = (self.row_function(&[term], numbers)?, Vec::new());
        for group in groups {
            if group.len() < FEWEST_IN_GROUP {
                for row in group {
                    let own = self.at_row(&function, row)?[0];
                    memory::push(&mut parts, (1.0, own))?;
                }
                continue;
            }
            let leaf = |(&number, &is_key): (&usize, &bool)| match self.rows.variables[number].source.clone()
            {
                Source::Column(own, terms) if is_key => Ok(own.term(group[0], &terms)),
                Source::Column(own, _) => self.data(group.len(), |i| own.at(group[i])),
                Source::State { .. } => unreachable!("a sum with no states"),
            };
            let leaves = function.variables.iter().zip(&is_key).map(leaf).collect::<Result<_>>()?;
            let own = self.substitute(&function, leaves)?[0];
            let Some(total) = self.sum_of_products(own, &(0..group.len() as isize))? else { return Ok(None) };
            memory::push(&mut parts, (1.0, total))?;
        }
        Ok(Some(self.graph.sum_of_observations(parts)))
    }
}

/// The groups of rows that are equal in these columns. `None` if they are more than `most`, or than `MOST_DISTINCT`.
fn equal_rows(columns: &[Column], rows: &Range<isize>, most: usize) -> Result<Option<Vec<Vec<isize>>>> {
    let (mut groups, mut places) = (Vec::<Vec<isize>>::new(), Table::<u64, usize>::default());
    for row in rows.clone() {
        let mut hash = IdHasher::default();
        columns.iter().for_each(|column| hash.write_u64(column.at(row).to_bits()));
        let place = *places.entry(hash.finish()).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        memory::push(&mut groups[place], row)?;
        let is_equal = columns.iter().all(|own| own.at(row).to_bits() == own.at(groups[place][0]).to_bits());
        if !is_equal || groups.len() > MOST_DISTINCT.min(most) {
            return Ok(None);
        }
    }
    Ok(Some(groups))
}
