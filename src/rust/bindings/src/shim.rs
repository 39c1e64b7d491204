//! What extendr 0.9 cannot do safely, behind the guard of `src/entrypoint.c`: callbacks, interrupts, and vectors of
//! any size.
//!
//! R leaves a failed allocation or a callback by a jump, which would skip Rust's destructors. The guard stops it,
//! and R resumes it once no Rust frame is left. Only R's thread may call these, which an `Robj` argument proves.

use admitr_engine::error::{Error, Result};
use extendr_api::SEXP;
use extendr_api::prelude::*;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr::{null, null_mut};

#[allow(improper_ctypes, reason = "SEXP points to an opaque type, which is never read here")]
unsafe extern "C" {
    fn admitr_view(vector: SEXP, data: *mut *const c_void) -> c_int;
    fn admitr_allocate(is_real: c_int, rows: isize, columns: isize, dimnames: SEXP, out: *mut SEXP) -> c_int;
    fn admitr_call(function: SEXP, argument: SEXP, out: *mut SEXP) -> c_int;
    fn admitr_check_room() -> c_int;
    fn admitr_check_interrupt() -> c_int;
    fn admitr_swap_tokens();
    fn admitr_jump_notice() -> SEXP;
}

thread_local! {
    /// After a jump the guard refuses all else, which would overwrite that jump.
    static HAS_JUMPED: Cell<bool> = const { Cell::new(false) };
}

pub fn check_jump() -> Result<()> {
    if HAS_JUMPED.get() { Err(Error::Stopped) } else { Ok(()) }
}

fn guarded(step: impl FnOnce() -> c_int) -> Result<()> {
    check_jump()?;
    HAS_JUMPED.set(step() == 0);
    check_jump()
}

/// What R must be given if it has a jump to resume.
pub fn take_jump() -> Option<Robj> {
    // SAFETY: the notice lives as long as the process.
    HAS_JUMPED.take().then(|| unsafe { Robj::from_sexp(admitr_jump_notice()) })
}

/// Lets `work` call R although a jump waits to be resumed. A jump out of `work` is dropped in favour of that one.
pub fn while_jump_waits<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: this only exchanges two pointers, on R's thread.
            unsafe { admitr_swap_tokens() };
            HAS_JUMPED.set(self.0);
        }
    }
    if !HAS_JUMPED.get() {
        return work();
    }
    // SAFETY: as above.
    unsafe { admitr_swap_tokens() };
    let _restore = Restore(HAS_JUMPED.take());
    work()
}

pub fn check_interrupt() -> Result<()> {
    // SAFETY: the engine polls its host on the calling thread only.
    guarded(|| unsafe { admitr_check_interrupt() })
}

/// Fails unless R has room for some small objects, which extendr allocates with no guard.
pub fn check_room() -> Result<()> {
    // SAFETY: only entry points call this.
    guarded(|| unsafe { admitr_check_room() })
}

/// extendr's own call would print an error, and hide it and any warning from the user's handlers.
pub fn call(function: &Robj, argument: &Robj) -> Result<Robj> {
    let mut out = null_mut();
    // SAFETY: both objects are live.
    guarded(|| unsafe { admitr_call(function.get(), argument.get(), &mut out) })?;
    // SAFETY: R has allocated nothing since it made the result.
    Ok(unsafe { Robj::from_sexp(out) })
}

/// A double or integer vector, or with `shape` a matrix of so many columns and these names. It must be filled in.
pub fn allocate(is_real: bool, rows: usize, shape: Option<(usize, &Robj)>) -> Result<Robj> {
    let (mut out, columns) = (null_mut(), shape.map_or(-1, |(columns, _)| columns as isize));
    // SAFETY: the names are live, and R itself refuses a bad size.
    guarded(|| unsafe {
        admitr_allocate(
            is_real.into(),
            rows as isize,
            columns,
            shape.map_or(null_mut(), |(_, names)| names.get()),
            &mut out,
        )
    })?;
    // SAFETY: as in `call`.
    Ok(unsafe { Robj::from_sexp(out) })
}

/// The numbers of a double vector, in place. extendr asks for a writable pointer, for which R copies data that
/// it shares. After a jump there are none, and the boundary runs nothing.
pub fn reals(vector: &Robj) -> Option<&[f64]> {
    // SAFETY: R stores doubles.
    vector.is_real().then(|| unsafe { view(vector) })
}

/// The same for integer and logical vectors.
pub fn integers(vector: &Robj) -> Option<&[i32]> {
    // SAFETY: R stores both as integers.
    (vector.is_integer() || vector.is_logical()).then(|| unsafe { view(vector) })
}

unsafe fn view<T>(vector: &Robj) -> &[T] {
    let mut data = null();
    // SAFETY: the vector is live. R gives an empty one no valid address.
    if vector.is_empty() || guarded(|| unsafe { admitr_view(vector.get(), &mut data) }).is_err() {
        return &[];
    }
    // SAFETY: the caller vouches for the type. R keeps the numbers as long as the vector, and copies a shared one
    // before any change.
    unsafe { std::slice::from_raw_parts(data.cast(), vector.len()) }
}

/// The elements of a list, for as long as the list itself is borrowed.
pub fn elements(list: &Robj) -> Option<&[Robj]> {
    let own = List::try_from(list).ok()?;
    if own.is_empty() {
        return Some(&[]);
    }
    // SAFETY: the slice points into R's list, which `list` keeps alive too.
    Some(unsafe { &*std::ptr::from_ref(own.as_slice()) })
}
