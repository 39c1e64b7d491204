//! Every way in which an engine call can fail. The host words them for its users.

#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The host stopped the call, by an interrupt or from inside a callback, and knows why.
    Stopped,
    OutOfMemory {
        bytes: f64,
    },
    InfiniteKernel {
        point: Vec<f64>,
    },
    /// The target raised an error here, beside its mass.
    FailedKernel {
        point: Vec<f64>,
    },
    /// An optimiser has stepped on plus infinity, which only ends its climb.
    Pole,
    /// A point had these two values, by itself and in a batch.
    MixedRows {
        alone: f64,
        together: f64,
    },
    /// The user's gradient has `given` along a coordinate at a point, where differences have `found`.
    WrongGradient {
        coordinate: usize,
        given: f64,
        found: f64,
        point: Vec<f64>,
    },
    /// No point had a positive weight.
    NoFiniteWeight,
    StartOutsideSupport,
    /// The kernel neither falls nor curves along some direction.
    FlatKernel,
    /// The scale matrix of this component, counted from zero, is not positive definite.
    SingularScale {
        component: usize,
    },
    /// This column of the data, counted from zero, is a linear function of those before it.
    DependentColumn {
        column: usize,
    },
    /// The gradient is missing at too many points that have mass.
    MissingGradient,
    /// The next batch would pass the limit on kernel evaluations.
    BudgetExhausted,
    /// A trace needs the value of a variable, or of the unknown with this number.
    Untraceable {
        unknown: Option<usize>,
    },
}

pub type Result<T> = std::result::Result<T, Error>;
