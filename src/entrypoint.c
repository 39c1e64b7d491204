/* Registration, and the guard behind which Rust calls R.
 *
 * R leaves a call by longjmp, which must never cross a Rust frame. Callbacks, interrupts and vectors of
 * any size run under guarded(), which stops such a jump and returns zero. Rust unwinds as from any error,
 * and R then resumes the jump. shim.rs is the other side. */

#include <setjmp.h>
#include <stddef.h>

#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

void R_init_admitr_extendr(DllInfo *dll);
void register_extendr_panic_hook(void);

/* The bytes that a result's scalars, names and list take at most. */
#define SMALL_OBJECTS 8192

/* These are made once, since making them can fail too. */
static SEXP token;       /* the jump that was stopped */
static SEXP spare_token; /* serves while that jump waits */
static SEXP jump_notice; /* the failure that tells R to resume it */

static SEXP preserved(SEXP object) {
  R_PreserveObject(object);
  return object;
}

/* R calls this itself, once no Rust frame is left.
 * extendr fills the table of .Call(), so it is in that of .External(). */
static SEXP resume_jump(SEXP unused) {
  (void)unused;
  R_ContinueUnwind(token);
  return R_NilValue;
}

void R_init_admitr(DllInfo *dll) {
  const R_ExternalMethodDef routines[] = {{"resume_jump", (DL_FUNC)(void (*)(void))resume_jump, 0}, {NULL, NULL, 0}};
  const char *fields[] = {"kind", ""};
  token = preserved(R_MakeUnwindCont());
  spare_token = preserved(R_MakeUnwindCont());
  jump_notice = preserved(Rf_mkNamed(VECSXP, fields));
  SET_VECTOR_ELT(jump_notice, 0, Rf_mkString("jump"));
  Rf_setAttrib(jump_notice, R_ClassSymbol, PROTECT(Rf_mkString("admitr_failure")));
  UNPROTECT(1);
  R_registerRoutines(dll, NULL, NULL, NULL, routines);
  register_extendr_panic_hook();
  R_init_admitr_extendr(dll);
}

SEXP admitr_jump_notice(void) {
  return jump_notice;
}

void admitr_swap_tokens(void) {
  SEXP waiting = token;
  token = spare_token;
  spare_token = waiting;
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

/* Reading. A compact sequence allocates its numbers here. */

struct view {
  SEXP vector;
  const void **data;
};

static SEXP view_body(void *data) {
  struct view *view = data;
  SEXP x = view->vector;
  if (TYPEOF(x) == REALSXP) *view->data = REAL_RO(x);
  if (TYPEOF(x) == INTSXP) *view->data = INTEGER_RO(x);
  if (TYPEOF(x) == LGLSXP) *view->data = LOGICAL_RO(x);
  return R_NilValue;
}

int admitr_view(SEXP vector, const void **data) {
  return guarded(view_body, &(struct view){vector, data});
}

/* Allocating. */

struct order {
  SEXPTYPE type;
  ptrdiff_t rows;
  ptrdiff_t columns; /* negative for a plain vector */
  SEXP dimnames;
  SEXP *out;
};

static SEXP allocate_body(void *data) {
  struct order *order = data;
  SEXP x = PROTECT(order->columns < 0 ? Rf_allocVector(order->type, order->rows)
                                      : Rf_allocMatrix(order->type, (int)order->rows, (int)order->columns));
  if (order->dimnames) Rf_setAttrib(x, R_DimNamesSymbol, order->dimnames);
  *order->out = x;
  UNPROTECT(1);
  return R_NilValue;
}

int admitr_allocate(int is_real, ptrdiff_t rows, ptrdiff_t columns, SEXP dimnames, SEXP *out) {
  return guarded(allocate_body, &(struct order){is_real ? REALSXP : INTSXP, rows, columns, dimnames, out});
}

/* The vector is garbage at once, so R can always collect that much for what follows. */
int admitr_check_room(void) {
  SEXP unused;
  return guarded(allocate_body, &(struct order){RAWSXP, SMALL_OBJECTS, -1, NULL, &unused});
}

/* Calling. Both parts go by name, so that a traceback does not print a matrix of draws. */

struct call {
  SEXP function, argument;
  SEXP *out;
};

static SEXP call_body(void *data) {
  struct call *call = data;
  SEXP function = Rf_install("callback"), argument = Rf_install("input");
  SEXP frame = PROTECT(R_NewEnv(R_BaseEnv, FALSE, 0));
  Rf_defineVar(function, call->function, frame);
  Rf_defineVar(argument, call->argument, frame);
  *call->out = Rf_eval(PROTECT(Rf_lang2(function, argument)), frame);
  UNPROTECT(2);
  return R_NilValue;
}

int admitr_call(SEXP function, SEXP argument, SEXP *out) {
  return guarded(call_body, &(struct call){function, argument, out});
}

static SEXP interrupt_body(void *unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

int admitr_check_interrupt(void) {
  return guarded(interrupt_body, NULL);
}
