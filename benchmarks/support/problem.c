#include <petscdmstag.h>
#include "darcy.h"
#include "grids.h"
#include "taylorhood.h"

#if defined(__GLIBC__)
  #include <malloc.h>
#endif

PetscErrorCode SettingFromOptions(const char prefix[], Setting *setting)
{
  const char *const names[] = {"staggered", "q1q1", "p2p1", "oseen", "solid", "darcy"};
  PetscInt          choice  = STAGGERED;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, prefix, "-discretisation", names, DARCY + 1, &choice, NULL));
  *setting = (Setting){(Discretisation)choice, 2, 64, 1};
  PetscCall(PetscOptionsGetInt(NULL, prefix, "-dim", &setting->dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, prefix, "-n", &setting->cells, NULL));
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-contrast", &setting->contrast, NULL));
  PetscCheck((setting->dim == 2 || setting->dim == 3) && setting->cells >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "Use -dim 2 or 3, and -n 2 or more");
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreate(Setting setting, Problem *problem)
{
  PetscFunctionBeginUser;
  *problem = (Problem){.dm = NULL};
  if (setting.discretisation == DARCY) PetscCall(CreateDarcy(setting, problem));
  else PetscCall(setting.discretisation >= TAYLOR_HOOD ? CreateTaylorHood(setting, problem) : CreateOnGrid(setting, problem));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->K));
  PetscCall(MatDestroy(&problem->Q));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(DMDestroy(&problem->dm));
  for (int f = 0; f < 2; f++) PetscCall(ISDestroy(&problem->fields[f]));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreateSolver(const Problem *problem, const char prefix[], KSP *ksp)
{
  PetscBool chosen;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, problem->K, problem->K));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (problem->dm) PetscCall(PCSetDM(pc, problem->dm));
  PetscCall(KSPSetFromOptions(*ksp));
  for (int f = 0; f < 2 && !problem->dm; f++) PetscCall(PCFieldSplitSetIS(pc, f ? "1" : "0", problem->fields[f]));
  PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_fieldsplit_schur_precondition", &chosen));
  if (!chosen && problem->Q) PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, problem->Q));
  PetscFunctionReturn(0);
}

/* A staggered velocity has no block size, so aggregation must be told the constant of each component. */
static PetscErrorCode SetTranslations(DM faces, KSP solver)
{
  const DMStagStencilLocation places[] = {DMSTAG_LEFT, DMSTAG_DOWN, DMSTAG_BACK};
  PetscBool                   aggregates, staggered;
  PetscInt                    dim;
  MatNullSpace                space;
  Vec                         modes[3] = {NULL};
  Mat                         A;
  PC                          pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(solver, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &aggregates, PCGAMG, PCML, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)faces, DMSTAG, &staggered));
  if (!aggregates || !staggered) PetscFunctionReturn(0);
  PetscCall(DMGetDimension(faces, &dim));
  PetscCall(KSPGetOperators(solver, NULL, &A));
  for (PetscInt d = 0; d < dim && d < 3; d++) {
    DMStagStencil component = {.loc = places[d]};
    IS            rows;

    PetscCall(DMStagCreateISFromStencils(faces, 1, &component, &rows));
    PetscCall(MatCreateVecs(A, &modes[d], NULL));
    PetscCall(VecISSet(modes[d], rows, 1));
    PetscCall(VecNormalize(modes[d], NULL));
    PetscCall(ISDestroy(&rows));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, dim, modes, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (int d = 0; d < 3; d++) PetscCall(VecDestroy(&modes[d]));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemSetUpSolver(const Problem *problem, KSP ksp)
{
  PetscBool split;
  PetscInt  count;
  KSP      *solvers;
  PC        pc;
  DM        velocities;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (!split) PetscFunctionReturn(0);
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &solvers));
  if (problem->dm) {
    PetscCall(KSPGetDM(solvers[0], &velocities));
    PetscCall(DMSetUp(velocities)); /* PETSc 3.18 leaves a split's DMDA as it is, and multigrid then cannot coarsen it */
    PetscCall(SetTranslations(velocities, solvers[0]));
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(KSPSetUp(solvers[k]));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemResidual(const Problem *problem, Vec u, double *residual)
{
  PetscReal left, load;
  Vec       r;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &r));
  PetscCall(MatResidual(problem->K, problem->b, u, r));
  PetscCall(VecNorm(r, NORM_2, &left));
  PetscCall(VecNorm(problem->b, NORM_2, &load));
  PetscCall(VecDestroy(&r));
  *residual = left < load ? (double)(left / load) : 1;
  PetscFunctionReturn(0);
}

PetscErrorCode Lap(double *start, double *seconds)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  const double now = MPI_Wtime();

  if (seconds) *seconds = now - *start;
  *start = now;
  PetscFunctionReturn(0);
}

double HeapInUse(void)
{
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
  const struct mallinfo2 heap = mallinfo2();

  return (double)heap.uordblks + (double)heap.hblkhd;
#else
  return 0;
#endif
}
