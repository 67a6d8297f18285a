#include "pc/dump.h"
#include "pc/family.h"
#include "pc/refresh.h"
#include "pc/solve.h"
#include "pc/supervise.h"
#include "pc/use.h"
#include "plan/plan.h"
#include "relax/parameters.h"
#include "relax/relaxation.h"
#include "sparse/pieces.h"
#include "sys/failure.h"
#include "sys/object.h"
#include "system/nullspace.h"

/* Chebyshev smoothing assumes a real spectrum, which these sweeps lack. Where it is only PCMG's default, it gives way. */
static PetscErrorCode ReplaceChebyshev(PC pc, KSP ksp)
{
  const PetscObject object = (PetscObject)ksp;
  const char       *name   = ((PC_GMESOR *)pc->data)->request.name;
  PetscBool         chosen;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &chosen));
  PetscCheck(!chosen, CommOf(pc), PETSC_ERR_ARG_INCOMP, "KSPCHEBYSHEV diverges as a smoother around PC %s; use -mg_levels_ksp_type %s", name, name);
  PetscCall(PetscInfo(pc, "Replacing the level's default KSPCHEBYSHEV by KSP %s\n", name));
  PetscCall(KSPSetType(ksp, name));
  ksp->setupstage = KSP_SETUP_NEWRHS; /* that type needs no set-up, and a repeated one would rebuild a DM's matrix */
  ksp->reason     = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spares the iterations of a solve that cannot converge. The null space says nothing about an operator that has changed since. */
static PetscErrorCode RejectInconsistent(PC pc, KSP ksp, Vec b)
{
  PC_GMESOR   *self = (PC_GMESOR *)pc->data;
  MatNullSpace removed;
  PetscReal    distance, size;
  PetscBool    current;

  PetscFunctionBegin;
  PetscCall(MatGetTransposeNullSpace(ProjectedMatrix(pc), &removed));
  PetscCall(StampHolds(self->relaxation.system->described, pc->mat, &current));
  if (removed || !current || ksp->transpose_solve || ksp->normtype == KSP_NORM_NONE || !self->relaxation.system->fields.source)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemInconsistency(self->relaxation.system, b, FamilyWorkPair(self), &distance));
  if (!(distance > ksp->abstol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(b, NORM_2, &size));
  if (distance <= PetscMax(10 * ksp->rtol, 100 * PETSC_SQRT_MACHINE_EPSILON) * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureSet(&self->rejection, PC_INCONSISTENT_RHS,
                       "The right-hand side is inconsistent: the matrix is singular, and no solution leaves a relative residual below %.1e. "
                       "Correct it, or have KSP project it by calling MatSetTransposeNullSpace()",
                       (double)(distance / size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Warn(PC pc, KSP ksp)
{
  PC_GMESOR        *self       = (PC_GMESOR *)pc->data;
  const Relaxation *relaxation = &self->relaxation;
  const char       *name       = self->request.name;

  PetscFunctionBegin;
  if (FamilyHasFailed(self) && !self->context.onLevel)
    PetscCall(Advise(pc, ksp, self->rejection.reason ? self->rejection.cause : self->failure.cause));
  if (self->warned || self->plan.method != METHOD_BLOCKS || self->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  self->warned = PETSC_TRUE;
  if (!relaxation->estimator.converged)
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR,
                           "PC %s: warning: the eigenvalue estimate did not converge, and was widened by its relative error of %.1e. "
                           "Raise -%s_eps_max_it, or give -pc_%s_eigenvalues\n",
                           name, (double)relaxation->estimator.error, name, name));
  if (relaxation->use == PC_GMESOR_TUNING_STATIONARY && StepCannotConverge(relaxation))
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR,
                           "PC %s: warning: these parameters cannot converge as a stationary iteration. Remove -pc_%s_tau1, "
                           "_tau2, _omega1 and _omega2 to have them tuned\n",
                           name, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() notices new values in the preconditioning matrix itself, but not inside a nest or a transpose, nor in the user's Q. */
static PetscErrorCode NoteChangesInPlace(PC pc)
{
  PC_GMESOR *self  = (PC_GMESOR *)pc->data;
  const Mat  userQ = self->relaxation.settings.schurMatrix;
  PetscBool  same  = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  if (pc->reusepreconditioner || self->context.onLevel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StampHolds(self->pmat, pc->pmat, &same));
  if (!same) self->valuesChanged = PETSC_TRUE;
  if (same && userQ && self->plan.method == METHOD_BLOCKS) PetscCall(StampHolds(self->userQ, userQ, &same));
  if (!same) FamilyInvalidate(self, STALE_SPECTRUM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  pc->presolvedone = 1; /* an error in an earlier solve leaves the count raised, and PETSc would refuse the third */
  if (self->supervision) PetscFunctionReturn(PETSC_SUCCESS); /* the inner solve of a KSP that shares its PC */
  PetscCall(LearnUse(pc, ksp));
  if (self->use == PC_GMESOR_TUNING_SMOOTHER && !self->relaxation.settings.multigrid && HasType(ksp, KSPCHEBYSHEV))
    PetscCall(ReplaceChebyshev(pc, ksp));
  PetscCall(NoteChangesInPlace(pc));
  PetscCall(FamilyRefresh(pc));
  self->solver           = ksp;
  self->rejection.reason = PC_NOERROR;
  if (self->dumpFile && b) PetscCall(DumpSystem(pc, b));
  if (!FamilyHasFailed(self) && self->use != PC_GMESOR_TUNING_SMOOTHER && b) PetscCall(RejectInconsistent(pc, ksp, b));
  if (self->rejection.reason) PetscCall(PetscInfo(pc, "%s\n", self->rejection.cause));
  if (self->rejection.reason && pc->erroriffailure) {
    self->rejection.reason = PC_NOERROR;
    SETERRQ(CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", self->rejection.cause);
  }
  pc->failedreason = self->rejection.reason ? self->rejection.reason : self->failure.reason; /* an earlier solve's fault is over */
  if (!pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(Warn(pc, ksp));
  if (self->use != PC_GMESOR_TUNING_SMOOTHER) PetscCall(SuperviseNextSolve(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_Family(PC pc, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  if (self->supervision) PetscFunctionReturn(PETSC_SUCCESS);
  self->solver           = NULL;
  self->rejection.reason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}
