//! Results whose size grows with the input. R may refuse them, so they come from the shim.
//!
//! Scalars, keywords and the lists around them are extendr's. [`record!`] first checks that R has room for those.

use crate::pages::prefer_huge_pages;
use crate::shim;
use admitr_engine::error::Result;
use admitr_engine::mixture::Mixture;
use admitr_engine::points::Points;
use extendr_api::prelude::*;

/// extendr's `list!`, as a `Result`. The values are computed first.
macro_rules! record {
    ($($name:ident = $value:expr),* $(,)?) => {{
        #[allow(non_snake_case)]
        let ($($name,)*) = ($($value,)*);
        $crate::shim::check_room().map(|()| extendr_api::Robj::from(extendr_api::list!($($name = $name),*)))
    }};
}
pub(crate) use record;

/// Doubles in R's memory, for the engine to fill.
pub struct Output(Robj);

impl Output {
    fn new(rows: usize, shape: Option<(usize, &Robj)>) -> Result<Self> {
        let mut output = Self(shim::allocate(true, rows, shape)?);
        prefer_huge_pages(output.values());
        Ok(output)
    }

    pub fn vector(len: usize) -> Result<Self> {
        Self::new(len, None)
    }

    /// `dimnames` may be `NULL`.
    pub fn matrix(rows: usize, columns: usize, dimnames: &Robj) -> Result<Self> {
        Self::new(rows, Some((columns, dimnames)))
    }

    pub fn copy_of(points: Points, dimnames: &Robj) -> Result<Self> {
        let mut matrix = Self::matrix(points.len(), points.dim(), dimnames)?;
        for (out, column) in matrix.values().chunks_mut(points.len().max(1)).zip(points.columns()) {
            out.copy_from_slice(column);
        }
        Ok(matrix)
    }

    pub fn values(&mut self) -> &mut [f64] {
        self.0.as_real_slice_mut().expect("doubles")
    }
}

impl From<Output> for Robj {
    fn from(output: Output) -> Self {
        output.0
    }
}

/// One number of each item, as a double vector.
pub fn column<T>(items: &[T], number: impl Fn(&T) -> f64) -> Result<Robj> {
    let mut output = Output::vector(items.len())?;
    output.values().iter_mut().zip(items).for_each(|(out, item)| *out = number(item));
    Ok(output.into())
}

pub fn integer_column<T>(items: &[T], number: impl Fn(&T) -> i32) -> Result<Robj> {
    let mut output = shim::allocate(false, items.len(), None)?;
    output
        .as_integer_slice_mut()
        .expect("integers")
        .iter_mut()
        .zip(items)
        .for_each(|(out, item)| *out = number(item));
    Ok(output)
}

pub fn doubles(values: &[f64]) -> Result<Robj> {
    column(values, |&value| value)
}

/// A list of few items.
pub fn list_of<T>(items: &[T], convert: impl FnMut(&T) -> Result<Robj>) -> Result<Robj> {
    let values = items.iter().map(convert).collect::<Result<Vec<_>>>()?;
    shim::check_room().map(|()| List::from_values(values).into())
}

/// Counted from one, as R does.
pub fn positions(positions: &[usize]) -> Result<Robj> {
    integer_column(positions, |&position| position as i32 + 1)
}

/// The numbers of each item in turn, as one double vector.
pub fn joined<T>(items: &[T], numbers: impl Fn(&T) -> &[f64]) -> Result<Robj> {
    let mut output = Output::vector(items.iter().map(|item| numbers(item).len()).sum())?;
    output.values().iter_mut().zip(items.iter().flat_map(numbers)).for_each(|(out, &value)| *out = value);
    Ok(output.into())
}

/// A mixture as flat vectors, a component after a component. R gives them their shapes and names.
pub fn mixture_to_list(mixture: &Mixture) -> Result<Robj> {
    let components = mixture.components();
    record!(
        p = doubles(mixture.probabilities())?,
        mu = joined(components, |own| own.location().as_slice())?,
        Sigma = joined(components, |own| own.scale().as_slice())?,
        df = column(components, |own| own.df())?
    )
}
