//! The count of a target's evaluations, and the limit on them.

use crate::error::{Error, Result};
use std::cell::Cell;
use std::rc::Rc;

pub struct Budget {
    spent: usize,
    /// No batch starts that could take the evaluations past this.
    limit: Rc<Cell<usize>>,
    /// The evaluations that a sample in progress still needs, which no probe may take.
    reserved: Rc<Cell<usize>>,
}

/// A change to a budget, which is undone when this is dropped.
#[must_use = "the change ends when this is dropped"]
pub struct Scope {
    cell: Rc<Cell<usize>>,
    outer: usize,
}

impl Scope {
    fn new(cell: &Rc<Cell<usize>>, value: usize) -> Self {
        Self { cell: Rc::clone(cell), outer: cell.replace(value) }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        self.cell.set(self.outer);
    }
}

impl Budget {
    /// `None` sets no limit.
    pub fn new(limit: Option<usize>) -> Self {
        Self { spent: 0, limit: Rc::new(Cell::new(limit.unwrap_or(usize::MAX))), reserved: Rc::default() }
    }

    pub fn spent(&self) -> usize {
        self.spent
    }

    pub fn limit(&self) -> usize {
        self.limit.get()
    }

    pub fn is_limited(&self) -> bool {
        self.limit() < usize::MAX
    }

    pub fn remaining(&self) -> usize {
        self.limit().saturating_sub(self.spent)
    }

    /// Fails unless so many evaluations remain.
    pub fn require(&self, evaluations: usize) -> Result<()> {
        if evaluations > self.remaining() { Err(Error::BudgetExhausted) } else { Ok(()) }
    }

    /// Whether so many remain beside those that are reserved.
    pub fn can_spare(&self, evaluations: usize) -> bool {
        evaluations + self.reserved.get() <= self.remaining()
    }

    pub fn spend(&mut self, evaluations: usize) {
        self.spent += evaluations;
    }

    /// Limits the total of all evaluations. A scope can only lower the limit.
    pub fn limit_to(&self, total: usize) -> Scope {
        Scope::new(&self.limit, total.min(self.limit()))
    }

    /// The same for so many further evaluations.
    pub fn allow(&self, evaluations: usize) -> Scope {
        self.limit_to(self.spent.saturating_add(evaluations))
    }

    pub fn reserve(&self, evaluations: usize) -> Scope {
        Scope::new(&self.reserved, self.reserved.get() + evaluations)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scope_only_lowers_the_limit_and_ends_with_an_early_return() {
        let mut budget = Budget::new(Some(100));
        let overdraw = |budget: &mut Budget| {
            let _outer = budget.allow(30);
            budget.spend(10);
            let (_inner, _reserved) = (budget.limit_to(1000), budget.reserve(15));
            assert!(budget.remaining() == 20 && budget.can_spare(5) && !budget.can_spare(6));
            budget.require(21)
        };
        assert_eq!(overdraw(&mut budget), Err(Error::BudgetExhausted));
        assert!(budget.remaining() == 90 && budget.can_spare(90));
    }
}
