//! R's objects behind the guard of `src/entrypoint.c`, which stops R's jumps at the border.
//!
//! extendr's `Robj` is not used. Its constructors and setters allocate with no guard, its slices
//! are writable, and its table of protected objects grows by an R allocation under a lock.

use crate::input::{Data, Input};
use admitr_engine::error::{Error, Result};
use admitr_engine::memory;
use extendr_api::SEXP;
use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::{null, null_mut};

/// R's codes for the types that the engine exchanges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Null = 0,
    Logical = 10,
    Integer = 13,
    Real = 14,
    Strings = 16,
    List = 19,
}

#[repr(C)]
struct View {
    object: SEXP,
    index: isize,
    code: c_int,
    length: isize,
    columns: isize,
    data: *const c_void,
    name: *const c_char,
}

#[repr(C)]
struct Order {
    code: c_int,
    length: isize,
    columns: isize,
    dimnames: SEXP,
    cell: SEXP,
    data: *mut c_void,
}

#[allow(improper_ctypes, reason = "SEXP points to an opaque type, which is never read here")]
unsafe extern "C" {
    fn admitr_view(view: *mut View) -> c_int;
    fn admitr_allocate(order: *mut Order) -> c_int;
    fn admitr_set_string(strings: SEXP, index: isize, text: *const c_char) -> c_int;
    fn admitr_set_attribute(object: SEXP, name: *const c_char, value: SEXP) -> c_int;
    fn admitr_set_element(list: SEXP, index: isize, value: SEXP) -> c_int;
    fn admitr_call(function: SEXP, argument: SEXP) -> SEXP;
    fn admitr_check_interrupt() -> c_int;
    fn admitr_object(cell: SEXP) -> SEXP;
    fn admitr_release(cell: SEXP);
    fn admitr_null() -> SEXP;
    fn admitr_jump_notice() -> SEXP;
}

/// An object that R keeps alive for `'a`. It is not `Send`, so its holder is on R's thread.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Object<'a>(SEXP, PhantomData<&'a ()>);

/// An object that Rust keeps from the garbage collector until this is dropped.
pub struct Held {
    cell: SEXP,
    kind: Type,
    /// The numbers of a vector that no R code has seen yet. Otherwise `len` is zero.
    data: *mut c_void,
    len: usize,
}

impl Held {
    pub fn object(&self) -> Object<'_> {
        // SAFETY: the cell is live until `drop`.
        Object(unsafe { admitr_object(self.cell) }, PhantomData)
    }

    /// Gives the object up. R must get it before anything else is allocated.
    pub fn into_result(self) -> Object<'static> {
        Object(self.object().0, PhantomData)
    }

    pub fn reals_mut(&mut self) -> &mut [f64] {
        assert!(self.kind == Type::Real);
        // SAFETY: R made a double vector of this length, and only `self` refers to it.
        unsafe { slice_mut(self.data, self.len) }
    }

    pub fn integers_mut(&mut self) -> &mut [i32] {
        assert!(matches!(self.kind, Type::Integer | Type::Logical));
        // SAFETY: as above. R stores both of these types as integers.
        unsafe { slice_mut(self.data, self.len) }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        // SAFETY: the cell is live, and unlinking it allocates nothing.
        unsafe { admitr_release(self.cell) }
    }
}

/// R gives an empty vector no valid address.
unsafe fn slice<'a, T>(data: *const c_void, len: usize) -> &'a [T] {
    // SAFETY: the caller vouches for `len` values at `data`.
    if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(data.cast(), len) } }
}

unsafe fn slice_mut<'a, T>(data: *mut c_void, len: usize) -> &'a mut [T] {
    // SAFETY: the caller vouches for `len` values at `data`, and for having them alone.
    if len == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(data.cast(), len) } }
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).expect("no NUL is left")
}

/// The way into R for one call. After a jump it refuses all else, which would overwrite that jump.
pub struct Guard {
    has_jumped: Cell<bool>,
    on_r_thread: PhantomData<SEXP>,
}

impl Guard {
    /// Any object proves that this is R's thread.
    pub fn new(_: Object) -> Self {
        Self { has_jumped: Cell::new(false), on_r_thread: PhantomData }
    }

