/* Meets the KSP before its solve: adapts the set-up to it, and puts the watch in place. */
#include "driver/reuse.h"
#include "driver/setup.h"
#include "driver/traits.h"
#include "driver/use.h"
#include "pc/columns.h"
#include "pc/dump.h"
#include "pc/family.h"
#include "pc/solve.h"
#include "sys/object.h"
#include "watch/watch.h"

/* Chebyshev smoothing assumes a real spectrum, which these sweeps lack. Where it is only PCMG's default, it gives way. */
static PetscErrorCode ReplaceChebyshev(PC pc, KSP ksp)
{
  const PetscObject object = (PetscObject)ksp;
  const char       *name   = DriverIn(pc)->request.name;
  PetscBool         chosen;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &chosen));
  PetscCheck(!chosen, CommOf(pc), PETSC_ERR_ARG_INCOMP, "KSPCHEBYSHEV diverges as a smoother around PC %s; use -mg_levels_ksp_type %s", name, name);
  PetscCall(PetscInfo(pc, "Replacing the level's default KSPCHEBYSHEV by KSP %s\n", name));
  PetscCall(ReplaceMethod(ksp, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error after PCPreSolve() leaves this hook for a later solve, which may have another PC. */
static PetscErrorCode SolveWatched(KSP ksp, MethodSolve *method)
{
  Driver *driver;

  PetscFunctionBegin;
  PetscCall(DriverOf(ksp->pc, &driver));
  PetscCall(driver && !driver->watch ? WatchSolve(driver, ksp, method) : method(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  Driver *driver = DriverIn(pc);

  PetscFunctionBegin;
  /* An error in an earlier solve leaves the count raised, and PETSc would refuse the third. */
  pc->presolvedone = 1;
  if (driver->watch) PetscFunctionReturn(PETSC_SUCCESS); /* a sequel, or another KSP that shares the PC within a solve */
  PetscCall(CallProgramsPreSolve(pc, ksp));
  PetscCall(DriverOf(pc, &driver)); /* that may have changed the type */
  if (!driver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LearnUse(driver, ksp));
  const PetscBool smoother = (PetscBool)(driver->usage.tuning == PC_GMESOR_TUNING_SMOOTHER);

  PetscCheck(smoother || !HasType(ksp, KSPPIPELCG), CommOf(ksp), PETSC_ERR_SUP,
             "KSPPIPELCG can restart for ever on an indefinite system; use -ksp_type pipefgmres or minres");
  if (smoother && !driver->relaxation.settings.multigrid && HasType(ksp, KSPCHEBYSHEV)) PetscCall(ReplaceChebyshev(pc, ksp));
  PetscCall(PCSetUp(pc));
  PetscCall(DriverNoteChangesInPlace(driver));
  PetscCall(DriverKeepOrSetUp(driver));
  if (b) PetscCall(DumpSystem(pc, b));
  pc->failedreason = driver->failure.reason; /* an earlier solve's fault is over */
  if (!pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED) ShowReason(ksp, KSP_CONVERGED_ITERATING);
  if (DriverReuses(driver) && driver->plan.free.whole && HasTrait(ksp, TRAIT_RESUMABLE)) OfferMatSolve(ksp, KSPMatSolve_Family);
  PetscCall(HookNextSolve(ksp, SolveWatched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
