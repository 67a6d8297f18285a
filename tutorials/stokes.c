static const char help[] = "Monolithic geometric multigrid for Stokes flow on a DMStag, in 2D or 3D.\n\
  -dim 2|3, -n cells along an edge, -contrast viscosity of the sinking ball\n\
Without -pc_type, it sets up a PCMG with GMPSD smoothers by hand. -pc_type gmesormg does all that from one option.\n\n";

#include <petscgmesor.h>
#include "staggered.h"

/* PCMG coarsens the DM and forms Galerkin operators. Each smoother finds its fields and parameters by itself. */
static PetscErrorCode UseMultigrid(PC pc, PetscInt cells)
{
  PetscInt levels = 1;
  KSP      ksp;
  PC       level;

  PetscFunctionBeginUser;
  for (; cells % 4 == 0 && cells > 4; cells /= 2) levels++;
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt l = 0; l < levels; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &ksp));
    PetscCall(KSPGetPC(ksp, &level));
    PetscCall(PCSetType(level, l ? PCGMPSD : PCSVD)); /* the coarsest matrix is singular: the pressure has no fixed level */
    PetscCall(KSPSetType(ksp, l ? KSPGMPSD : KSPPREONLY));
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l ? 3 : 1));
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Flow               flow = {2, 64, 1};
  DM                 dm;
  Mat                K;
  Vec                b, u, r;
  KSP                ksp;
  PC                 pc;
  PetscBool          chosen;
  PetscInt           iterations, size;
  PetscReal          residual, load;
  KSPConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &flow.dim, NULL));
  if (flow.dim == 3) flow.cells = 16;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &flow.cells, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &flow.contrast, NULL));
  PetscCall(CreateStaggeredStokes(&flow, &dm, &K, &b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(MatSetDM(K, dm));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (!chosen) PetscCall(UseMultigrid(pc, flow.cells));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(K, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &load));
  PetscCall(VecGetSize(b, &size));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns: %s, iterations %" PetscInt_FMT ", true relative residual %.1e\n", size,
                        KSPConvergedReasons[reason], iterations, (double)(residual / load)));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return reason < 0;
}
