//! What the structs of tuning numbers are made of.

/// Declares a struct of public fields, each with its default beside its reason.
macro_rules! settings {
    ($($(#[$meta:meta])* pub struct $name:ident {
        $($(#[$doc:meta])* $field:ident: $kind:ty = $default:expr,)*
    })*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug)]
        pub struct $name {
            $($(#[$doc])* pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    )*};
}
pub(crate) use settings;

#[derive(Clone, Copy, Debug)]
pub struct Limits<T> {
    pub low: T,
    pub high: T,
}

impl Limits<f64> {
    pub fn clamp(self, value: f64) -> f64 {
        value.clamp(self.low, self.high)
    }
}

/// One value for targets with a gradient, and one for those without.
#[derive(Clone, Copy, Debug)]
pub struct ByGradient<T> {
    pub with: T,
    pub without: T,
}

impl<T> ByGradient<T> {
    pub fn choose(self, has_gradient: bool) -> T {
        if has_gradient { self.with } else { self.without }
    }
}
