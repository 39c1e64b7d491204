//! Runs a program on terms, which makes a graph of it again.

use super::evaluate::WORDS;
use super::{Graph, Op, Program, Tape, Term};
use crate::error::Result;
use crate::memory;

/// More instructions than this, over all rows of a program's tables, would fill a graph.
const MOST_UNROLLED: usize = 3_000_000;

#[derive(Clone, Copy)]
pub(super) struct Replay {
    /// Makes each operation that has no constants.
    pub apply: fn(&mut Graph, Op, &[Term]) -> Term,
    /// Whether each row of a table gets nodes of its own.
    pub unrolls: bool,
}

pub(super) const AS_IT_IS: Replay = Replay { apply: Graph::apply, unrolls: false };

impl Program<'_> {
    pub(super) fn can_unroll(&self) -> bool {
        let size = |routine: &super::Routine| routine.rows().len() * routine.body.code.len() / WORDS;
        self.routines.iter().map(|routine| size(routine)).sum::<usize>() <= MOST_UNROLLED
    }

    /// The program of the first inputs alone, with all that follows from `data` folded. One trace then serves many
    /// data sets. `point` is any value of those inputs. `None` if it is too large.
    pub fn specialise(&self, point: &[f64], data: &[f64]) -> Result<Option<Program<'static>>> {
        let mut tape = Tape::new(point)?;
        let inputs = memory::collect(tape.inputs.iter().copied().chain(data.iter().map(|&x| x.into())))?;
        let outputs = self.replay(&mut tape.graph, &inputs, AS_IT_IS)?;
        tape.restrict(outputs[0]);
        let value = tape.graph.fold_sum(outputs[1])?;
        Ok(tape.finish(value, false)?.map(|finished| finished.value.program))
    }

    /// The outputs as terms of `graph`.
    pub(super) fn replay(&self, graph: &mut Graph, inputs: &[Term], how: Replay) -> Result<Vec<Term>> {
        let apply = how.apply;
        let padded = inputs.iter().copied().chain(std::iter::repeat(0.0.into()));
        let mut terms = memory::collect(padded.take(self.registers))?;
        let (mut summands, mut constants) = (self.summands.iter(), self.constants.iter());
        let (mut next, mut parts) = (|| *constants.next().expect("a constant"), Vec::new());
        for &[code, out, first, second, third] in self.code.as_chunks::<WORDS>().0 {
            let op = Op::ALL[code as usize];
            if op == Op::Call {
                let arguments = summands.by_ref().take(first as usize).map(|&place| terms[place as usize]);
                let (arguments, routine) = (memory::collect(arguments)?, &self.routines[second as usize]);
                let outputs = if how.unrolls && routine.is_table() {
                    routine.unroll(graph, &arguments, how)?
                } else {
                    graph.call(&routine.share()?, &arguments)?
                };
                terms[out as usize..][..outputs.len()].copy_from_slice(&outputs);
                continue;
            }
            let places = [first, second, third];
            let operands =
                [0, 1, 2].map(|k| if k < op.arity() { terms[places[k] as usize] } else { 0.0.into() });
            terms[out as usize] = match (op, &operands[..op.arity()]) {
                (Op::Constant, _) => next().into(),
                (Op::Linear, _) => {
                    parts.clear();
                    memory::grow(&mut parts, 1 + (first + second) as usize)?;
                    parts.push((1.0, next().into()));
                    let mut summand = || terms[*summands.next().expect("a summand") as usize];
                    parts.extend((0..first).map(|_| graph.unscaled(next(), summand())));
                    for _ in 0..second {
                        let product = apply(graph, Op::Mul, &[summand(), summand()]);
                        parts.push(graph.unscaled(next(), product));
                    }
                    graph.weighted_sum(&parts, false)
                }
                (Op::Affine, &[a]) => graph.affine(a, next(), next()),
                (Op::Within, &[a]) => graph.within(a, next(), next()),
                (Op::AddScaled, &[a, b]) => {
                    let product = graph.scale(a, next());
                    apply(graph, Op::Add, &[product, b])
                }
                (Op::MulAdd, &[a, b, c]) => {
                    let product = apply(graph, Op::Mul, &[a, b]);
                    apply(graph, Op::Add, &[product, c])
                }
                (Op::AffineSquare | Op::ScaledSquare, &[a, ref scale @ ..]) => {
                    let (factor, offset) = (next(), next());
                    let shifted = graph.affine(a, factor, if offset == 0.0 { -0.0 } else { offset });
                    let root = scale.iter().fold(shifted, |root, &b| apply(graph, Op::Mul, &[root, b]));
                    apply(graph, Op::Mul, &[root, root])
                }
                (_, operands) => apply(graph, op, operands),
            };
        }
        memory::collect(self.outputs.iter().map(|&place| terms[place as usize]))
    }
}
