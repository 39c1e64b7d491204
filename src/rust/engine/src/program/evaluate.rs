//! Runs a program across draws: each register holds one value for a run of points.

use super::operation::EXP_EDGE;
use super::{Op, Routine};
use crate::error::Result;
use crate::memory;
use crate::points::Points;
use crate::simd::{EXP_RANGE, LANES, LaneArray, Lanes, Simd, series, vectorized};
use std::borrow::Cow;
use std::sync::Arc;

/// An instruction is its operation, its register, and those of three operands. In their place a weighted sum
/// has the number of its plain terms, and that of the products which follow them. A call has the number of its
/// arguments and that of its routine, and fills as many registers as it has outputs.
pub(super) const WORDS: usize = 5;

/// Plain numbers, so that the host can keep it. The parameters start in the first registers.
#[derive(Clone, Default)]
pub struct Program<'a> {
    pub dim: usize,
    pub registers: usize,
    pub code: Cow<'a, [i32]>,
    /// The registers that weighted sums and calls read, and all constants, in the order of their use.
    pub summands: Cow<'a, [i32]>,
    pub constants: Cow<'a, [f64]>,
    /// The registers that say whether a point is on the path, and hold its value and any gradient. With a
    /// gradient, the first is above one at a kink, where the derivatives may be those of one side only.
    pub outputs: Cow<'a, [i32]>,
    pub routines: Vec<Arc<Routine<'a>>>,
}

impl Program<'_> {
    /// Changes with the meaning of the numbers, so that a host traces a saved program again.
    pub const FORMAT: usize = 3;

    pub fn copy(&self) -> Result<Program<'static>> {
        Ok(Program {
            dim: self.dim,
            registers: self.registers,
            code: memory::copy(&self.code)?.into(),
            summands: memory::copy(&self.summands)?.into(),
            constants: memory::copy(&self.constants)?.into(),
            outputs: memory::copy(&self.outputs)?.into(),
            routines: self.routines.iter().map(|routine| routine.share()).collect::<Result<_>>()?,
        })
    }

    /// Whether some points are not on its path.
    pub fn has_branches(&self) -> bool {
        let mut instructions = self.code.as_chunks::<WORDS>().0.iter();
        instructions.rfind(|own| own[1] == self.outputs[0]).is_none_or(|own| own[0] != Op::Constant as i32)
    }

    /// Roughly the work for one run of points, in simple instructions.
    pub fn cost(&self) -> usize {
        let cost = |&[code, _, _, routine, _]: &[i32; WORDS]| match Op::ALL[code as usize] {
            Op::Call => self.routines[routine as usize].cost(),
            op => op.cost(),
        };
        self.code.as_chunks().0.iter().map(cost).sum::<usize>() + self.summands.len() / 2 + self.dim
    }

    /// Fills a column for each output. Without room for the registers, every point is left to the host.
    pub(super) fn run(&self, points: Points, out: &mut [&mut [f64]]) {
        let Ok(mut registers) = memory::filled(self.registers, LaneArray::default()) else {
            return out.iter_mut().for_each(|column| column.fill(f64::NAN));
        };
        vectorized!(simd => {
            for start in (0..points.len()).step_by(LANES) {
                for (register, column) in registers[..self.dim].iter_mut().zip(points.columns()) {
                    *register = LaneArray::load(&column[start..]);
                }
                self.run_in(&mut registers);
                for (column, &place) in out.iter_mut().zip(&*self.outputs) {
                    registers[place as usize].get(simd).store(&mut column[start..]);
                }
            }
        });
    }

    /// Runs on the points in the first registers.
    #[inline(never)]
    pub(crate) fn run_in(&self, registers: &mut [LaneArray]) {
        vectorized!(simd => self.execute(simd, registers))
    }

    #[inline(always)]
    fn execute<S: Simd>(&self, simd: S, registers: &mut [LaneArray]) {
        let (mut summands, mut constants) = (&*self.summands, &*self.constants);
        let (zero, one, nan) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), f64::NAN);
        for &[code, out, first, second, third] in self.code.as_chunks::<WORDS>().0 {
            macro_rules! at {
                ($place:expr) => {
                    registers[$place as usize].get(simd)
                };
            }
            macro_rules! next_constant {
                () => {
                    *constants.split_off_first().expect("a constant")
                };
            }
            macro_rules! unless_nan {
                ($a:ident, $b:ident => $value:expr) => {{
                    let ($a, $b) = (at!(first), at!(second));
                    $value.keep($a.equal($a).and($b.equal($b)), nan)
                }};
            }
            // Each arm stores its own result. One that left a branch would go through the stack.
            macro_rules! arms {
                ($($op:ident $(if $is_ordinary:expr)? => $value:expr,)*) => {
                    match Op::ALL[code as usize] {
                        $(Op::$op $(if $is_ordinary)? => {
                            let value = $value;
                            registers[out as usize] = value.into();
                        })*
                        Op::Call => {
                            let places;
                            (places, summands) = summands.split_at(first as usize);
                            self.routines[second as usize].run_in(registers, places, out as usize);
                        }
                        op => special(simd, op, registers, [out, first, second, third].map(|place| place as usize)),
                    }
                };
            }
            arms! {
                Constant => Lanes::splat(simd, next_constant!()),
                Linear => {
                    let mut sum = Lanes::splat(simd, next_constant!());
                    let (places, weights);
                    (places, summands) = summands.split_at(first as usize);
                    (weights, constants) = constants.split_at(first as usize);
                    for (&place, &weight) in places.iter().zip(weights) {
                        sum = at!(place).mul_add(weight, sum);
                    }
                    let (places, weights);
                    (places, summands) = summands.split_at(2 * second as usize);
                    (weights, constants) = constants.split_at(second as usize);
                    for (&[a, b], &weight) in places.as_chunks().0.iter().zip(weights) {
                        sum = (at!(a) * at!(b)).mul_add(weight, sum);
                    }
                    sum
                },
                Affine => at!(first).mul_add(next_constant!(), next_constant!()),
                AddScaled => at!(first).mul_add(next_constant!(), at!(second)),
                MulAdd => at!(first).mul_add(at!(second), at!(third)),
                AffineSquare => at!(first).mul_add(next_constant!(), next_constant!()).square(),
                ScaledSquare => (at!(first).mul_add(next_constant!(), next_constant!()) * at!(second)).square(),
                Add => at!(first) + at!(second),
                Sub => at!(first) - at!(second),
                Mul => at!(first) * at!(second),
                Div => at!(first) / at!(second),
                Chain => zero.keep(at!(first).equal(0.0), zero.keep(at!(second).equal(0.0), at!(first) * at!(second))),
                Min => unless_nan!(a, b => a.min(b)),
                Max => unless_nan!(a, b => a.max(b)),
                Less => unless_nan!(a, b => one.keep(a.less(b), 0.0)),
                LessOrEqual => unless_nan!(a, b => zero.keep(a.greater(b), 1.0)),
                Equal => unless_nan!(a, b => one.keep(a.equal(b), 0.0)),
                Tie => one.keep(at!(first).equal(at!(second)), 0.0),
                Detached => at!(first),
                And => {
                    let (a, b) = (at!(first), at!(second));
                    zero.keep(a.equal(0.0), zero.keep(b.equal(0.0), a * b))
                },
                Select => {
                    let test = at!(first);
                    at!(third).keep(test.equal(0.0), at!(second).keep(test.equal(test), nan))
                },
                Within => {
                    let a = at!(first);
                    a.keep(a.at_least(next_constant!()).and(a.at_most(next_constant!())), nan)
                },
                Abs => at!(first).abs(),
                Sqrt => at!(first).sqrt(),
                Exp if at!(first).abs().less(EXP_RANGE).all() => at!(first).exp_in_range(),
                Ln if at!(first).is_positive_normal() => at!(first).ln_of_normal(),
                Ln1p if (at!(first) + 1.0).is_positive_normal() => at!(first).ln_1p_of_normal(),
                Logistic if at!(first).abs().less(EXP_RANGE).all() => one / ((-at!(first)).exp_in_range() + 1.0),
                LnOfExp => {
                    let (a, size) = (at!(first), at!(first).abs());
                    a.keep(size.less(EXP_EDGE[0]), (a * f64::INFINITY).keep(size.greater(EXP_EDGE[1]), nan))
                },
            }
        }
    }
}

