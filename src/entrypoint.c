/* Registration, and the shim through which Rust calls R.
 *
 * R leaves a call by longjmp, which must never cross a Rust frame. Whatever can allocate or fail
 * runs under guarded(), which stops such a jump and returns zero. Rust unwinds as from any error,
 * and R then resumes the jump. */

#include <setjmp.h>
#include <stddef.h>

#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

void R_init_admitr_extendr(DllInfo *dll);
void register_extendr_panic_hook(void);

/* These are made once, since making them can fail too. */
static SEXP token;       /* the jump that was stopped */
static SEXP jump_notice; /* the failure that tells R to resume it */
static SEXP held;        /* the head of a doubly linked list of the objects that Rust holds */

static SEXP preserved(SEXP object) {
  R_PreserveObject(object);
  return object;
}

void R_init_admitr(DllInfo *dll) {
  const char *fields[] = {"kind", ""};
  token = preserved(R_MakeUnwindCont());
  held = preserved(Rf_cons(R_NilValue, R_NilValue));
  jump_notice = preserved(Rf_mkNamed(VECSXP, fields));
  SET_VECTOR_ELT(jump_notice, 0, Rf_mkString("jump"));
  Rf_setAttrib(jump_notice, R_ClassSymbol, PROTECT(Rf_mkString("admitr_failure")));
  UNPROTECT(1);
  register_extendr_panic_hook();
  R_init_admitr_extendr(dll);
}

static void stop_jump(void *landing, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)landing, 1);
}

static int guarded(SEXP (*body)(void *), void *data) {
  jmp_buf landing;
  if (setjmp(landing)) return 0;
  R_UnwindProtect(body, data, stop_jump, &landing, token);
  return 1;
}

SEXP admitr_jump_notice(void) {
  return jump_notice;
}

/* Called by R itself, once no Rust frame is left. */
SEXP admitr_resume(void) {
  R_ContinueUnwind(token);
  return R_NilValue;
}

/* Protection. A cell has the previous cell, the next one, and its object as the tag. */

static SEXP hold(SEXP object) {
  PROTECT(object);
  SEXP cell = Rf_cons(held, CDR(held));
  SET_TAG(cell, object);
  if (CDR(held) != R_NilValue) SETCAR(CDR(held), cell);
  SETCDR(held, cell);
  UNPROTECT(1);
  return cell;
}

SEXP admitr_object(SEXP cell) {
  return TAG(cell);
}

void admitr_release(SEXP cell) {
  SETCDR(CAR(cell), CDR(cell));
  if (CDR(cell) != R_NilValue) SETCAR(CDR(cell), CAR(cell));
  /* A reference that stayed would make R copy the object at its first change. */
  SET_TAG(cell, R_NilValue);
}

/* Reading. The fields are those of `View` in shim.rs. */

struct view {
  SEXP object;
  ptrdiff_t index; /* if not negative, the element of `object` to look at */
  int type;
  ptrdiff_t length, columns;
  const void *data;
  const char *name;
};

static SEXP view_body(void *data) {
  struct view *view = data;
  if (view->index >= 0) {
    SEXP names = Rf_getAttrib(view->object, R_NamesSymbol);
    if (names != R_NilValue) view->name = CHAR(STRING_ELT(names, view->index));
    view->object = VECTOR_ELT(view->object, view->index);
  }
  SEXP x = view->object;
  view->type = TYPEOF(x);
  if (!Rf_isVector(x)) return R_NilValue;
  view->length = XLENGTH(x);
  view->columns = Rf_isMatrix(x) ? Rf_ncols(x) : 1;
  /* A writable pointer would make R copy data that it shares. */
  if (view->type == REALSXP) view->data = REAL_RO(x);
  if (view->type == INTSXP) view->data = INTEGER_RO(x);
  if (view->type == LGLSXP) view->data = LOGICAL_RO(x);
  if (view->type == STRSXP && view->length == 1) view->data = CHAR(STRING_ELT(x, 0));
  return R_NilValue;
}

int admitr_view(struct view *view) {
  return guarded(view_body, view);
}

/* Writing. The fields are those of `Order` in shim.rs. */

struct order {
  int type;
  ptrdiff_t length;
  ptrdiff_t columns; /* negative for a plain vector */
  SEXP dimnames;
  SEXP cell;
  void *data;
};

static SEXP allocate_body(void *data) {
  struct order *order = data;
  SEXP x = PROTECT(order->columns < 0 ? Rf_allocVector(order->type, order->length)
                                      : Rf_allocMatrix(order->type, (int)order->length, (int)order->columns));
  if (order->dimnames) Rf_setAttrib(x, R_DimNamesSymbol, order->dimnames);
  if (order->type == REALSXP) order->data = REAL(x);
  if (order->type == INTSXP) order->data = INTEGER(x);
  if (order->type == LGLSXP) order->data = LOGICAL(x);
  order->cell = hold(x);
  UNPROTECT(1);
  return R_NilValue;
}

int admitr_allocate(struct order *order) {
  return guarded(allocate_body, order);
}

struct change {
  SEXP object, value;
  ptrdiff_t index;
  const char *text;
};

static SEXP change_body(void *data) {
  struct change *change = data;
  if (!change->value) {
    SET_STRING_ELT(change->object, change->index, Rf_mkCharCE(change->text, CE_UTF8));
  } else if (change->text) {
    Rf_setAttrib(change->object, Rf_install(change->text), change->value);
  } else {
    SET_VECTOR_ELT(change->object, change->index, change->value);
  }
  return R_NilValue;
}

int admitr_set_string(SEXP strings, ptrdiff_t index, const char *text) {
  return guarded(change_body, &(struct change){strings, NULL, index, text});
}

int admitr_set_attribute(SEXP object, const char *name, SEXP value) {
  return guarded(change_body, &(struct change){object, value, 0, name});
}

int admitr_set_element(SEXP list, ptrdiff_t index, SEXP value) {
  return guarded(change_body, &(struct change){list, value, index, NULL});
}

SEXP admitr_null(void) {
  return R_NilValue;
}

/* Calling. Both parts go by name, so that a traceback does not print a matrix of draws. */

static SEXP call_body(void *data) {
  SEXP *parts = data;
  SEXP function = Rf_install("callback"), argument = Rf_install("input");
  SEXP frame = PROTECT(R_NewEnv(R_BaseEnv, FALSE, 0));
  Rf_defineVar(function, parts[0], frame);
  Rf_defineVar(argument, parts[1], frame);
  SEXP call = PROTECT(Rf_lang2(function, argument));
  parts[2] = hold(Rf_eval(call, frame));
  UNPROTECT(2);
  return R_NilValue;
}

/* The cell of the result, or a null pointer after a jump. */
SEXP admitr_call(SEXP function, SEXP argument) {
  SEXP parts[] = {function, argument, NULL};
  return guarded(call_body, parts) ? parts[2] : NULL;
}

static SEXP interrupt_body(void *unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

int admitr_check_interrupt(void) {
  return guarded(interrupt_body, NULL);
}
