//! The map from the free scale, on which every sampler works, to the user's parameters.
//!
//! It is made of blocks of consecutive coordinates. A block may have more values on the user's side, as a
//! simplex does. Blocks work in place: each gets room for its user values, with its free values first.

mod intervals;
mod structured;
mod structures;

pub use intervals::Intervals;
pub use structured::Structured;
pub use structures::Structure;

use crate::error::Result;
use crate::mixture::Mixture;
use crate::points::{Points, blocks, stack};
use crate::program::{Graph, Term};
use crate::simd::LaneArray;
use crate::threads::Runtime;
use crate::{Matrix, Vector, memory};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// Past this on the log scale, a value or its square leaves the range of floating point.
const REACH: f64 = 350.0;

/// One block's bijection. Matrices are column-major, with `rows` points.
pub trait Map: Send + Sync {
    fn free_len(&self) -> usize;

    /// No less than [`Self::free_len`].
    fn user_len(&self) -> usize;

    /// The free coordinates that go through an exponential, in rising order.
    fn log_scaled(&self) -> Vec<usize>;

    fn constrain(&self, runtime: &Runtime, values: &mut [f64], rows: usize) -> Result<()>;

    /// Not finite for a point on or outside an edge.
    fn unconstrain(&self, values: &mut [f64], rows: usize);

    fn add_log_jacobian(&self, free: Points, sums: &mut [f64]);

    /// Returns the log Jacobian: minus infinity beyond what can be represented. Adds to `jacobian` whatever
    /// [`Self::pull_back`] needs.
    fn constrain_lanes(&self, points: &mut [LaneArray], jacobian: &mut Vec<LaneArray>) -> LaneArray;

    /// Turns a gradient by the user values into that of the log density on the free scale.
    fn pull_back(&self, gradient: &mut [LaneArray], jacobian: &[LaneArray]);

    /// As [`Self::constrain`] for one point of a graph's terms. Returns the log Jacobian.
    fn constrain_terms(&self, graph: &mut Graph, point: &mut [Term]) -> Term;
}

#[derive(Clone)]
struct Block {
    free: Range<usize>,
    user: Range<usize>,
    map: Arc<dyn Map>,
}

/// The default is the identity, in any dimension.
#[derive(Clone, Default)]
pub struct Transform {
    blocks: Vec<Block>,
    log_scaled: Vec<usize>,
}

/// What one thread keeps between gradients.
#[derive(Default)]
pub struct Workspace {
    points: Vec<LaneArray>,
    gradient: Vec<LaneArray>,
    jacobians: Vec<Vec<LaneArray>>,
}

impl Transform {
    /// The maps cover all coordinates, in order.
    pub fn new(maps: impl IntoIterator<Item = Arc<dyn Map>>) -> Self {
        let mut transform = Self::default();
        for map in maps {
            let (free, user) = transform.blocks.last().map_or((0, 0), |last| (last.free.end, last.user.end));
            transform.log_scaled.extend(map.log_scaled().into_iter().map(|j| free + j));
            transform.blocks.push(Block {
                free: free..free + map.free_len(),
                user: user..user + map.user_len(),
                map,
            });
        }
        transform
    }

    /// One lower and upper bound per user coordinate, infinite where there is none. Each of the `structures` starts at
    /// its coordinate, and those rise.
    pub fn of_bounds(lower: &[f64], upper: &[f64], structures: &[(usize, Structure)]) -> Self {
        if structures.is_empty() && !lower.iter().chain(upper).any(|bound| bound.is_finite()) {
            return Self::default();
        }
        let intervals = |range: Range<usize>| {
            (!range.is_empty())
                .then(|| Arc::new(Intervals::new(&lower[range.clone()], &upper[range])) as Arc<dyn Map>)
        };
        let (mut maps, mut next) = (Vec::new(), 0);
        for &(first, structure) in structures {
            maps.extend(intervals(next..first));
            maps.push(Arc::new(Structured::new(structure)));
            next = first + structure.user_len();
        }
        Self::new(maps.into_iter().chain(intervals(next..lower.len())))
    }

    pub fn is_identity(&self) -> bool {
        self.blocks.is_empty()
    }

