//! R's arguments, read in place. Nothing here calls R.

use crate::shim::Object;
use admitr_engine::points::Points;
use admitr_engine::{Matrix, Vector};

pub enum Data<'a> {
    Null,
    Reals(&'a [f64]),
    /// Logical values too.
    Integers(&'a [i32]),
    Text(&'a [u8]),
    /// Each element with its name.
    List(Vec<(&'a [u8], Input<'a>)>),
    /// Whatever only R reads, such as a function.
    Opaque,
}

/// Typed access to a value that R has checked. A mismatch is a bug, which the boundary reports.
pub struct Input<'a> {
    object: Option<Object<'a>>,
    data: Data<'a>,
    columns: usize,
}

impl<'a> Input<'a> {
    pub const NULL: &'a Self = &Self { object: None, data: Data::Null, columns: 1 };

    pub fn new(object: Object<'a>, data: Data<'a>, columns: usize) -> Self {
        Self { object: Some(object), data, columns }
    }

    /// The object, unless it is `NULL`.
    pub fn object(&self) -> Option<Object<'a>> {
        self.given().and(self.object)
    }

    pub fn given(&self) -> Option<&Self> {
        (!matches!(self.data, Data::Null)).then_some(self)
    }

    /// The element of a list with this exact name, or `NULL`.
    pub fn field(&self, name: &str) -> &Self {
        let Data::List(elements) = &self.data else { panic!("expected a list with `{name}`") };
        elements.iter().find(|(key, _)| *key == name.as_bytes()).map_or(Self::NULL, |(_, value)| value)
    }

    /// The elements of a list, and none of anything else.
    pub fn elements(&self) -> impl Iterator<Item = &Self> {
        let elements = if let Data::List(elements) = &self.data { &elements[..] } else { &[] };
        elements.iter().map(|(_, value)| value)
    }

    pub fn data(&self) -> &Data<'a> {
        &self.data
    }

    pub fn reals(&self) -> &'a [f64] {
        match self.data {
            Data::Reals(values) => values,
            Data::Null | Data::Integers([]) => &[],
            _ => panic!("expected a double vector"),
        }
    }

    pub fn integers(&self) -> &'a [i32] {
        let Data::Integers(values) = self.data else { panic!("expected an integer vector") };
        values
    }

    pub fn number(&self) -> f64 {
        if let Data::Integers(values) = self.data { f64::from(values[0]) } else { self.reals()[0] }
    }

    pub fn count(&self) -> usize {
        self.number() as usize
    }

    pub fn counts(&self) -> Vec<usize> {
        self.reals().iter().map(|&count| count as usize).collect()
    }

    pub fn flag(&self) -> bool {
        self.integers()[0] != 0
    }

    pub fn text(&self) -> &'a str {
        let Data::Text(bytes) = self.data else { panic!("expected a string") };
        str::from_utf8(bytes).expect("an ASCII keyword")
    }

    /// The rows of a matrix. A vector is one column.
    pub fn points(&self) -> Points<'a> {
        Points::new(self.reals(), self.columns)
    }

    /// `NULL` has no rows.
    pub fn to_matrix(&self) -> Matrix {
        Matrix::from_column_slice(self.points().len(), self.columns, self.reals())
    }

    pub fn to_vector(&self) -> Vector {
        Vector::from_column_slice(self.reals())
    }
}
