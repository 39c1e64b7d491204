//! A kernel's gradient, from what `gradientSource()` found.

use crate::arguments::Ints;
use crate::glm::Design;
use crate::program::{ProgramList, copy_programs};
use crate::record::{ListOf, records};
use admitr_engine::glm::Regression;
use admitr_engine::simd::LaneArray;
use admitr_engine::target::{GradientSource, NativeGradient};
use extendr_api::prelude::*;
use std::sync::Arc;

records! {
    struct FoundGradient<'a> {
        programs: ListOf<ProgramList<'a>>,
        regression: Nullable<Design<'a>>,
        /// Empty unless the caller has the parameters in another order.
        places: Ints<'a>,
        /// Whether R has programs with foreign calls, which only it can run.
        is_in_r: bool = "isInR",
    }
}

/// A gradient whose own order of the coordinates is not the caller's.
struct Reordered {
    native: Arc<dyn NativeGradient>,
    /// Where the caller has each of its coordinates.
    places: Vec<usize>,
}

impl NativeGradient for Reordered {
    fn evaluate(
        &self,
        points: &[LaneArray],
        gradient: &mut [LaneArray],
        scratch: &mut Vec<LaneArray>,
        wants_values: bool,
    ) -> LaneArray {
        let (own, mut found): (Vec<LaneArray>, _) =
            (self.places.iter().map(|&j| points[j]).collect(), gradient.to_vec());
        let values = self.native.evaluate(&own, &mut found, scratch, wants_values);
        self.places.iter().zip(found).for_each(|(&j, partial)| gradient[j] = partial);
        values
    }

    fn cost(&self) -> usize {
        self.native.cost()
    }
}

impl FoundGradient<'_> {
    /// `has_own` says whether the user has written one, which serves where the engine has none.
    pub fn to_source(&self, has_own: bool) -> GradientSource {
        let programs = copy_programs(&self.programs);
        let native: Arc<dyn NativeGradient> = match &self.regression {
            NotNull(design) => Arc::new(Regression::new(&design.to_model())),
            Null if !programs.is_empty() => Arc::new(programs),
            Null => {
                return if has_own || self.is_in_r { GradientSource::Host } else { GradientSource::Absent };
            }
        };
        let places = self.places.to_positions();
        GradientSource::Native(if places.is_empty() {
            native
        } else {
            Arc::new(Reordered { native, places })
        })
    }
}
