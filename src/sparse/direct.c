#include <petsc/private/pcimpl.h>
#include "sparse/direct.h"
#include "sparse/mumps.h"
#include "sys/object.h"

/* The fastest for a large matrix of any kind. */
Package BestPackage(MPI_Comm comm)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(comm, &ranks);
  if (PetscDefined(HAVE_MUMPS)) return PACKAGE_MUMPS;
  if (ranks > 1) return PetscDefined(HAVE_SUPERLU_DIST) ? PACKAGE_SUPERLU_DIST : PACKAGE_NONE;
  return PetscDefined(HAVE_SUITESPARSE) ? PACKAGE_UMFPACK : PACKAGE_PETSC;
}

/* The units are the application's, so no pivot is too small; a trial solve finds a singular matrix. */
PetscErrorCode UseFactorisation(PC pc, const Factorisation *how)
{
  static const MatSolverType names[] = {NULL,          MATSOLVERPETSC, MATSOLVERPETSC, MATSOLVERCHOLMOD, MATSOLVERUMFPACK, MATSOLVERSUPERLU_DIST,
                                        MATSOLVERMUMPS};
  KSP                        copy;

  PetscFunctionBegin;
  if (how->package == PACKAGE_REDUNDANT) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, how->cholesky ? PCCHOLESKY : PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, names[how->package]));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  if (how->package <= PACKAGE_REDUNDANT) PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCREDUNDANT keeps a failure to itself, and newer releases put off the work until the first solve. */
static PetscErrorCode FactoriseCopy(PC pc)
{
  KSP copy;
  PC  local;

  PetscFunctionBegin;
  PetscCall(PCRedundantGetKSP(pc, &copy));
  PetscCall(KSPSetUp(copy));
  PetscCall(KSPGetPC(copy, &local));
  pc->failedreason = local->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up a PC from UseFactorisation(). A failure is the same on all ranks, and its cause is a clause. The PC must not be used after one. */
PetscErrorCode Factorise(PC pc, const Factorisation *how, Failure *failure)
{
  MatSolverType package = NULL;
  PetscBool     mumps;

  PetscFunctionBegin;
  if (HasType(pc, PCLU) || HasType(pc, PCCHOLESKY)) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  failure->reason = pc->failedreason = PC_NOERROR;
  PetscCall(mumps ? FactoriseByMumps(pc, how, failure) : PCSetUp(pc));
  if (HasType(pc, PCREDUNDANT)) PetscCall(FactoriseCopy(pc));
  PetscCall(FailureOfPC(pc, failure));
  pc->failedreason = failure->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
