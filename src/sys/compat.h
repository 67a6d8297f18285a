/* Differences between PETSc releases. No other file tests a version. */
#pragma once

#include <petscgmesor.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "gmesor needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define FillWithInf(v) VecSetInf(v)
#else
  #define FillWithInf(v) VecFlag(v, 1)
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
  #define ContainerSetDestroy(container, destroy) PetscContainerSetUserDestroy(container, destroy)
  #define ContainerPointer(argument)              (argument)
#else
typedef PetscOptionItems OptionItems;
  #define ContainerSetDestroy(container, destroy) PetscContainerSetCtxDestroy(container, (PetscCtxDestroyFn *)(destroy))
  #define ContainerPointer(argument)              (*(void **)(argument))
#endif

/* The matrix whose transpose null space KSPSolve() takes out of the right-hand side. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define ProjectedMatrix(pc) ((pc)->pmat)
#else
  #define ProjectedMatrix(pc) ((pc)->mat)
#endif

/* The routine from PCSetPreSolve(), which PETSc leaves to a type that has one of its own. */
#if PETSC_VERSION_LT(3, 24, 0)
  #define CallProgramsPreSolve(pc, ksp) ((pc)->presolve ? (pc)->presolve(pc, ksp) : PETSC_SUCCESS)
#else
  #define CallProgramsPreSolve(pc, ksp) PETSC_SUCCESS
#endif

#if PETSC_VERSION_LT(3, 24, 0)
  #define ShellOperation(f) ((void (*)(void))(f))
#else
  #define ShellOperation(f) ((PetscErrorCodeFn *)(void (*)(void))(f))
#endif

/* The nonzero state of the matrix that a PC was last set up with. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define PatternAtSetUp(pc) ((pc)->matnonzerostate)
#else
  #define PatternAtSetUp(pc) ((pc)->matstate.nonzerostate)
#endif

/* By the program, of a solve with several columns. Since 3.26 the KSP may answer that with an explicit transpose. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define TransposeWasAsked(ksp) ((ksp)->transpose_solve)
#else
  #define TransposeWasAsked(ksp) ((ksp)->transpose.solve_requested)
#endif

/* Since 3.26 every KSP has these settings, and before it only the relatives of GMRES did. */
#if PETSC_VERSION_LT(3, 26, 0)
typedef PetscErrorCode            KSPOrthogonalizationFn(KSP, PetscInt);
typedef KSPGMRESCGSRefinementType KSPOrthogonalizationCGSRefinementType;
  #define KSPOrthogonalizationGet                  KSPGMRESGetOrthogonalization
  #define KSPOrthogonalizationSet                  KSPGMRESSetOrthogonalization
  #define KSPOrthogonalizationGetCGSRefinementType KSPGMRESGetCGSRefinementType
  #define KSPOrthogonalizationSetCGSRefinementType KSPGMRESSetCGSRefinementType
  #define EVERY_KSP_ORTHOGONALISES                 PETSC_FALSE
#else
  #define EVERY_KSP_ORTHOGONALISES PETSC_TRUE
#endif