    /// What R must be given if it has a jump to resume.
    pub fn jump_notice(&self) -> Option<Object<'static>> {
        // SAFETY: the notice lives as long as the process.
        self.has_jumped.get().then(|| Object(unsafe { admitr_jump_notice() }, PhantomData))
    }

    pub fn null(&self) -> Object<'static> {
        // SAFETY: so does R's NULL.
        Object(unsafe { admitr_null() }, PhantomData)
    }

    fn run(&self, guarded: impl FnOnce() -> c_int) -> Result<()> {
        self.has_jumped.set(self.has_jumped.get() || guarded() == 0);
        if self.has_jumped.get() { Err(Error::Stopped) } else { Ok(()) }
    }

    pub fn check_interrupt(&self) -> Result<()> {
        // SAFETY: a guard stays on R's thread.
        self.run(|| unsafe { admitr_check_interrupt() })
    }

    pub fn call(&self, function: Object, argument: Object) -> Result<Held> {
        let mut cell = null_mut();
        self.run(|| {
            // SAFETY: both objects are live.
            cell = unsafe { admitr_call(function.0, argument.0) };
            c_int::from(!cell.is_null())
        })?;
        Ok(Held { cell, kind: Type::Null, data: null_mut(), len: 0 })
    }

    /// A vector, or with `shape` a matrix of so many columns and these names. Numbers must be filled in.
    pub fn allocate(&self, kind: Type, rows: usize, shape: Option<(usize, Object)>) -> Result<Held> {
        let mut order = Order {
            code: kind as c_int,
            length: rows as isize,
            columns: shape.map_or(-1, |(columns, _)| columns as isize),
            dimnames: shape.map_or(null_mut(), |(_, dimnames)| dimnames.0),
            cell: null_mut(),
            data: null_mut(),
        };
        // SAFETY: the names are live, and R itself refuses a bad size.
        self.run(|| unsafe { admitr_allocate(&mut order) })?;
        let len = rows * shape.map_or(1, |(columns, _)| columns);
        Ok(Held { cell: order.cell, kind, data: order.data, len })
    }

    pub fn set_string(&self, strings: &Held, index: usize, text: &str) -> Result<()> {
        let text = c_string(text);
        // SAFETY: the object is live, and R checks its type and the index.
        self.run(|| unsafe { admitr_set_string(strings.object().0, index as isize, text.as_ptr()) })
    }

    pub fn set_element(&self, list: &Held, index: usize, value: Object) -> Result<()> {
        // SAFETY: both objects are live, and R checks the type and the index.
        self.run(|| unsafe { admitr_set_element(list.object().0, index as isize, value.0) })
    }

    pub fn set_attribute(&self, owner: &Held, name: &CStr, value: Object) -> Result<()> {
        // SAFETY: both objects are live.
        self.run(|| unsafe { admitr_set_attribute(owner.object().0, name.as_ptr(), value.0) })
    }

    /// Takes every pointer that reading the object needs, so that R is not asked again.
    pub fn read<'a>(&self, object: Object<'a>) -> Result<Input<'a>> {
        Ok(self.read_at(object, -1)?.1)
    }

    fn read_at<'a>(&self, parent: Object<'a>, index: isize) -> Result<(&'a [u8], Input<'a>)> {
        let mut view = View {
            object: parent.0,
            index,
            code: 0,
            length: 0,
            columns: 1,
            data: null(),
            name: c"".as_ptr(),
        };
        // SAFETY: the object is live, and an index is within a list.
        self.run(|| unsafe { admitr_view(&mut view) })?;
        let (object, len) = (Object(view.object, PhantomData), view.length as usize);
        let is = |kind: Type| view.code == kind as c_int;
        // SAFETY: R ends a string with NUL, and keeps it as long as the object that holds it.
        let bytes = |text: *const c_char| unsafe { CStr::from_ptr(text) }.to_bytes();
        let data = if is(Type::Real) {
            // SAFETY: R keeps the numbers as long as the object, and copies a shared one before any change.
            Data::Reals(unsafe { slice(view.data, len) })
        } else if is(Type::Integer) || is(Type::Logical) {
            // SAFETY: as above.
            Data::Integers(unsafe { slice(view.data, len) })
        } else if is(Type::Strings) && len == 1 {
            Data::Text(bytes(view.data.cast()))
        } else if is(Type::List) {
            let mut elements = memory::with_capacity(len)?;
            for index in 0..view.length {
                elements.push(self.read_at(object, index)?);
            }
            Data::List(elements)
        } else if is(Type::Null) {
            Data::Null
        } else {
            Data::Opaque
        };
        Ok((bytes(view.name), Input::new(object, data, view.columns as usize)))
    }
}
