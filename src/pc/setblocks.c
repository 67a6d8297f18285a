/* The public functions that describe the system and its inner solvers. Setters ignore a PC of another type; getters refuse it. */
#include "blocks/inner.h"
#include "driver/setup.h"
#include "fields/labelling.h"
#include "fields/unknowns.h"
#include "pc/family.h"
#include "plan/settings.h"
#include "sys/object.h"

/*@C
  PCGMESORSetIS - Sets the rows of the two fields

  Logically Collective

  Input Parameters:
+ pc          - the preconditioner
. primal      - the rows of A, or `NULL` for all the others
- multipliers - the rows of the constraints, or `NULL` for all the others

  Level: intermediate

  Note:
  This overrides every other source of fields. A Q given to `PCGMESORSetSchurPre()` follows the order of `multipliers`.
  `PCReset()` forgets both sets.

.seealso: `PCGMESOR`, `PCGMESORGetIS()`, `PCFieldSplitSetIS()`
@*/
PetscErrorCode PCGMESORSetIS(PC pc, IS primal, IS multipliers)
{
  Driver  *self;
  const IS sets[FIELD_COUNT] = {primal, multipliers};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  if (primal) PetscValidHeaderSpecific(primal, IS_CLASSID, 2);
  if (multipliers) PetscValidHeaderSpecific(multipliers, IS_CLASSID, 3);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  for (int f = 0; f < FIELD_COUNT; f++) {
    if (self->request.sets[f] != sets[f]) DriverInvalidate(self, STALE_FIELDS);
    PetscCall(PetscObjectReference((PetscObject)sets[f]));
  }
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(ISDestroy(&self->request.sets[f]));
    self->request.sets[f] = sets[f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetIS - Gets the rows of the two fields: those in use after set-up, those given before it

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ primal      - the rows of A; pass `NULL` if not needed
- multipliers - the rows of the constraints; pass `NULL` if not needed

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetIS()`
@*/
PetscErrorCode PCGMESORGetIS(PC pc, IS *primal, IS *multipliers)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  const IS *sets = DriverKnowsFields(self) ? self->system.fields.sets : self->request.sets;

  if (primal) *primal = sets[PRIMAL];
  if (multipliers) *multipliers = sets[MULTIPLIER];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetBlockSize - Declares that the rows cycle through a number of fields

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- blockSize - the number of fields; row i belongs to field i mod `blockSize`

  Options Database Key:
. -pc_gmesor_block_size n - the number of fields

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORGetBlockSize()`, `PCGMESORSetMultiplierFields()`
@*/
PetscErrorCode PCGMESORSetBlockSize(PC pc, PetscInt blockSize)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, blockSize, 2);
  PetscCheck(blockSize >= 1 && blockSize <= MAX_FIELDS, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The block size must be between 1 and %d", MAX_FIELDS);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->request.blockSize != blockSize) DriverInvalidate(self, STALE_FIELDS);
  self->request.blockSize = blockSize;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetBlockSize - Gets the number of interleaved fields that was declared

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. blockSize - the number, or 0 if none was

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetBlockSize()`
@*/
PetscErrorCode PCGMESORGetBlockSize(PC pc, PetscInt *blockSize)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *blockSize = self->request.blockSize;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetMultiplierFields - Says which of the program's fields form the second block

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
. count  - how many; 0 lets the matrix decide
- fields - their numbers, from 0, in the order of the splits, the nest, the `DM` or the block

  Options Database Key:
. -pc_gmesor_multiplier_fields i,j - the numbers

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORGetMultiplierFields()`, `PCGMESORSetBlockSize()`
@*/
PetscErrorCode PCGMESORSetMultiplierFields(PC pc, PetscInt count, const PetscInt fields[])
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, count, 2);
  PetscCheck(count >= 0 && count <= MAX_FIELDS, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The number of fields must be between 0 and %d", MAX_FIELDS);
  for (PetscInt k = 0; k < count; k++) PetscCheck(fields[k] >= 0, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Fields are numbered from 0");
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < count; k++) {
    if (self->request.multipliers[k] != fields[k]) DriverInvalidate(self, STALE_FIELDS);
    self->request.multipliers[k] = fields[k];
  }
  if (self->request.multiplierCount != count) DriverInvalidate(self, STALE_FIELDS);
  self->request.multiplierCount = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetMultiplierFields - Gets the fields that were named as the second block

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ count  - how many; pass `NULL` if not needed
- fields - their numbers, owned by the preconditioner; pass `NULL` if not needed

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetMultiplierFields()`
@*/
PetscErrorCode PCGMESORGetMultiplierFields(PC pc, PetscInt *count, const PetscInt *fields[])
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  if (count) *count = self->request.multiplierCount;
  if (fields) *fields = self->request.multipliers;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetSchurPre - Chooses the approximation Q of the Schur complement

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
. type - a `PCGMESORSchurPreType`
- Q    - the user's matrix, definite with either sign; `NULL` keeps any given earlier

  Options Database Key:
. -pc_gmesor_schur_precondition type - auto, user, a11, selfp, selfp_tridiag, selfp_diag, identity or weighted

  Level: intermediate

  Note:
  Q is read again whenever it or the preconditioning matrix changes. `PCReset()` forgets it.

.seealso: `PCGMESOR`, `PCGMESORSchurPreType`, `PCGMESORGetSchurPre()`, `PCFieldSplitSetSchurPre()`
@*/
PetscErrorCode PCGMESORSetSchurPre(PC pc, PCGMESORSchurPreType type, Mat Q)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, type, 2);
  if (Q) PetscValidHeaderSpecific(Q, MAT_CLASSID, 3);
  PetscCheck((unsigned)type <= PC_GMESOR_SCHUR_PRE_WEIGHTED, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORSchurPreType %d", (int)type);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  Settings *settings = &self->relaxation.settings;

  if (settings->schurType != type || (Q && Q != settings->schurMatrix)) DriverInvalidate(self, STALE_SOLVERS);
  settings->schurType = type;
  if (Q) {
    DriverInvalidate(self, STALE_SPECTRUM);
    PetscCall(PetscObjectReference((PetscObject)Q));
    PetscCall(MatDestroy(&settings->schurMatrix));
    settings->schurMatrix = Q;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetSchurPre - Gets the choice of Q: the one in use after set-up, the one asked for before it

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ type - a `PCGMESORSchurPreType`; pass `NULL` if not needed
- Q    - the user's matrix, if any; pass `NULL` if not needed

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetSchurPre()`
@*/
PetscErrorCode PCGMESORGetSchurPre(PC pc, PCGMESORSchurPreType *type, Mat *Q)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  if (type) *type = self->plan.methodReason && DriverIsCurrent(self) ? self->plan.schur : self->relaxation.settings.schurType;
  if (Q) *Q = self->relaxation.settings.schurMatrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetCoarsening - Sets where multigrid transfers come from

  Logically Collective

  Input Parameters:
+ pc         - the preconditioner
- coarsening - a `PCGMESORCoarsening`

  Options Database Key:
. -pc_gmesor_coarsening type - auto, geometric or algebraic

  Level: intermediate

  Note:
  For `PCGMESOR` and `PCGMPSD`, a value other than auto also makes multigrid the default solver of A.

.seealso: `PCGMESOR`, `PCGMESORCoarsening`, `PCGMESORGetCoarsening()`
@*/
PetscErrorCode PCGMESORSetCoarsening(PC pc, PCGMESORCoarsening coarsening)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, coarsening, 2);
  PetscCheck((unsigned)coarsening <= PC_GMESOR_COARSENING_ALGEBRAIC, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORCoarsening %d",
             (int)coarsening);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.coarsening != coarsening) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.coarsening = coarsening;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetCoarsening - Gets where multigrid transfers come from

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. coarsening - a `PCGMESORCoarsening`

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetCoarsening()`
@*/
PetscErrorCode PCGMESORGetCoarsening(PC pc, PCGMESORCoarsening *coarsening)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *coarsening = self->relaxation.settings.coarsening;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetKernels - Sets how Gauss-Seidel sweeps store and read the blocks

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- kernels - a `PCGMESORKernels`

  Options Database Key:
. -pc_gmesor_kernels type - auto, generic, full or single

  Level: advanced

  Note:
  Single precision is safe for a smoother under a Krylov method. Under `KSPRICHARDSON` it limits the accuracy to about 1e-7.

.seealso: `PCGMESOR`, `PCGMESORKernels`, `PCGMESORGetKernels()`
@*/
PetscErrorCode PCGMESORSetKernels(PC pc, PCGMESORKernels kernels)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, kernels, 2);
  PetscCheck((unsigned)kernels <= PC_GMESOR_KERNELS_SINGLE, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORKernels %d", (int)kernels);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.kernels != kernels) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.kernels = kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetKernels - Gets how Gauss-Seidel sweeps store and read the blocks

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. kernels - a `PCGMESORKernels`

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetKernels()`
@*/
PetscErrorCode PCGMESORGetKernels(PC pc, PCGMESORKernels *kernels)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *kernels = self->relaxation.settings.kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetSubKSP - Gets the solvers of A and of Q

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ solverA - the solver of A; pass `NULL` if not needed
- solverQ - the solver of Q; pass `NULL` if not needed

  Level: advanced

  Note:
  A solver whose `PC` type the program sets gets no defaults. Both work on blocks that were scaled to a positive diagonal.
  After this call, `PCGMESOR` and `PCGMPSD` no longer start with multigrid on the whole system, so that the solvers take effect.

