//! Results as plain Rust data, which become R's objects in one guarded step.

use crate::shim::{Guard, Held, Type};
use admitr_engine::error::Result;

/// R's missing values.
pub const NA_INTEGER: i32 = i32::MIN;
pub const NA_REAL: f64 = f64::from_bits(0x7ff0_0000_0000_07a2);

pub enum Value {
    Null,
    Flag(bool),
    Integers(Vec<i32>),
    Reals(Vec<f64>),
    Strings(Vec<String>),
    List(Vec<Value>),
    /// A list with names.
    Record(Vec<(&'static str, Value)>),
    /// Already in R's memory.
    Held(Held),
}

macro_rules! record {
    ($($name:ident = $value:expr),* $(,)?) => {
        $crate::value::Value::Record(vec![$((stringify!($name), $value.into())),*])
    };
}
pub(crate) use record;

macro_rules! conversions {
    ($($name:ident: $from:ty => $value:expr),* $(,)?) => {$(
        impl From<$from> for Value {
            fn from($name: $from) -> Self {
                $value
            }
        }
    )*};
}
conversions! {
    flag: bool => Self::Flag(flag),
    number: f64 => Self::Reals(vec![number]),
    number: Option<f64> => Self::Reals(number.into_iter().collect()),
    count: usize => Self::Reals(vec![count as f64]),
    text: &str => Self::Strings(vec![text.to_owned()]),
    values: &[f64] => Self::Reals(values.to_vec()),
    values: Vec<f64> => Self::Reals(values),
    values: Vec<i32> => Self::Integers(values),
    counts: Vec<usize> => Self::Reals(counts.iter().map(|&count| count as f64).collect()),
    texts: Vec<String> => Self::Strings(texts),
    texts: Vec<&str> => Self::Strings(texts.into_iter().map(str::to_owned).collect()),
    values: Vec<Value> => Self::List(values),
    held: Held => Self::Held(held),
}

/// One field of every record, as a column of an R data frame.
pub fn column<T, V>(records: &[T], field: impl Fn(&T) -> V) -> Vec<V> {
    records.iter().map(field).collect()
}

impl Value {
    pub fn write(self, guard: &Guard) -> Result<Held> {
        let integers = |kind: Type, values: &[i32]| {
            let mut vector = guard.allocate(kind, values.len(), None)?;
            vector.integers_mut().copy_from_slice(values);
            Ok(vector)
        };
        match self {
            Self::Null => guard.allocate(Type::Null, 0, None),
            Self::Held(held) => Ok(held),
            Self::Flag(flag) => integers(Type::Logical, &[flag.into()]),
            Self::Integers(values) => integers(Type::Integer, &values),
            Self::Reals(values) => {
                let mut vector = guard.allocate(Type::Real, values.len(), None)?;
                vector.reals_mut().copy_from_slice(&values);
                Ok(vector)
            }
            Self::Strings(texts) => {
                let strings = guard.allocate(Type::Strings, texts.len(), None)?;
                texts.iter().enumerate().try_for_each(|(i, text)| guard.set_string(&strings, i, text))?;
                Ok(strings)
            }
            Self::List(values) => {
                let list = guard.allocate(Type::List, values.len(), None)?;
                for (i, value) in values.into_iter().enumerate() {
                    guard.set_element(&list, i, value.write(guard)?.object())?;
                }
                Ok(list)
            }
            Self::Record(fields) => {
                let (names, values): (Vec<&str>, Vec<Value>) = fields.into_iter().unzip();
                let list = Self::List(values).write(guard)?;
                guard.set_attribute(&list, c"names", Self::from(names).write(guard)?.object())?;
                Ok(list)
            }
        }
    }
}
