/* KSPGMESOR and KSPGMPSD: the PC's own stationary iteration as a solver or a smoother. */
#include "driver/use.h"
#include "ksp/stationary.h"
#include "pc/family.h"
#include "pc/richardson.h"
#include "relax/iterate.h"
#include "relax/relaxation.h"
#include "sys/object.h"
#include "theory/step.h"
#include "watch/watch.h"

typedef struct {
  const char *name;
  PetscBool   chebyshev;

  Vec start; /* the guess, whose part along a null space a solve must keep */
} KSP_GMESOR;

static PetscErrorCode GetRelaxation(KSP ksp, Driver **driver)
{
  const char *name = ((KSP_GMESOR *)ksp->data)->name, *prefix = ((PetscObject)ksp)->prefix;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, name));
  PetscCall(DriverOf(pc, driver));
  PetscCheck(*driver && !(*driver)->relaxation.settings.multigrid, CommOf(ksp), PETSC_ERR_ARG_INCOMP,
             "KSP %s runs the sweeps of PC gmesor or gmpsd, not of PC %s; use -%spc_type %s", name, ((PetscObject)pc)->type_name,
             prefix ? prefix : "", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_GMESOR(KSP ksp)
{
  Driver *driver;

  PetscFunctionBegin;
  PetscCall(GetRelaxation(ksp, &driver));
  PetscCall(LearnUse(driver, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other solvers take the null space out of each correction. Once for their sum has the same effect, and a smoother needs none. */
static PetscErrorCode KSPSolve_GMESOR(KSP ksp)
{
  KSP_GMESOR *self      = (KSP_GMESOR *)ksp->data;
  Iteration   iteration = {
      .b = ksp->vec_rhs, .u = ksp->vec_sol, .zeroGuess = ksp->guess_zero, .transpose = ksp->transpose_solve, .maxSteps = ksp->max_it};
  Driver      *driver;
  MatNullSpace nullSpace = NULL;

  PetscFunctionBegin;
  PetscCall(GetRelaxation(ksp, &driver));
  const Relaxation *relaxation = &driver->relaxation;
  const PetscBool  *given      = relaxation->settings.given.given;

  PetscCheck(!self->chebyshev || relaxation->knowledge == SPECTRUM_BOTH_ENDS || driver->failure.reason, CommOf(ksp), PETSC_ERR_ARG_INCOMP,
             "Chebyshev steps need both extreme eigenvalues; use -pc_%s_tuning stationary, or give -pc_%s_eigenvalues", relaxation->name,
             relaxation->name);
  iteration.chebyshev = self->chebyshev;
  iteration.adaptive =
    (PetscBool)(self->chebyshev || (relaxation->rule == PC_GMESOR_TUNING_STATIONARY && !given[TAU1] && !given[TAU2] && !given[OMEGA1]));
  if (driver->watch && driver->watch->terms.remit < REMIT_RETUNE) iteration.adaptive = PETSC_FALSE;
  if (driver->usage.tuning != PC_GMESOR_TUNING_SMOOTHER)
    PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(ksp->pc->mat, &nullSpace));
  if (nullSpace && !ksp->guess_zero) {
    if (!self->start) PetscCall(VecDuplicate(ksp->vec_sol, &self->start));
    PetscCall(VecCopy(ksp->vec_sol, self->start));
  }

  PetscCall(IterateForKSP(ksp->pc, ksp, &iteration));

  ShowStep(ksp, iteration.steps, ksp->rnorm);
  ShowReason(ksp, iteration.reason);
  if (!nullSpace || ksp->reason == KSP_DIVERGED_PC_FAILED || ksp->reason == KSP_DIVERGED_NANORINF) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ksp->guess_zero) PetscCall(VecAXPY(ksp->vec_sol, -1, self->start));
  PetscCall(MatNullSpaceRemove(nullSpace, ksp->vec_sol));
  if (!ksp->guess_zero) PetscCall(VecAXPY(ksp->vec_sol, 1, self->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterate is the solution on either side. */
static PetscErrorCode KSPBuildSolution_GMESOR(KSP ksp, Vec into, Vec *solution)
{
  PetscFunctionBegin;
  if (into) PetscCall(VecCopy(ksp->vec_sol, into));
  if (solution) *solution = into ? into : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By now the PC may have PETSc's or the program's default type, which -ksp_type without -pc_type is taken to override. */
static PetscErrorCode KSPSetFromOptions_GMESOR(KSP ksp, OptionItems PetscOptionsObject)
{
  const PetscObject object = (PetscObject)ksp;
  KSP_GMESOR       *self   = (KSP_GMESOR *)ksp->data;
  Driver           *driver;
  PetscBool         kspChosen, pcChosen;
  char              option[64];
  PC                pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DriverOf(pc, &driver));
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &kspChosen));
  PetscCall(PetscOptionsHasName(object->options, ((PetscObject)pc)->prefix, "-pc_type", &pcChosen));
  if (!driver && kspChosen && !pcChosen) {
    PetscCall(PCSetType(pc, self->name));
    PetscCall(PCSetFromOptions(pc));
  }
  PetscCall(PetscSNPrintf(option, sizeof(option), "-ksp_%s_chebyshev", self->name));
  PetscOptionsHeadBegin(PetscOptionsObject, "Saddle-point iteration options");
  PetscCall(PetscOptionsBool(option, "Use Chebyshev semi-iteration", "KSPGMESORSetChebyshev", self->chebyshev, &self->chebyshev, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_GMESOR(KSP ksp, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (HasType(viewer, PETSCVIEWERASCII))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s steps\n", ((KSP_GMESOR *)ksp->data)->chebyshev ? "Chebyshev" : "stationary"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_GMESOR(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&((KSP_GMESOR *)ksp->data)->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_GMESOR(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_GMESOR(ksp));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMESORSetChebyshev_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMESORGetChebyshev_C", NULL));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPGMESORSetChebyshev_GMESOR(KSP ksp, PetscBool chebyshev)
{
  PetscFunctionBegin;
  ((KSP_GMESOR *)ksp->data)->chebyshev = chebyshev;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPGMESORGetChebyshev_GMESOR(KSP ksp, PetscBool *chebyshev)
{
  PetscFunctionBegin;
  *chebyshev = ((KSP_GMESOR *)ksp->data)->chebyshev;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  KSPGMESORSetChebyshev - Chooses Chebyshev semi-iteration, whose parameters change at each step

  Logically Collective

  Input Parameters:
+ ksp       - the solver
- chebyshev - whether to use it; the default is not to

  Options Database Key:
. -ksp_gmesor_chebyshev - turns it on

  Level: intermediate

  Note:
  It needs no inner products, and takes about a third fewer steps. The steps are GSOR's, whatever the variant.

.seealso: `KSPGMESOR`, `KSPGMESORGetChebyshev()`
@*/
PetscErrorCode KSPGMESORSetChebyshev(KSP ksp, PetscBool chebyshev)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveBool(ksp, chebyshev, 2);
  PetscTryMethod(ksp, "KSPGMESORSetChebyshev_C", (KSP, PetscBool), (ksp, chebyshev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  KSPGMESORGetChebyshev - Gets whether Chebyshev semi-iteration is used

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameter:
. chebyshev - whether it is

  Level: intermediate

.seealso: `KSPGMESOR`, `KSPGMESORSetChebyshev()`
@*/
PetscErrorCode KSPGMESORGetChebyshev(KSP ksp, PetscBool *chebyshev)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscUseMethod(ksp, "KSPGMESORGetChebyshev_C", (KSP, PetscBool *), (ksp, chebyshev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPCreate_Family(KSP ksp, const char name[])
{
  KSP_GMESOR *self;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  ksp->data  = self;
  self->name = name;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 2)); /* the side of a type that the program set first */
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 1));
  ksp->ops->setup          = KSPSetUp_GMESOR;
  ksp->ops->solve          = KSPSolve_GMESOR;
  ksp->ops->buildsolution  = KSPBuildSolution_GMESOR;
  ksp->ops->setfromoptions = KSPSetFromOptions_GMESOR;
  ksp->ops->view           = KSPView_GMESOR;
  ksp->ops->reset          = KSPReset_GMESOR;
  ksp->ops->destroy        = KSPDestroy_GMESOR;
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMESORSetChebyshev_C", KSPGMESORSetChebyshev_GMESOR));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMESORGetChebyshev_C", KSPGMESORGetChebyshev_GMESOR));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPGMESOR - The stationary iteration of `PCGMESOR`, as a multigrid smoother or as a solver without inner products

  Options Database Key:
. -ksp_gmesor_chebyshev - use Chebyshev semi-iteration

  Level: beginner

  Notes:
  The `PC` must be `PCGMESOR`, the default, or `PCGMPSD`. The default norm is the unpreconditioned one; with `KSP_NORM_NONE` the
  steps do no reduction.

  When the residual shows that the interval of eigenvalues is too narrow, the solver widens it and goes on.

.seealso: `KSPGMPSD`, `PCGMESOR`, `PCMG`, `KSPRICHARDSON`, `KSPGMESORSetChebyshev()`
M*/
PetscErrorCode KSPCreate_GMESOR(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate_Family(ksp, KSPGMESOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPGMPSD - `KSPGMESOR` with `PCGMPSD` as its default `PC`, and with gmpsd in the name of its option

  Level: beginner

.seealso: `KSPGMESOR`, `PCGMPSD`
M*/
PetscErrorCode KSPCreate_GMPSD(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate_Family(ksp, KSPGMPSD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