/// The long and the rare operations, kept out of the loop above so that its own stay in the processor's registers.
#[inline(never)]
fn special<S: Simd>(simd: S, op: Op, registers: &mut [LaneArray], [out, first, second, third]: [usize; 4]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let a = registers[first].get(simd);
            let value = match op {
                Op::Exp => a.exp_anywhere(),
                Op::Ln => a.ln_apart(),
                Op::Ln1p => a.ln_1p_anywhere(),
                Op::Logistic => a.constant(1.0) / ((-a).exp_anywhere() + 1.0),
                Op::Floor => a.floor(),
                Op::ExpM1 => a.exp_m1(),
                Op::LnGamma | Op::Stirling => a.ln_gamma(op == Op::Stirling),
                Op::Digamma => a.digamma(),
                Op::NormalCdf | Op::LnNormalCdf => a.normal_cdf(op == Op::LnNormalCdf),
                Op::BetaBelow | Op::LnBesselI | Op::LnBesselK => {
                    let function = match op {
                        Op::BetaBelow => series::Function::BetaBelow,
                        Op::LnBesselI => series::Function::LnBesselI,
                        _ => series::Function::LnBesselK,
                    };
                    series::at_lanes(function, [first, second, third].map(|place| &registers[place]))
                        .get(simd)
                }
                _ => Lanes::from_array(
                    simd,
                    &by_lane(op, [a.to_array(), registers[second].0, registers[third].0]),
                ),
            };
            registers[out] = value.into();
        },
    )
}

#[inline(never)]
fn by_lane(op: Op, operands: [[f64; LANES]; 3]) -> [f64; LANES] {
    let used = |k: usize, lane: usize| if k < op.arity() { operands[k][lane] } else { 0.0 };
    let mut values = [0.0; LANES];
    for lane in 0..LANES {
        let own = [0, 1, 2].map(|k| used(k, lane));
        // A short batch is padded with copies of its first point.
        values[lane] = if lane > 0 && own == [0, 1, 2].map(|k| used(k, 0)) {
            values[0]
        } else {
            op.apply(own, [0.0; 2])
        };
    }
    values
}
