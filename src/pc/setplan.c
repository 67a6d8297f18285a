/* The public functions that limit and report the plan, and the dump. Setters ignore a PC of another type; getters refuse it. */
#include "pc/family.h"
#include "plan/describe.h"
#include "sys/object.h"

/*@C
  PCGMESORSetFallback - Sets how far the preconditioner may go from the plain method of its type

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- fallback - a `PCGMESORFallback`; the default is `PC_GMESOR_FALLBACK_WHOLE`

  Options Database Key:
. -pc_gmesor_fallback limit - none, blocks or whole

  Level: intermediate

  Note:
  Under a Krylov method the preconditioner measures the convergence, and moves to a stronger plan when that will finish sooner.
  It never changes what the user chose, nor the stationary and smoother rules.

.seealso: `PCGMESOR`, `PCGMESORFallback`, `PCGMESORGetFallback()`, `PCGMESORGetPlan()`
@*/
PetscErrorCode PCGMESORSetFallback(PC pc, PCGMESORFallback fallback)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, fallback, 2);
  PetscCheck((unsigned)fallback <= PC_GMESOR_FALLBACK_WHOLE, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORFallback %d", (int)fallback);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.fallback != fallback) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.fallback = fallback;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetFallback - Gets how far the preconditioner may go from the plain method of its type

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. fallback - a `PCGMESORFallback`

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetFallback()`
@*/
PetscErrorCode PCGMESORGetFallback(PC pc, PCGMESORFallback *fallback)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *fallback = self->relaxation.settings.fallback;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetReuse - Sets whether a solve may draw on those before it

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- reuse - a `PCGMESORReuse`; the default is `PC_GMESOR_REUSE_AUTO`

  Options Database Key:
. -pc_gmesor_reuse when - auto or never

  Level: intermediate

  Notes:
  The preconditioner counts the work of a sequence of solves. By that it keeps or renews its set-up for new values, starts from earlier
  solutions, and moves to a factorisation where `PCGMESORSetFallback()` allows one. Each solve is still of the new system, to its tolerance.

  None of this happens where the user has fixed the method. `KSPSetReusePreconditioner()` keeps a set-up under either value.

.seealso: `PCGMESOR`, `PCGMESORReuse`, `PCGMESORGetReuse()`, `PCGMESORSetFallback()`
@*/
PetscErrorCode PCGMESORSetReuse(PC pc, PCGMESORReuse reuse)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, reuse, 2);
  PetscCheck((unsigned)reuse <= PC_GMESOR_REUSE_NEVER, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORReuse %d", (int)reuse);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.reuse != reuse) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.reuse = reuse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetReuse - Gets whether a solve may draw on those before it

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. reuse - a `PCGMESORReuse`

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetReuse()`
@*/
PetscErrorCode PCGMESORGetReuse(PC pc, PCGMESORReuse *reuse)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *reuse = self->relaxation.settings.reuse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetRankThreshold - Sets when a multigrid level moves onto fewer ranks

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- unknowns - the fewest that a rank should hold on a coarse level; 0 keeps every level on all ranks

  Options Database Key:
. -pc_gmesor_rank_threshold n - the unknowns per rank

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORGetRankThreshold()`
@*/
PetscErrorCode PCGMESORSetRankThreshold(PC pc, PetscInt unknowns)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, unknowns, 2);
  PetscCheck(unknowns >= 0, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The rank threshold must not be negative");
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.rankThreshold != unknowns) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.rankThreshold = unknowns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetRankThreshold - Gets when a multigrid level moves onto fewer ranks

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. unknowns - the fewest that a rank should hold on a coarse level

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetRankThreshold()`
@*/
PetscErrorCode PCGMESORGetRankThreshold(PC pc, PetscInt *unknowns)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *unknowns = self->relaxation.settings.rankThreshold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetPlan - Gets one part of the plan, in the words of `PCView()`

  Not Collective

  Input Parameters:
+ pc   - the preconditioner
- part - a `PCGMESORPlanPart`

  Output Parameters:
+ choice - its name, or "none" if the part is not in use; pass `NULL` if not needed
- reason - why it was chosen, or an empty string; pass `NULL` if not needed

  Level: intermediate

  Note:
  The plan is made at set-up, and may change during a solve. The caller must not free the strings.

.seealso: `PCGMESOR`, `PCGMESORPlanPart`, `PCGMESORSetFallback()`
@*/
PetscErrorCode PCGMESORGetPlan(PC pc, PCGMESORPlanPart part, const char *choice[], const char *reason[])
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  PetscCheck((unsigned)part <= PC_GMESOR_PLAN_SMOOTHER, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORPlanPart %d", (int)part);
  const char *why = NULL, *name = self->plan.methodReason ? PlanDescribe(&self->plan, part, &why) : "none";

  if (choice) *choice = name;
  if (reason) *reason = why ? why : "";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetDump - Has the next solve write its system to a file, for gmesor-solve

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- file - its name, or `NULL` for none; if it holds %d, every solve is written, numbered from 0

  Options Database Key:
. -pc_gmesor_dump file - the name

  Level: beginner

  Notes:
  The file is PETSc binary: the operator as `MATAIJ`, the right-hand side, the `IS` of the multipliers, and the preconditioning
  matrix if that is another one. An appendix holds the program's Q, null spaces and coordinates, and a checksum; see docs/tool.md.

  All PCs that are given one numbered name share its count, so none overwrites another's files.

.seealso: `PCGMESOR`, `PCGMESORGetDump()`
@*/
PetscErrorCode PCGMESORSetDump(PC pc, const char file[])
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  PC_GMESOR *family = (PC_GMESOR *)pc->data;
  PetscBool  same;

  PetscCall(PetscStrcmp(file, family->dumpFile, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(family->dumpFile));
  if (file && *file) PetscCall(PetscStrallocpy(file, &family->dumpFile));
  family->dumped = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetDump - Gets the file that a solve writes its system to

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. file - its name, or `NULL`

  Level: beginner

.seealso: `PCGMESOR`, `PCGMESORSetDump()`
@*/
PetscErrorCode PCGMESORGetDump(PC pc, const char *file[])
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *file = ((PC_GMESOR *)pc->data)->dumpFile;
  PetscFunctionReturn(PETSC_SUCCESS);
}
