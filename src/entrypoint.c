/* Registration, and the shim through which Rust calls R.
 *
 * R leaves a call by longjmp, which must never cross a Rust frame. Each function here stops such
 * a jump and returns its token. Rust unwinds as from any error, and R then resumes the jump. */

#include <setjmp.h>

#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>

void R_init_admitr_extendr(DllInfo *dll);
void register_extendr_panic_hook(void);

void R_init_admitr(DllInfo *dll) {
  register_extendr_panic_hook();
  R_init_admitr_extendr(dll);
}

static void stop_jump(void *landing, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)landing, 1);
}

static SEXP guarded(SEXP (*body)(void *), void *data, int *jumped) {
  SEXP token = PROTECT(R_MakeUnwindCont());
  jmp_buf landing;
  if (setjmp(landing)) {
    *jumped = 1;
    UNPROTECT(1);
    return token;
  }
  SEXP result = R_UnwindProtect(body, data, stop_jump, &landing, token);
  /* The token's reference would make R copy the result at its first change. */
  SETCAR(token, R_NilValue);
  UNPROTECT(1);
  return result;
}

/* Both go by name, so that a traceback does not print a matrix of draws. */
static SEXP call_body(void *data) {
  SEXP *parts = data;
  SEXP function = Rf_install("callback"), argument = Rf_install("input");
  SEXP frame = PROTECT(R_NewEnv(R_BaseEnv, FALSE, 0));
  Rf_defineVar(function, parts[0], frame);
  Rf_defineVar(argument, parts[1], frame);
  SEXP call = PROTECT(Rf_lang2(function, argument));
  SEXP result = Rf_eval(call, frame);
  UNPROTECT(2);
  return result;
}

SEXP admitr_call(SEXP function, SEXP argument, int *jumped) {
  SEXP parts[] = {function, argument};
  return guarded(call_body, parts, jumped);
}

static SEXP allocate_body(void *length) {
  return Rf_allocVector(REALSXP, *(R_xlen_t *)length);
}

SEXP admitr_allocate(R_xlen_t length, int *jumped) {
  return guarded(allocate_body, &length, jumped);
}

static SEXP interrupt_body(void *unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

SEXP admitr_check_interrupt(int *jumped) {
  return guarded(interrupt_body, NULL, jumped);
}

/* Called by R itself, once no Rust frame is left. */
SEXP admitr_resume(SEXP token) {
  R_ContinueUnwind(token);
  return R_NilValue;
}
