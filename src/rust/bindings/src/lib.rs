//! The R face of the engine: `#[extendr]` entry points, the kernel adapter and one error boundary.
//!
//! R has checked every argument before it gets here. `make document` writes the R wrappers.
#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod pages;
#[allow(unsafe_code)]
mod shim;

mod arguments;
mod boundary;
mod gradient;
mod history;
mod kernel;
mod record;
mod results;
mod session;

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
mod unfinished;
mod weights;

extendr_api::extendr_module! {
    mod admitr;
    use admit;
    use anneal;
    use auto;
    use em;
    use glm;
    use history;
    use kernel;
    use mixture;
    use pmc;
    use program;
    use repeated;
    use session;
    use tracer;
    use weights;
}
