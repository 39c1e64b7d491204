//! R's named lists as typed structs.
//!
//! extendr's `TryFromList` evaluates `$` in R, which allocates and matches names in part, and cannot borrow.

use crate::shim;
use extendr_api::prelude::*;

thread_local! {
    static NULL: &'static Robj = Box::leak(Box::new(Robj::from(())));
}

pub struct Fields<'a> {
    names: Vec<&'static str>,
    values: &'a [Robj],
}

impl<'a> Fields<'a> {
    pub fn of(list: &'a Robj) -> Result<Self, Error> {
        let values = shim::elements(list).ok_or("admitr expected a list")?;
        Ok(Self { names: list.names().map_or_else(Vec::new, Iterator::collect), values })
    }

    /// One that is absent is `NULL`. The error holds nothing of the value, since extendr hands it to R as a format.
    pub fn get<T: TryFrom<&'a Robj>>(&self, name: &str) -> Result<T, Error> {
        let value = self.names.iter().position(|&own| own == name).map_or(null(), |k| &self.values[k]);
        T::try_from(value).map_err(|_| Error::Other(format!("admitr expected another type of `{name}`")))
    }
}

pub fn null() -> &'static Robj {
    NULL.with(|null| *null)
}

/// Declares structs that extendr converts from lists. A field is named as in R, unless it has `= "name"`.
macro_rules! records {
    (@name $field:ident) => { stringify!($field) };
    (@name $field:ident $name:literal) => { $name };
    ($($(#[$meta:meta])* struct $record:ident $(<$life:lifetime>)? {
        $($(#[$doc:meta])* $field:ident: $kind:ty $(= $name:literal)?,)*
    })*) => {$(
        $(#[$meta])*
        pub struct $record $(<$life>)? {
            $($(#[$doc])* pub $field: $kind,)*
        }

        impl<'a> TryFrom<&'a extendr_api::Robj> for $record $(<$life>)? {
            type Error = extendr_api::Error;

            fn try_from(list: &'a extendr_api::Robj) -> extendr_api::Result<Self> {
                let fields = $crate::record::Fields::of(list)?;
                Ok(Self { $($field: fields.get($crate::record::records!(@name $field $($name)?))?,)* })
            }
        }
    )*};
}
pub(crate) use records;

/// extendr's own conversion asks for a `T` that borrows nothing.
pub fn given<T>(value: Nullable<T>) -> Option<T> {
    if let NotNull(value) = value { Some(value) } else { None }
}

/// The elements of a list, each as a `T`. `NULL` has none.
pub struct ListOf<T>(pub Vec<T>);

impl<'a, T: TryFrom<&'a Robj, Error = Error>> TryFrom<&'a Robj> for ListOf<T> {
    type Error = Error;

    fn try_from(list: &'a Robj) -> Result<Self, Error> {
        shim::elements(list).unwrap_or_default().iter().map(T::try_from).collect::<Result<_, _>>().map(Self)
    }
}
