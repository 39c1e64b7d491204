//! A kernel's gradient, from what `gradientSource()` found.

use crate::input::Input;
use admitr_engine::glm::Regression;
use admitr_engine::simd::{Field, Run};
use admitr_engine::target::Gradient;
use std::sync::Arc;

/// A field whose own order of the coordinates is not the caller's.
struct Reordered {
    field: Arc<dyn Field>,
    /// Where the caller has each of the field's coordinates.
    places: Vec<usize>,
}

impl Field for Reordered {
    fn evaluate(
        &self,
        points: &[Run],
        slopes: &mut [Run],
        scratch: &mut Vec<Run>,
        wants_values: bool,
    ) -> Run {
        let (own, mut found): (Vec<Run>, _) =
            (self.places.iter().map(|&j| points[j]).collect(), slopes.to_vec());
        let values = self.field.evaluate(&own, &mut found, scratch, wants_values);
        self.places.iter().zip(found).for_each(|(&j, slope)| slopes[j] = slope);
        values
    }

    fn cost(&self) -> usize {
        self.field.cost()
    }
}

impl Input<'_> {
    /// `has_slopes` says whether the user has written one, which serves where the engine has none.
    pub fn to_gradient(&self, has_slopes: bool) -> Gradient {
        let programs = self.field("programs").copy_programs();
        let field: Arc<dyn Field> = match self.field("regression").given() {
            Some(design) => Arc::new(Regression::new(&design.to_regression())),
            None if !programs.is_empty() => Arc::new(programs),
            None => return if has_slopes { Gradient::Host } else { Gradient::Absent },
        };
        Gradient::Native(match self.field("places").given() {
            Some(places) => Arc::new(Reordered {
                field,
                places: places.integers().iter().map(|&j| j as usize - 1).collect(),
            }),
            None => field,
        })
    }
}
