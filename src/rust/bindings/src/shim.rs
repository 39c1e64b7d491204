//! The only `unsafe` code: the calls into `src/entrypoint.c`, which stops R's jumps at the border.

use extendr_api::SEXP;
use extendr_api::metadata::{Arg, Func, Metadata};
use extendr_api::prelude::*;
use std::ffi::c_int;

#[allow(improper_ctypes, reason = "SEXP points to an opaque type, which is never read here")]
unsafe extern "C" {
    fn admitr_call(function: SEXP, argument: SEXP, jumped: *mut c_int) -> SEXP;
    fn admitr_allocate(length: isize, jumped: *mut c_int) -> SEXP;
    fn admitr_check_interrupt(jumped: *mut c_int) -> SEXP;
    fn admitr_resume(token: SEXP) -> SEXP;
}

/// An error, interrupt or other jump of R's, held until Rust has unwound.
pub struct Jump(pub Robj);

fn guarded(call: impl FnOnce(*mut c_int) -> SEXP) -> Result<Robj, Jump> {
    let mut jumped = 0;
    let result = call(&mut jumped);
    // SAFETY: the shim returns a live object, which this protects before R can collect it.
    let result = unsafe { Robj::from_sexp(result) };
    if jumped == 0 { Ok(result) } else { Err(Jump(result)) }
}

pub fn call(function: &Robj, argument: &Robj) -> Result<Robj, Jump> {
    // SAFETY: both objects are protected, and as `Robj` is not `Send` this is R's thread.
    guarded(|jumped| unsafe { admitr_call(function.get(), argument.get(), jumped) })
}

pub fn check_interrupt() -> Result<Robj, Jump> {
    // SAFETY: the engine polls only on the thread that called it, which is R's.
    guarded(|jumped| unsafe { admitr_check_interrupt(jumped) })
}

/// A double vector that the caller must fill.
pub fn allocate(length: usize) -> Result<Robj, Jump> {
    // SAFETY: only a session calls this, and a session stays on R's thread.
    let mut vector = guarded(|jumped| unsafe { admitr_allocate(length as isize, jumped) })?;
    prefer_huge_pages(vector.as_real_slice_mut().unwrap_or_default());
    Ok(vector)
}

/// Faulting in small pages takes longer than filling them with draws.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(values: &mut [f64]) {
    const HUGE_PAGE: usize = 1 << 21;
    let start = values.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `values`, and this advice changes no contents.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [f64]) {}

/// Adds the C routine that resumes a jump to the table that `extendr_module!` registers.
pub fn get_shim_metadata() -> Metadata {
    let name = "wrap__resume";
    let resume = Func {
        doc: "",
        rust_name: name,
        mod_name: name,
        r_name: name,
        c_name: name,
        args: vec![Arg { name: "token", arg_type: "Robj", default: None }],
        return_type: "()",
        func_ptr: admitr_resume as *const u8,
        hidden: true,
        invisible: None,
    };
    Metadata { name: "shim", functions: vec![resume], impls: Vec::new() }
}
