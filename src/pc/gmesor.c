/* The life cycle of the three PC types, and their operation table. */
#include "pc/pc.h"

void PCInvalidate(PC_GMESOR *self, Staleness stale)
{
  self->stale = PetscMax(self->stale, stale);
}

PetscBool PCHasFailed(const PC_GMESOR *self)
{
  return (PetscBool)(self->relaxation.failure.reason || self->rejection.reason);
}

/* A level of PCGMESORMG brings its system along, already in normal form. */
static PetscErrorCode RefreshSystem(PC pc, PetscBool *sameStructure)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;
  Level      *level;

  PetscFunctionBegin;
  PetscCall(MatGetLevel(pc->pmat, &level));
  if (level ? relaxation->system != &level->system : self->stale == STALE_FIELDS) {
    PetscCall(RelaxationReset(relaxation));
    if (self->multigrid) PetscCall(MultigridReset(self->multigrid));
    *sameStructure = PETSC_FALSE;
  } else if (level) *sameStructure = PETSC_TRUE;
  relaxation->system = level ? &level->system : &self->system;
  if (level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSetUp(&self->system, &self->request, pc->dm, pc->mat, pc->pmat, pc->useAmat, (PetscBool)(self->stale < STALE_FIELDS),
                        &relaxation->failure));
  self->splitsUsed = PETSC_TRUE;
  if (!self->system.sameStructure) *sameStructure = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the set-up up to date with the matrices, the settings and the use. */
