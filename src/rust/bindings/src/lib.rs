//! The R face of the engine: conversions, the kernel adapter and one error boundary.
//!
//! R has checked every argument before it gets here.
#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod pages;
#[allow(unsafe_code)]
mod routines;
#[allow(unsafe_code)]
mod shim;

mod convert;
mod gradient;
mod input;
mod kernel;
mod payload;
mod session;
mod value;

mod admit;
mod anneal;
mod auto;
mod em;
mod glm;
mod mixture;
mod pmc;
mod program;
mod repeated;
mod tracer;
mod weights;

extendr_api::extendr_module! {
    mod admitr;
    use routines;
}
