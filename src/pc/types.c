#include "driver/reuse.h"
#include "driver/setup.h"
#include "pc/columns.h"
#include "pc/family.h"
#include "pc/fieldsplit.h"
#include "pc/options.h"
#include "pc/richardson.h"
#include "pc/solve.h"
#include "pc/types.h"
#include "pc/view.h"
#include "relax/setup.h"
#include "watch/account.h"

static PetscErrorCode PCSetUp_Family(PC pc)
{
  PetscFunctionBegin;
  DriverNoteMatrices(DriverIn(pc), pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN ? MATRICES_NEW_VALUES : MATRICES_NEW_PATTERN);
  PetscCall(DriverKeepOrSetUp(DriverIn(pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec u)
{
  Driver *self = DriverIn(pc);

  PetscFunctionBegin;
  PetscCall(DriverSetUp(self));
  if (!self->watch) self->sequence.counted = self->sequence.watched = PETSC_FALSE;
  PetscCall(self->watch ? WatchApply(self->watch, transpose, b, u) : DriverApply(self, transpose, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Family(PC pc, Vec b, Vec u)
{
  return Apply(pc, PETSC_FALSE, b, u);
}

static PetscErrorCode PCApplyTranspose_Family(PC pc, Vec b, Vec u)
{
  return Apply(pc, PETSC_TRUE, b, u);
}

/* They serve the next aggregates that are built, and put nothing out of date. */
static PetscErrorCode PCSetCoordinates_Family(PC pc, PetscInt dimension, PetscInt count, PetscReal values[])
{
  Coordinates *coordinates = &DriverIn(pc)->request.coordinates;

  PetscFunctionBegin;
  PetscCall(PetscFree(coordinates->values));
  *coordinates = (Coordinates){0, 0, NULL};
  if (dimension < 1 || count < 0 || (count && !values)) PetscFunctionReturn(PETSC_SUCCESS);
  *coordinates = (Coordinates){dimension, count, NULL};
  PetscCall(PetscMalloc1(dimension * count, &coordinates->values));
  PetscCall(PetscArraycpy(coordinates->values, values, dimension * count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Index sets, coordinates and the user's Q go too, as in PCFIELDSPLIT: the next matrix may have another size. */
static PetscErrorCode PCReset_Family(PC pc)
{
  Driver *self = DriverIn(pc);

  PetscFunctionBegin;
  PetscCall(DriverReset(self));
  PetscCall(MatDestroy(&self->relaxation.settings.schurMatrix));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(ISDestroy(&self->request.sets[f]));
  while (self->request.splitCount) PetscCall(ISDestroy(&self->request.splits[--self->request.splitCount]));
  PetscCall(PCSetCoordinates_Family(pc, 0, 0, NULL));
  pc->failedreason         = PC_NOERROR;
  self->request.splitsRead = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCGetDriver_Family(PC pc, Driver **self)
{
  PetscFunctionBegin;
  *self = DriverIn(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Family(PC pc)
{
  Driver *self = DriverIn(pc);

  PetscFunctionBegin;
  if (self->watch) self->watch->driver = NULL;
  PetscCall(PCReset_Family(pc));
  PetscCall(RelaxationDestroy(&self->relaxation));
  PetscCall(ComposeFieldSplitCalls(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCGMESORGetDriver_C", NULL));
  PetscCall(PetscFree(((PC_GMESOR *)pc->data)->dumpFile));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCCreate_Family(PC pc, const char name[], PCGMESORVariant variant)
{
  PC_GMESOR *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  pc->data            = self;
  self->splitSchurPre = PC_FIELDSPLIT_SCHUR_PRE_A11;
  PetscCall(DriverInitialise(&self->driver, pc, name, variant));
  pc->ops->setup           = PCSetUp_Family;
  pc->ops->apply           = PCApply_Family;
  pc->ops->matapply        = PCMatApply_Family;
  pc->ops->applytranspose  = PCApplyTranspose_Family;
  pc->ops->applyrichardson = PCApplyRichardson_Family;
  pc->ops->presolve        = PCPreSolve_Family;
  pc->ops->setfromoptions  = PCSetFromOptions_Family;
  pc->ops->view            = PCView_Family;
  pc->ops->reset           = PCReset_Family;
  pc->ops->destroy         = PCDestroy_Family;
  PetscCall(ComposeFieldSplitCalls(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_Family));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCGMESORGetDriver_C", PCGetDriver_Family));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMESOR - The generalised modified extrapolated SOR method for saddle-point systems [A B; B^T -C]: a solve with A, then one
  with an approximation Q of the Schur complement

  Options Database Keys:
+ -pc_gmesor_variant name            - the member of the family
. -pc_gmesor_fallback limit          - none, blocks or whole
. -pc_gmesor_reuse when              - auto or never
. -pc_gmesor_tuning rule             - auto, stationary, krylov, smoother or none
. -pc_gmesor_schur_precondition type - the choice of Q
- -gmesor_a_, -gmesor_q_             - prefixes of the two inner solvers

  Level: beginner

  Notes:
  No option is needed. The fields, Q, the inner solvers and the parameters follow from the matrices and from the `KSP` in use.
  Under a Krylov method it may use multigrid on the whole system, and moves to a stronger plan when convergence is slow; see
  `PCGMESORSetFallback()`. docs/options.md lists every option.

  The method is from Louka and Missirlis; see docs/methods.md.

.seealso: `PCGMPSD`, `PCGMESORMG`, `KSPGMESOR`, `PCFIELDSPLIT`, `PCGMESORSetIS()`, `PCGMESORSetSchurPre()`, `PCGMESORSetTuning()`
M*/
PetscErrorCode PCCreate_GMESOR(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate_Family(pc, PCGMESOR, PC_GMESOR_VARIANT_GMESOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMPSD - The generalised modified preconditioned simultaneous displacement method for saddle-point systems

  Level: beginner

  Note:
  This is `PCGMESOR` with another default variant, and with gmpsd in the names of its options. By default a step solves with Q and
  then with A; as a smoother it sweeps on A both before and after.

.seealso: `PCGMESOR`, `PCGMESORMG`, `KSPGMPSD`
M*/
PetscErrorCode PCCreate_GMPSD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate_Family(pc, PCGMPSD, PC_GMESOR_VARIANT_GMPSD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMESORMG - Multigrid on a whole saddle-point system, smoothed by `PCGMPSD` sweeps, by lines or by ILU

  Options Database Keys:
+ -pc_gmesormg_coarsening type - auto, geometric or algebraic
. -pc_mg_levels, -pc_mg_cycle_type, ... - as for `PCMG`
- -mg_levels_, -mg_coarse_     - prefixes of the smoothers and of the coarse solver

  Level: beginner

  Note:
  It takes the same systems as `PCGMESOR`. Where A is mass-like, the multipliers are few or dense, or the cycle diverges, it acts
  as `PCGMPSD` with gmesormg in the names of its options, and `PCView()` says why.

.seealso: `PCGMESOR`, `PCGMPSD`, `PCMG`, `PCGMESORMGGetSubPC()`, `PCGMESORSetCoarsening()`
M*/
PetscErrorCode PCCreate_GMESORMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate_Family(pc, PCGMESORMG, PC_GMESOR_VARIANT_GMPSD));
  DriverIn(pc)->relaxation.settings.multigrid = PETSC_TRUE;
  pc->ops->applyrichardson                    = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