PetscErrorCode PCRefresh(PC pc)
{
  PC_GMESOR           *self       = (PC_GMESOR *)pc->data;
  Relaxation          *relaxation = &self->relaxation;
  const PCGMESORTuning use = self->multigrid ? PC_GMESOR_TUNING_KRYLOV : self->use ? self->use : relaxation->use ? relaxation->use : PCGuessUse(pc);
  PetscBool            sameStructure, matches;

  PetscFunctionBegin;
  if (relaxation->use && relaxation->use != use) {
    const PetscBool matters = (PetscBool)(relaxation->settings.tuning == PC_GMESOR_TUNING_AUTO || use == PC_GMESOR_TUNING_SMOOTHER);

    if (matters) PCInvalidate(self, STALE_SOLVERS);
    else relaxation->use = use;
  }
  if (InnerWasChanged(&relaxation->a) || InnerWasChanged(&relaxation->q)) PCInvalidate(self, STALE_SPECTRUM);
  if (!self->stale) PetscFunctionReturn(PETSC_SUCCESS);
  if (relaxation->failure.reason) PCInvalidate(self, STALE_SOLVERS);
  const PetscBool newValues = (PetscBool)(self->stale == STALE_FIELDS || self->valuesChanged || relaxation->failure.reason);

  relaxation->failure.reason = pc->failedreason = PC_NOERROR;
  sameStructure                                 = (PetscBool)(self->stale < STALE_SOLVERS);
  if (newValues) PetscCall(RefreshSystem(pc, &sameStructure));
  if (!relaxation->failure.reason && self->multigrid && self->stale > STALE_PARAMETERS) PetscCall(MultigridSetUp(pc, sameStructure));
  if (!relaxation->failure.reason && !(self->multigrid && self->multigrid->cycle)) {
    PetscCall(self->stale == STALE_PARAMETERS ? RelaxationTune(relaxation) : RelaxationSetUp(relaxation, use, sameStructure));
    if (use != PC_GMESOR_TUNING_KRYLOV) PetscCall(SystemMatches(relaxation->system, pc->mat, &matches)); /* here, not in a sweep */
  }
  self->stale         = STALE_NOTHING;
  self->valuesChanged = self->warned = PETSC_FALSE;
  pc->failedreason                   = relaxation->failure.reason;
  if (pc->failedreason) PetscCall(PetscInfo(pc, "%s\n", relaxation->failure.cause));
  PetscCheck(!pc->failedreason || !pc->erroriffailure, CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", relaxation->failure.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Family(PC pc)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  self->valuesChanged = PETSC_TRUE;
  PCInvalidate(self, pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN ? STALE_SPECTRUM : STALE_FIELDS);
  PetscCall(PCRefresh(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec u)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCRefresh(pc));
  if (PCHasFailed(self)) {
    pc->failedreason = self->rejection.reason ? self->rejection.reason : self->relaxation.failure.reason;
    PetscCall(VecMarkFailed(u));
  } else if (self->multigrid && self->multigrid->cycle) PetscCall(MultigridApply(pc, transpose, b, u));
  else PetscCall(RelaxationApply(&self->relaxation, transpose, b, u));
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

/* Index sets and the user's Q go too, as in PCFIELDSPLIT: the next matrix may have another size. */
static PetscErrorCode PCReset_Family(PC pc)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  if (self->multigrid) PetscCall(MultigridReset(self->multigrid));
  PetscCall(RelaxationReset(&self->relaxation));
  PetscCall(SystemReset(&self->system));
  PetscCall(MatDestroy(&self->relaxation.settings.schurMatrix));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(ISDestroy(&self->request.sets[f]));
  while (self->request.splitCount) PetscCall(ISDestroy(&self->request.splits[--self->request.splitCount]));
  self->relaxation.system         = NULL;
  self->relaxation.failure.reason = self->rejection.reason = pc->failedreason = PC_NOERROR;
  self->splitsUsed                                                            = PETSC_FALSE;
  self->stale                                                                 = STALE_FIELDS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCGetFamily_Family(PC pc, PC_GMESOR **self)
{
  PetscFunctionBegin;
  *self = (PC_GMESOR *)pc->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCGetFamily(PC pc, PC_GMESOR **self)
{
  PetscFunctionBegin;
  *self = NULL;
  PetscTryMethod(pc, "PCGMESORGetFamily_C", (PC, PC_GMESOR **), (pc, self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCRequireFamily(PC pc, PC_GMESOR **self)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PCGetFamily(pc, self));
  PetscCheck(*self, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC must be of type %s, %s or %s; call PCSetType() first", PCGMESOR, PCGMPSD,
             PCGMESORMG);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Family(PC pc)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_Family(pc));
  PetscCall(RelaxationDestroy(&self->relaxation));
  PetscCall(PCComposeFieldSplit(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCGMESORGetFamily_C", NULL));
  PetscCall(PetscFree(self->multigrid));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Family(PC pc, const char name[], PCGMESORVariant variant)
{
  PC_GMESOR *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  pc->data           = self;
  self->request.name = name;
  self->stale        = STALE_FIELDS;
  PetscCall(RelaxationInitialise(&self->relaxation, pc, name, variant));
  pc->ops->setup           = PCSetUp_Family;
  pc->ops->apply           = PCApply_Family;
  pc->ops->applytranspose  = PCApplyTranspose_Family;
  pc->ops->applyrichardson = PCApplyRichardson_Family;
  pc->ops->presolve        = PCPreSolve_Family;
  pc->ops->postsolve       = PCPostSolve_Family;
  pc->ops->setfromoptions  = PCSetFromOptions_Family;
  pc->ops->view            = PCView_Family;
  pc->ops->reset           = PCReset_Family;
  pc->ops->destroy         = PCDestroy_Family;
  PetscCall(PCComposeFieldSplit(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCGMESORGetFamily_C", PCGetFamily_Family));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMESOR - The generalised modified extrapolated SOR method for saddle-point systems [A B; B^T -C]: a solve with A, then one
  with an approximation Q of the Schur complement

  Options Database Keys:
+ -pc_gmesor_variant name            - the member of the family
. -pc_gmesor_tuning rule             - auto, stationary, krylov, smoother or none
. -pc_gmesor_schur_precondition type - the choice of Q
- -gmesor_a_, -gmesor_q_             - prefixes of the two inner solvers

  Level: beginner

  Notes:
  No option is needed. The fields, Q, the inner solvers and the parameters follow from the matrices and from the `KSP` in use.
  docs/options.md lists every option.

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