.seealso: `PCGMESOR`, `PCGMESORGetEPS()`
@*/
PetscErrorCode PCGMESORGetSubKSP(PC pc, KSP *solverA, KSP *solverQ)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  PetscCall(DriverInspect(self));
  if (solverA) PetscCall(InnerGetKSP(&self->relaxation.a, solverA));
  if (solverQ) PetscCall(InnerGetKSP(&self->relaxation.q, solverQ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORMGGetSubPC - Gets the `PCMG` that a `PCGMESORMG` runs

  Collective

  Input Parameter:
. pc - the preconditioner, after its set-up

  Output Parameter:
. mg - the `PCMG`, or `NULL` when the problem does not suit multigrid on the whole system

  Level: advanced

  Note:
  It works on scaled and reordered copies of the blocks, and lasts until a set-up with a new nonzero pattern. The call
  gives each level that GMPSD smooths a `PCGMPSD`; the others keep a `PCSHELL`. The transfers edges and faces have no `PCMG`.

.seealso: `PCGMESORMG`, `PCMGGetSmoother()`
@*/
PetscErrorCode PCGMESORMGGetSubPC(PC pc, PC *mg)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(DriverOf(pc, &self));
  PetscCheck(self && self->relaxation.settings.multigrid, CommOf(pc), PETSC_ERR_ARG_WRONG, "The PC must be of type %s", PCGMESORMG);
  PetscCheck(pc->setupcalled, CommOf(pc), PETSC_ERR_ARG_WRONGSTATE, "Call PCSetUp() or KSPSetUp() first");
  PetscCall(DriverGetPCMG(self, mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
