//! Functions that a solver calls. Each is traced once on the tape of its caller, with variables for its arguments.
//! What depends on those is then taken out as a program, and the rest is computed once.

use super::graph::{Id, Table};
use super::registers::assemble;
use super::{Graph, Kind, Op, Program, Routine, Tape, Term};
use crate::error::{Error, Result};
use crate::memory;

/// The scope of what differs from row to row of a table, and that of values which no result may use. The bits between
/// them are for nested bodies.
pub const ROW: u8 = 1;
pub const UNKNOWN: u8 = 1 << 7;
const DEEPEST: usize = 5;

pub const UNTRACEABLE: Error = Error::Untraceable { unknown: None };

pub struct OpenBody {
    pub scope: u8,
    variables: Vec<Term>,
    /// Those of the tape around it.
    is_sure: Term,
    is_reached: Term,
}

/// The program takes the variables and then the `arguments`. All of those follow its results as further outputs, so
/// that they stay in their registers from one run to the next.
pub struct Body {
    pub program: Program<'static>,
    pub arguments: Vec<Term>,
}

impl Graph {
    /// Whether a term differs between the rows of a table, or the turns of a loop.
    pub fn is_by_row(&self, term: Term) -> bool {
        self.scope(term) & ROW != 0
    }

    /// Whether it depends on a row, or on the variables of a solver.
    pub fn is_in_body(&self, term: Term) -> bool {
        self.scope(term) & !UNKNOWN != 0
    }

    /// The nodes behind `roots` that lie in `scope`, in their order.
    pub(super) fn members(&self, roots: &[Term], scope: u8) -> Result<Vec<Id>> {
        let ids = roots.iter().filter_map(|&term| if let Term::Node(id) = term { Some(id) } else { None });
        let (mut waiting, mut seen) = (memory::collect(ids)?, Table::<Id, ()>::default());
        while let Some(id) = waiting.pop() {
            let node = &self.nodes[id as usize];
            if node.scope & scope != 0 && !seen.contains_key(&id) {
                memory::insert(&mut seen, id, ())?;
                memory::extend(&mut waiting, self.operands_of(node).iter().copied())?;
            }
        }
        let mut members = memory::collect(seen.into_keys())?;
        members.sort_unstable();
        Ok(members)
    }

    /// The numbers of the variables of `scope` on which `roots` depend.
    pub(super) fn variables_behind(&self, roots: &[Term], scope: u8) -> Result<Vec<usize>> {
        let nodes = self.members(roots, scope)?.into_iter().map(|id| &self.nodes[id as usize]);
        memory::collect(nodes.filter(|node| node.op == Op::Variable).map(|node| node.constants[0] as usize))
    }

    /// `results` as a function of `variables`, which are all of `scope` that they may depend on.
    pub(super) fn extract(&mut self, results: &[Term], scope: u8, variables: &[Term]) -> Result<Body> {
        let members = self.members(results, scope)?;
        let roots = memory::collect(results.iter().map(|&term| self.node_of(term)))?;
        let used = members.iter().flat_map(|&id| self.operands_of(&self.nodes[id as usize])).chain(&roots);
        let is_outside =
            |&id: &Id| self.nodes[id as usize].scope & scope == 0 && self.term_of(id) == Term::Node(id);
        let mut outside = memory::collect(used.copied().filter(is_outside))?;
        outside.sort_unstable();
        outside.dedup();
        let arguments = memory::collect(outside.into_iter().map(Term::Node))?;
        let mut tape = Tape::of_unknown_point(variables.len() + arguments.len())?;
        let mut copies = Table::<Id, Term>::default();
        for (&term, &input) in variables.iter().chain(&arguments).zip(&tape.inputs) {
            memory::insert(&mut copies, self.node_of(term), input)?;
        }
        let copy_of = |copies: &Table<Id, Term>, id: Id| copies.get(&id).copied().unwrap_or(self.term_of(id));
        for id in members {
            let node = &self.nodes[id as usize];
            if node.op != Op::Variable {
                let operands =
                    memory::collect(self.operands_of(node).iter().map(|&id| copy_of(&copies, id)))?;
                memory::insert(&mut copies, id, tape.graph.copy_node(self, node, &operands)?)?;
            } else if !copies.contains_key(&id) {
                return Err(UNTRACEABLE);
            }
        }
        let results = memory::collect(roots.into_iter().map(|id| copy_of(&copies, id)))?;
        Ok(Body { program: tape.into_body(&results)?, arguments })
    }
}

