//! Fixes a program's last inputs, so that one trace serves many data sets.

use super::evaluate::WORDS;
use super::{Op, Program, Tape, Term};
use crate::error::Result;
use crate::memory;

impl Program<'_> {
    /// The program of the first inputs alone, with all that follows from `data` folded. `point` is any value of
    /// those inputs. `None` if it is too large.
    pub fn specialise(&self, point: &[f64], data: &[f64]) -> Result<Option<Program<'static>>> {
        let mut tape = Tape::new(point)?;
        let constants = data.iter().copied().chain(std::iter::repeat(0.0)).map(Term::Constant);
        let mut terms = memory::collect(tape.inputs.iter().copied().chain(constants).take(self.registers))?;
        let (graph, mut summands, mut constants) =
            (&mut tape.graph, self.summands.iter(), self.constants.iter());
        let mut next = || *constants.next().expect("a constant");
        for &[code, out, first, second, third] in self.code.as_chunks::<WORDS>().0 {
            let op = Op::ALL[code as usize];
            let operands: Vec<Term> =
                [first, second, third][..op.arity()].iter().map(|&k| terms[k as usize]).collect();
            terms[out as usize] = match (op, &operands[..]) {
                (Op::Constant, _) => next().into(),
                (Op::Linear, _) => {
                    let mut parts = memory::with_capacity(1 + (first + second) as usize)?;
                    parts.push((1.0, next().into()));
                    let mut summand = || terms[*summands.next().expect("a summand") as usize];
                    parts.extend((0..first).map(|_| graph.unscaled(next(), summand())));
                    for _ in 0..second {
                        let product = graph.binary(Op::Mul, summand(), summand());
                        parts.push(graph.unscaled(next(), product));
                    }
                    graph.weighted_sum(&parts, false)
                }
                (Op::Affine, &[a]) => graph.affine(a, next(), next()),
                (Op::Within, &[a]) => graph.within(a, next(), next()),
                (Op::AddScaled, &[a, b]) => {
                    let product = graph.scale(a, next());
                    graph.binary(Op::Add, product, b)
                }
                (Op::MulAdd, &[a, b, c]) => {
                    let product = graph.binary(Op::Mul, a, b);
                    graph.binary(Op::Add, product, c)
                }
                (Op::AffineSquare | Op::ScaledSquare, &[a, ref scale @ ..]) => {
                    let shifted = graph.affine(a, next(), next());
                    let root = scale.iter().fold(shifted, |root, &b| graph.binary(Op::Mul, root, b));
                    graph.binary(Op::Mul, root, root)
                }
                _ => graph.apply(op, &operands),
            };
        }
        let [on_path, value] = [0, 1].map(|k| terms[self.outputs[k] as usize]);
        tape.restrict(on_path);
        tape.finish(value, false)
    }
}
