//! The R face of the engine: conversions, the kernel adapter and one error boundary.
//!
//! R has checked every argument before it gets here.
#![deny(unsafe_code)]

mod admit;
mod auto;
mod convert;
mod em;
mod glm;
mod kernel;
mod mixture;
mod pmc;
mod repeated;
mod session;
#[allow(unsafe_code)]
mod shim;
mod weights;

use extendr_api::prelude::*;

extendr_module! {
    mod admitr;
    use admit;
    use auto;
    use em;
    use glm;
    use kernel;
    use mixture;
    use pmc;
    use repeated;
    use session;
    use shim;
    use weights;
}