impl Program<'static> {
    /// The program of a function of `dim` inputs with so many `results`. If it cannot be made, they are all NaN.
    pub(crate) fn of_function(
        dim: usize,
        results: usize,
        function: impl FnOnce(&mut Graph, &[Term]) -> Result<Vec<Term>>,
    ) -> Self {
        let made = Tape::new(&vec![0.0; dim]).and_then(|mut tape| {
            let terms = function(&mut tape.graph, &tape.inputs)?;
            tape.into_body(&terms)
        });
        made.unwrap_or_else(|_| Self {
            dim,
            registers: dim + 1,
            code: vec![Op::Constant as i32, dim as i32, 0, 0, 0].into(),
            constants: vec![f64::NAN].into(),
            outputs: vec![dim as i32; results].into(),
            ..Self::default()
        })
    }
}

impl Tape {
    /// Any product on it may be one of zero and infinity, which its derivatives then allow for.
    pub(super) fn of_unknown_point(dim: usize) -> Result<Self> {
        Self::new(&memory::filled(dim, f64::NAN)?)
    }

    /// The program of a [`Body`].
    pub(super) fn into_body(self, results: &[Term]) -> Result<Program<'static>> {
        let Self { mut graph, inputs, .. } = self;
        let outputs = memory::collect(results.iter().chain(&inputs).map(|&term| graph.node_of(term)))?;
        graph.check_memory()?;
        if graph.is_full() { Err(UNTRACEABLE) } else { assemble(graph, inputs.len(), &outputs) }
    }

    /// The value of a term at the traced point, if it has only one.
    pub fn value(&self, term: Term) -> Result<f64> {
        if self.graph.scope(term) == 0 {
            return Ok(self.graph.value(term));
        }
        Err(Error::Untraceable { unknown: self.graph.variables_behind(&[term], UNKNOWN)?.first().copied() })
    }

    /// A value that may be computed with, as long as the result does not depend on it.
    pub fn unknown(&mut self, number: usize, value: f64) -> Term {
        self.graph.leaf(Op::Variable, UNKNOWN, number as f64, value)
    }

    /// Starts a body whose variables are in `scope`. What it requires is kept apart until it is closed.
    pub(super) fn open(&mut self, scope: u8, variables: Vec<Term>) {
        let [is_sure, is_reached] =
            [&mut self.is_sure, &mut self.is_reached].map(|own| std::mem::replace(own, 1.0.into()));
        self.bodies.push(OpenBody { scope, variables, is_sure, is_reached });
    }

    /// Starts the body of a solver, and returns its variables.
    pub fn open_body(&mut self, count: usize) -> Result<Vec<Term>> {
        if self.bodies.len() > DEEPEST {
            return Err(UNTRACEABLE);
        }
        let (scope, first) = (2 << self.bodies.len(), self.graph.nodes.len());
        let variable = |k: usize| self.graph.leaf(Op::Variable, scope, (first + k) as f64, f64::NAN);
        let variables = memory::collect((0..count).map(variable))?;
        self.open(scope, memory::copy(&variables)?);
        Ok(variables)
    }

    /// Ends the innermost body, and returns whether a point meets what it required.
    pub fn close_body(&mut self) -> Term {
        let OpenBody { is_sure, is_reached, .. } = self.bodies.pop().expect("an open body");
        self.is_reached = is_reached;
        std::mem::replace(&mut self.is_sure, is_sure)
    }

    /// The outputs of a solver whose function is the innermost body. Its first variable is the time or the abscissa, and
    /// any others are states, which start at `initial`.
    pub fn solve_body(
        &mut self,
        kind: Kind,
        results: &[Term],
        initial: &[Term],
        numbers: &[f64],
    ) -> Result<Vec<Term>> {
        let OpenBody { scope, variables, .. } = self.bodies.last().expect("an open body");
        let results =
            memory::collect(results.iter().map(|&term| self.graph.select(self.is_sure, term, f64::NAN)))?;
        let Body { program, arguments } = self.graph.extract(&results, *scope, variables)?;
        let routine = Routine::new(kind, program, initial.len(), memory::copy(numbers)?, Vec::new());
        self.graph.call(&routine.into(), &memory::collect(initial.iter().copied().chain(arguments))?)
    }
}
