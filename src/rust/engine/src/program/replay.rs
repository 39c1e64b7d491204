//! Runs a program on terms, which makes a graph of it again.

use super::evaluate::WORDS;
use super::{Graph, Op, Program, Tape, Term};
use crate::error::Result;
use crate::memory;

impl Program<'_> {
    /// The program of the first inputs alone, with all that follows from `data` folded. One trace then serves many
    /// data sets. `point` is any value of those inputs. `None` if it is too large.
    pub fn specialise(&self, point: &[f64], data: &[f64]) -> Result<Option<Program<'static>>> {
        let mut tape = Tape::new(point)?;
        let inputs = memory::collect(tape.inputs.iter().copied().chain(data.iter().map(|&x| x.into())))?;
        let outputs = self.replay(&mut tape.graph, &inputs, Graph::apply)?;
        tape.restrict(outputs[0]);
        tape.finish(outputs[1], false)
    }

    /// The outputs as terms of `graph`. `apply` makes each operation that has no constants, as [`Graph::apply`] does.
    pub(super) fn replay(
        &self,
        graph: &mut Graph,
        inputs: &[Term],
        apply: fn(&mut Graph, Op, &[Term]) -> Term,
    ) -> Result<Vec<Term>> {
        let padded = inputs.iter().copied().chain(std::iter::repeat(0.0.into()));
        let mut terms = memory::collect(padded.take(self.registers))?;
        let (mut summands, mut constants) = (self.summands.iter(), self.constants.iter());
        let (mut next, mut parts) = (|| *constants.next().expect("a constant"), Vec::new());
        for &[code, out, first, second, third] in self.code.as_chunks::<WORDS>().0 {
            let op = Op::ALL[code as usize];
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