    pub fn user_dim(&self, free_dim: usize) -> usize {
        self.blocks.last().map_or(free_dim, |last| last.user.end)
    }

    pub fn free_dim(&self, user_dim: usize) -> usize {
        self.blocks.last().map_or(user_dim, |last| last.free.end)
    }

    pub fn is_log_scaled(&self, free_coordinate: usize) -> bool {
        self.log_scaled.binary_search(&free_coordinate).is_ok()
    }

    /// Moves a free point just within the range that can be represented.
    pub fn pull_within_reach(&self, point: &mut [f64]) {
        let reach = 0.97 * REACH;
        self.log_scaled.iter().for_each(|&j| point[j] = point[j].clamp(-reach, reach));
    }

    /// Whether each free point maps to one with which a kernel can do arithmetic.
    pub fn can_represent(&self, free: Points) -> Vec<bool> {
        let mut can = vec![true; free.len()];
        for (j, column) in free.columns().enumerate() {
            let reach = if self.is_log_scaled(j) { REACH } else { f64::INFINITY };
            can.iter_mut().zip(column).for_each(|(can, x)| *can &= x.abs() < reach);
        }
        can
    }

    /// Moves each block's free columns to the start of its user columns.
    fn spread<T: Copy>(&self, values: &mut [T], rows: usize) {
        for Block { free, user, .. } in self.blocks.iter().rev().filter(|own| own.user.start > own.free.start)
        {
            values.copy_within(free.start * rows..free.end * rows, user.start * rows);
        }
    }

    /// The inverse of [`Self::spread`].
    fn gather<T: Copy>(&self, values: &mut [T], rows: usize) {
        for Block { free, user, .. } in self.blocks.iter().filter(|own| own.user.start > own.free.start) {
            values.copy_within(user.start * rows..(user.start + free.len()) * rows, free.start * rows);
        }
    }

    /// `values` has room for the user's columns, and begins with the free ones.
    pub fn constrain_in_place(&self, runtime: &Runtime, values: &mut [f64], rows: usize) -> Result<()> {
        self.spread(values, rows);
        self.blocks.iter().try_for_each(|Block { user, map, .. }| {
            map.constrain(runtime, &mut values[user.start * rows..user.end * rows], rows)
        })
    }

    /// Writes the user's columns to `out`.
    pub fn constrain_into(&self, runtime: &Runtime, free: Points, out: &mut [f64]) -> Result<()> {
        out.chunks_mut(free.len().max(1)).zip(free.columns()).for_each(|(out, own)| out.copy_from_slice(own));
        self.constrain_in_place(runtime, out, free.len())
    }

    pub fn constrain(&self, runtime: &Runtime, free: Matrix) -> Result<Matrix> {
        let (rows, dim, mut values) = (free.nrows(), self.user_dim(free.ncols()), Vec::from(free.data));
        let growth = rows * dim - values.len();
        memory::extend(&mut values, std::iter::repeat_n(0.0, growth))?;
        self.constrain_in_place(runtime, &mut values, rows)?;
        Ok(Matrix::from_vec(rows, dim, values))
    }

