//! The tests of the engine, in one program because each program is optimised anew.

mod properties;
mod regression;
mod transform;
mod vector_math;
