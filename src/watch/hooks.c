/* Stand-ins for a KSP's routines. What they replace is kept on the KSP, so none depends on the PC's staying alive. */
#include "sys/object.h"
#include "watch/hooks.h"

typedef PetscErrorCode Test(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);

/* What a method loses when it starts again. */
typedef struct {
  Test     *test;
  PetscInt  steps;
  PetscReal firstNorm;
  size_t    historyLength;
  PetscBool nonzeroGuess;
} Bookmark;

typedef struct {
  MethodSolve *solve;
  AroundSolve *around;

  Test      *test;     /* NULL unless its stand-in is waiting for a call */
  Test      *copiedAs; /* what a copy of the stand-in means, if a monitor took one in order to wrap the test */
  AfterTest *after;
  void      *afterContext;

  PetscInt mutedMonitors;
  Bookmark bookmark;

  PetscErrorCode (*buildSolution)(KSP, Vec, Vec *);
  PetscErrorCode (*buildResidual)(KSP, Vec, Vec, Vec *);
  BuildIterate *build;
  void         *buildContext;
} Hooks;

static PetscErrorCode HooksDestroy(void *hooks)
{
  return PetscFree(hooks);
}

static PetscErrorCode HooksOf(KSP ksp, Hooks **hooks)
{
  static const char key[] = "GMESORHooks";

  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(ksp, key, (void **)hooks));
  if (*hooks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(hooks));
  PetscCall(ObjectAttach(ksp, key, *hooks, HooksDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Hooked(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  ksp->ops->solve = hooks->solve;
  PetscCall(hooks->around(ksp, hooks->solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSolve() calls `around` once in place of the method, which is back in its place by then. */
PetscErrorCode HookNextSolve(KSP ksp, AroundSolve *around)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  if (ksp->ops->solve != KSPSolve_Hooked) hooks->solve = ksp->ops->solve;
  hooks->around   = around;
  ksp->ops->solve = KSPSolve_Hooked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Hooked(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  const PetscBool awaited = (PetscBool)(hooks->test && ksp->converged == KSPConverged_Hooked);

  PetscCall(UnhookTest(ksp));
  PetscCall((awaited ? ksp->converged : hooks->copiedAs)(ksp, step, norm, reason, context));
  if (awaited) PetscCall(hooks->after(hooks->afterContext, step, norm, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `after` may change the result of the next convergence test, which is back in its place when it is called. */
PetscErrorCode HookNextTest(KSP ksp, AfterTest *after, void *context)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(UnhookTest(ksp));
  PetscCall(HooksOf(ksp, &hooks));
  hooks->test         = ksp->converged == KSPConverged_Hooked ? hooks->copiedAs : ksp->converged;
  hooks->after        = after;
  hooks->afterContext = context;
  ksp->converged      = KSPConverged_Hooked;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A test that the program has set in the meantime stays. */
PetscErrorCode UnhookTest(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  if (!hooks->test) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->converged == KSPConverged_Hooked) ksp->converged = hooks->test;
  if (ksp->converged != hooks->test || !hooks->copiedAs) hooks->copiedAs = hooks->test;
  hooks->test = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the test is PETSc's, so that the KSP's tolerances say what is wanted. */
PetscErrorCode HasStandardTest(KSP ksp, PetscBool *standard)
{
  Test  *test = ksp->converged;
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  if (test == KSPConverged_Hooked) test = hooks->test ? hooks->test : hooks->copiedAs;
  *standard = (PetscBool)(test == KSPConvergedDefault || test == KSPLSQRConvergedDefault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a stretch in which none of the program's monitors or tests is called. */
PetscErrorCode MuteMonitors(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  hooks->mutedMonitors += ksp->numbermonitors;
  ksp->numbermonitors = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnmuteMonitors(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  if (hooks->mutedMonitors) ksp->numbermonitors = hooks->mutedMonitors;
  hooks->mutedMonitors = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnToBookmark(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  ksp->converged    = hooks->bookmark.test;
  ksp->its          = hooks->bookmark.steps;
  ksp->rnorm0       = hooks->bookmark.firstNorm;
  ksp->res_hist_len = hooks->bookmark.historyLength;
  PetscCall(KSPSetInitialGuessNonzero(ksp, hooks->bookmark.nonzeroGuess));
  PetscCall(UnmuteMonitors(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Resuming(KSP ksp, PETSC_UNUSED PetscInt step, PetscReal norm, KSPConvergedReason *reason,
                                            PETSC_UNUSED void *context)
{
  PetscFunctionBegin;
  PetscCall(ReturnToBookmark(ksp));
  ksp->rnorm = norm;
  *reason    = norm == 0 ? KSP_CONVERGED_ATOL : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a method with TRAIT_RESUMABLE from the solution vector. The program never sees its step 0, at which it is given its count back. */
PetscErrorCode ResumeMethod(KSP ksp, MethodSolve *method)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  hooks->bookmark = (Bookmark){ksp->converged, ksp->its, ksp->rnorm0, (size_t)ksp->res_hist_len, (PetscBool)!ksp->guess_zero};
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(MuteMonitors(ksp));
  ksp->converged            = KSPConverged_Resuming;
  const PetscErrorCode code = method(ksp);

  if (ksp->converged == KSPConverged_Resuming) PetscCall(ReturnToBookmark(ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_Hooked(KSP ksp, Vec into, Vec *iterate)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  PetscCall(hooks->build(hooks->buildContext, into, iterate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until UnhookIterate(), KSPBuildSolution() and KSPBuildResidual() go by `build`. */
PetscErrorCode HookIterate(KSP ksp, BuildIterate *build, void *context)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  hooks->buildSolution    = ksp->ops->buildsolution;
  hooks->buildResidual    = ksp->ops->buildresidual;
  hooks->build            = build;
  hooks->buildContext     = context;
  ksp->ops->buildsolution = KSPBuildSolution_Hooked;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnhookIterate(KSP ksp)
{
  Hooks *hooks;

  PetscFunctionBegin;
  PetscCall(HooksOf(ksp, &hooks));
  if (ksp->ops->buildsolution != KSPBuildSolution_Hooked) PetscFunctionReturn(PETSC_SUCCESS); /* the program has set another type */
  ksp->ops->buildsolution = hooks->buildSolution;
  ksp->ops->buildresidual = hooks->buildResidual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a method that has none of its own. It stays until the KSP's type changes, so it must serve any PC. */
void OfferMatSolve(KSP ksp, PetscErrorCode (*solve)(KSP, Mat, Mat))
{
  if (!ksp->ops->matsolve) ksp->ops->matsolve = solve;
}

/* What KSPGetIterationNumber() and KSPGetResidualNorm() return. */
void ShowStep(KSP ksp, PetscInt step, PetscReal norm)
{
  ksp->its   = step;
  ksp->rnorm = norm;
}

void ShowReason(KSP ksp, KSPConvergedReason reason)
{
  ksp->reason = reason;
}

/* A second call undoes the first. KSPSolve() does the same for a null space that the program has declared. */
void ExchangeRhs(KSP ksp, Vec *other)
{
  const Vec own = ksp->vec_rhs;

  ksp->vec_rhs = *other;
  *other       = own;
}

/* Within KSPSolve(), for a type that needs no set-up. A repeated one would rebuild a DM's matrix. */
PetscErrorCode ReplaceMethod(KSP ksp, KSPType type)
{
  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, type));
  ksp->setupstage = KSP_SETUP_NEWRHS;
  ksp->reason     = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