    /// The same, with no copy under the identity.
    pub fn constrained<'a>(&self, runtime: &Runtime, free: &'a Matrix) -> Result<Cow<'a, Matrix>> {
        if self.is_identity() {
            return Ok(Cow::Borrowed(free));
        }
        self.constrain(runtime, stack(&[free.into()])?).map(Cow::Owned)
    }

    pub fn constrain_point(&self, runtime: &Runtime, free: &Vector) -> Result<Vector> {
        let row = self.constrain(runtime, Matrix::from_row_slice(1, free.len(), free.as_slice()))?;
        Ok(Vector::from_vec(row.data.into()))
    }

    /// The user's values as terms of a graph, and their log Jacobian.
    pub fn constrain_terms(&self, graph: &mut Graph, free: &[Term]) -> Result<(Vec<Term>, Term)> {
        let padded = free.iter().copied().chain(std::iter::repeat(0.0.into()));
        let mut point = memory::collect(padded.take(self.user_dim(free.len())))?;
        self.spread(&mut point, 1);
        let of_block =
            |block: &Block| (1.0, block.map.constrain_terms(graph, &mut point[block.user.clone()]));
        let log_jacobians = memory::collect(self.blocks.iter().map(of_block))?;
        Ok((point, graph.sum(log_jacobians)))
    }

    pub fn unconstrain(&self, user: Points) -> Result<Matrix> {
        let (rows, dim, mut values) =
            (user.len(), self.free_dim(user.dim()), Vec::from(stack(&[user])?.data));
        for Block { user, map, .. } in &self.blocks {
            map.unconstrain(&mut values[user.start * rows..user.end * rows], rows);
        }
        self.gather(&mut values, rows);
        values.truncate(rows * dim);
        Ok(Matrix::from_vec(rows, dim, values))
    }

    /// ln |dx / dz| at each free point.
    pub fn log_jacobian(&self, free: Points) -> Vec<f64> {
        let mut sums = vec![0.0; free.len()];
        for block in self.blocks.iter().filter(|_| !free.is_empty()) {
            block.map.add_log_jacobian(free.coordinates(block.free.clone()), &mut sums);
        }
        sums
    }

    /// The gradient of a log density on the free scale, at points that it may overwrite. `evaluate` gets the
    /// user's values and their log Jacobian, and fills the gradient by those values.
    pub fn pull_back_gradient<T>(
        &self,
        points: &mut [LaneArray],
        gradient: &mut [LaneArray],
        work: &mut Workspace,
        evaluate: impl FnOnce(&[LaneArray], LaneArray, &mut [LaneArray]) -> T,
    ) -> T {
        let (free_dim, user_dim) = (points.len(), self.user_dim(points.len()));
        let (user_points, user_gradient) = if user_dim == free_dim {
            (points, &mut *gradient)
        } else {
            [&mut work.points, &mut work.gradient]
                .into_iter()
                .for_each(|own| own.resize(user_dim, LaneArray::default()));
            work.points[..free_dim].copy_from_slice(points);
            (&mut work.points[..], &mut work.gradient[..])
        };
        self.spread(user_points, 1);
        work.jacobians.resize(self.blocks.len(), Vec::new());
        let mut log_jacobian = LaneArray::default();
        for (block, jacobian) in self.blocks.iter().zip(&mut work.jacobians) {
            jacobian.clear();
            let own = block.map.constrain_lanes(&mut user_points[block.user.clone()], jacobian);
            log_jacobian.0.iter_mut().zip(own.0).for_each(|(sum, own)| *sum += own);
        }
        let outcome = evaluate(user_points, log_jacobian, user_gradient);
        for (block, jacobian) in self.blocks.iter().zip(&work.jacobians) {
            block.map.pull_back(&mut user_gradient[block.user.clone()], jacobian);
        }
        self.gather(user_gradient, 1);
        if user_dim > free_dim {
            gradient.copy_from_slice(&work.gradient[..free_dim]);
        }
        outcome
    }

    /// Writes the log density of the user's points under a mixture on the free scale. A point with a NaN gets
    /// that NaN.
    pub fn log_density_into(
        &self,
        runtime: &Runtime,
        mixture: &Mixture,
        points: Points,
        out: &mut [f64],
    ) -> Result<()> {
        let size = mixture.block_rows();
        let done = runtime.map(blocks(points.len(), size).zip(out.chunks_mut(size)), |(rows, out)| {
            let block = points.rows(rows);
            if self.is_identity() {
                mixture.log_density_serial(block, out);
            } else {
                let free = self.unconstrain(block)?;
                mixture.log_density_serial((&free).into(), out);
                let pairs = out.iter_mut().zip(self.log_jacobian((&free).into()));
                pairs.filter(|(value, _)| value.is_finite()).for_each(|(value, jacobian)| *value -= jacobian);
            }
            for (i, value) in out.iter_mut().enumerate().filter(|(_, value)| **value == f64::NEG_INFINITY) {
                *value = block.columns().map(|column| column[i]).find(|x| x.is_nan()).unwrap_or(*value);
            }
            Ok(())
        })?;
        done.into_iter().collect()
    }
}
