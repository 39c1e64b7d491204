//! A kernel's gradient, from what `gradientSource()` found.

use crate::input::Input;
use admitr_engine::glm::Regression;
use admitr_engine::simd::LaneArray;
use admitr_engine::target::GradientSource;
use admitr_engine::target::NativeGradient;
use std::sync::Arc;

/// A field whose own order of the coordinates is not the caller's.
struct Reordered {
    field: Arc<dyn NativeGradient>,
    /// Where the caller has each of the field's coordinates.
    places: Vec<usize>,
}

impl NativeGradient for Reordered {
    fn evaluate(
        &self,
        points: &[LaneArray],
        slopes: &mut [LaneArray],
        scratch: &mut Vec<LaneArray>,
        wants_values: bool,
    ) -> LaneArray {
        let (own, mut found): (Vec<LaneArray>, _) =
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
    /// `has_gradient` says whether the user has written one, which serves where the engine has none.
    pub fn to_gradient(&self, has_gradient: bool) -> GradientSource {
        let programs = self.field("programs").copy_programs();
        let field: Arc<dyn NativeGradient> = match self.field("regression").given() {
            Some(design) => Arc::new(Regression::new(&design.to_regression())),
            None if !programs.is_empty() => Arc::new(programs),
            None => return if has_gradient { GradientSource::Host } else { GradientSource::Absent },
        };
        GradientSource::Native(match self.field("places").given() {
            Some(places) => Arc::new(Reordered {
                field,
                places: places.integers().iter().map(|&j| j as usize - 1).collect(),
            }),
            None => field,
        })
    }
}
