/*
  gmesor: block relaxations and multigrid for saddle-point systems.

  Every PCGMESOR function works on PCGMESOR, PCGMPSD and PCGMESORMG, and every KSPGMESOR function on KSPGMESOR and KSPGMPSD.
*/
#ifndef PETSCGMESOR_H
#define PETSCGMESOR_H

#include <petscksp.h>

#define GMESOR_VERSION_MAJOR    0
#define GMESOR_VERSION_MINOR    2
#define GMESOR_VERSION_SUBMINOR 0

#define PCGMESOR   "gmesor"
#define PCGMPSD    "gmpsd"
#define PCGMESORMG "gmesormg"
#define KSPGMESOR  "gmesor"
#define KSPGMPSD   "gmpsd"

/*E
  PCGMESORVariant - A named method of the family: a splitting, and constraints on its parameters

  Level: intermediate

  Note:
  docs/methods.md gives the constraints and the optimum of each.

.seealso: `PCGMESOR`, `PCGMESORSetVariant()`
E*/
typedef enum {
  PC_GMESOR_VARIANT_GMESOR,
  PC_GMESOR_VARIANT_GESOR,
  PC_GMESOR_VARIANT_GSOR,
  PC_GMESOR_VARIANT_SORLIKE,
  PC_GMESOR_VARIANT_UZAWA,
  PC_GMESOR_VARIANT_GMEBSOR,
  PC_GMESOR_VARIANT_GEBSOR,
  PC_GMESOR_VARIANT_GBSOR,
  PC_GMESOR_VARIANT_GMPSD,
  PC_GMESOR_VARIANT_SIMPLIFIED,
  PC_GMESOR_VARIANT_GMPSD3,
  PC_GMESOR_VARIANT_GMSSOR,
  PC_GMESOR_VARIANT_GPSD,
  PC_GMESOR_VARIANT_GSSOR
} PCGMESORVariant;

/*E
  PCGMESORTuning - The rule that chooses the parameters and the default inner solvers

  Values:
+ `PC_GMESOR_TUNING_AUTO`       - one of the next three, according to the `KSP` that uses the preconditioner
. `PC_GMESOR_TUNING_STATIONARY` - the smallest spectral radius, with accurate inner solves
. `PC_GMESOR_TUNING_KRYLOV`     - a block-triangular preconditioner scaled by the largest eigenvalue
. `PC_GMESOR_TUNING_SMOOTHER`   - Gauss-Seidel sweeps and a damped multiplier update
- `PC_GMESOR_TUNING_NONE`       - the given parameters, with no eigenvalue estimate

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetTuning()`
E*/
typedef enum {
  PC_GMESOR_TUNING_AUTO,
  PC_GMESOR_TUNING_STATIONARY,
  PC_GMESOR_TUNING_KRYLOV,
  PC_GMESOR_TUNING_SMOOTHER,
  PC_GMESOR_TUNING_NONE
} PCGMESORTuning;

/*E
  PCGMESORParameter - One of the five relaxation parameters

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetParameter()`
E*/
typedef enum {
  PC_GMESOR_PARAMETER_TAU1,
  PC_GMESOR_PARAMETER_TAU2,
  PC_GMESOR_PARAMETER_OMEGA1,
  PC_GMESOR_PARAMETER_OMEGA2,
  PC_GMESOR_PARAMETER_A
} PCGMESORParameter;

/*E
  PCGMESORSchurPreType - The approximation Q of the Schur complement C + B^T A^{-1} B

  Values:
+ `PC_GMESOR_SCHUR_PRE_AUTO`          - chosen from the problem
. `PC_GMESOR_SCHUR_PRE_USER`          - a matrix from the caller
. `PC_GMESOR_SCHUR_PRE_A11`           - the multiplier block of the preconditioning matrix
. `PC_GMESOR_SCHUR_PRE_SELFP`         - C + B^T diag(A)^{-1} B
. `PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG` - C + B^T tridiag(A)^{-1} B, never formed
. `PC_GMESOR_SCHUR_PRE_SELFP_DIAG`    - the diagonal of selfp
. `PC_GMESOR_SCHUR_PRE_IDENTITY`      - the identity
- `PC_GMESOR_SCHUR_PRE_WEIGHTED`      - the one whose inverse adds those of a scaled selfp_diag and of C + B^T W B, W being the local permeability

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetSchurPre()`
E*/
typedef enum {
  PC_GMESOR_SCHUR_PRE_AUTO,
  PC_GMESOR_SCHUR_PRE_USER,
  PC_GMESOR_SCHUR_PRE_A11,
  PC_GMESOR_SCHUR_PRE_SELFP,
  PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG,
  PC_GMESOR_SCHUR_PRE_SELFP_DIAG,
  PC_GMESOR_SCHUR_PRE_IDENTITY,
  PC_GMESOR_SCHUR_PRE_WEIGHTED
} PCGMESORSchurPreType;

/*E
  PCGMESORCoarsening - Where multigrid transfers come from

  Values:
+ `PC_GMESOR_COARSENING_AUTO`      - whichever suits the problem
. `PC_GMESOR_COARSENING_GEOMETRIC` - the `DM`
- `PC_GMESOR_COARSENING_ALGEBRAIC` - aggregation on the matrix

  Level: intermediate

.seealso: `PCGMESORMG`, `PCGMESORSetCoarsening()`
E*/
typedef enum { PC_GMESOR_COARSENING_AUTO, PC_GMESOR_COARSENING_GEOMETRIC, PC_GMESOR_COARSENING_ALGEBRAIC } PCGMESORCoarsening;

/*E
  PCGMESORKernels - How Gauss-Seidel sweeps store and read the blocks

  Values:
+ `PC_GMESOR_KERNELS_AUTO`    - full in a smoother of the program's own `PCMG`, single elsewhere
. `PC_GMESOR_KERNELS_GENERIC` - `MatSOR()` and `MatMult()`, on `MATAIJ` blocks
. `PC_GMESOR_KERNELS_FULL`    - a copy in `PetscScalar`
- `PC_GMESOR_KERNELS_SINGLE`  - a copy in single precision where the values fit; under a flexible `KSP`, the vectors inside a cycle may be so too

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetKernels()`
E*/
typedef enum { PC_GMESOR_KERNELS_AUTO, PC_GMESOR_KERNELS_GENERIC, PC_GMESOR_KERNELS_FULL, PC_GMESOR_KERNELS_SINGLE } PCGMESORKernels;

/*E
  PCGMESORFallback - How far the preconditioner may go from the plain method of its type

  Values:
+ `PC_GMESOR_FALLBACK_NONE`   - nowhere
. `PC_GMESOR_FALLBACK_BLOCKS` - to multigrid on the whole system, and to stronger solvers of A and Q
- `PC_GMESOR_FALLBACK_WHOLE`  - also to a factorisation of the whole system

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetFallback()`
E*/
typedef enum { PC_GMESOR_FALLBACK_NONE, PC_GMESOR_FALLBACK_BLOCKS, PC_GMESOR_FALLBACK_WHOLE } PCGMESORFallback;

/*E
  PCGMESORReuse - Whether one solve may draw on those before it

  Values:
+ `PC_GMESOR_REUSE_AUTO`  - it may keep their set-up, start from their solutions, and move to a factorisation that they would have repaid
- `PC_GMESOR_REUSE_NEVER` - new values are always set up, and each solve stands alone

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetReuse()`
E*/
typedef enum { PC_GMESOR_REUSE_AUTO, PC_GMESOR_REUSE_NEVER } PCGMESORReuse;

/*E
  PCGMESORPlanPart - One of the choices that make up the plan

  Values:
+ `PC_GMESOR_PLAN_METHOD`    - blocks, multigrid or factorisation
. `PC_GMESOR_PLAN_RULE`      - the tuning rule
. `PC_GMESOR_PLAN_SCHUR`     - Q
. `PC_GMESOR_PLAN_SOLVER_A`  - the solver of A
. `PC_GMESOR_PLAN_SOLVER_Q`  - the solver of Q
. `PC_GMESOR_PLAN_CYCLE`     - the source of the multigrid transfers: algebraic, grid or dm
. `PC_GMESOR_PLAN_TRANSFERS` - what those are: grid, dm, aggregates, rotations, linear, linear+rotations, edges or faces
- `PC_GMESOR_PLAN_SMOOTHER`  - gauss_seidel, or those of gmpsd, lines and ilu that some level has, joined by +

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORGetPlan()`
E*/
typedef enum {
  PC_GMESOR_PLAN_METHOD,
  PC_GMESOR_PLAN_RULE,
  PC_GMESOR_PLAN_SCHUR,
  PC_GMESOR_PLAN_SOLVER_A,
  PC_GMESOR_PLAN_SOLVER_Q,
  PC_GMESOR_PLAN_CYCLE,
  PC_GMESOR_PLAN_TRANSFERS,
  PC_GMESOR_PLAN_SMOOTHER
} PCGMESORPlanPart;

PETSC_EXTERN const char *const PCGMESORFallbacks[];
PETSC_EXTERN const char *const PCGMESORReuses[];
PETSC_EXTERN const char *const PCGMESORPlanParts[];
PETSC_EXTERN const char *const PCGMESORVariants[];
PETSC_EXTERN const char *const PCGMESORTunings[];
PETSC_EXTERN const char *const PCGMESORSchurPreTypes[];
PETSC_EXTERN const char *const PCGMESORCoarsenings[];
PETSC_EXTERN const char *const PCGMESORKernelTypes[];

/* SLEPc's EPS, so that callers need no SLEPc header. NOLINTNEXTLINE(bugprone-reserved-identifier) */
struct _p_EPS;

PETSC_EXTERN PetscErrorCode GMESORInitializePackage(void);

PETSC_EXTERN PetscErrorCode PCGMESORSetIS(PC, IS, IS);
PETSC_EXTERN PetscErrorCode PCGMESORGetIS(PC, IS *, IS *);
PETSC_EXTERN PetscErrorCode PCGMESORSetBlockSize(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCGMESORGetBlockSize(PC, PetscInt *);
PETSC_EXTERN PetscErrorCode PCGMESORSetMultiplierFields(PC, PetscInt, const PetscInt[]);
PETSC_EXTERN PetscErrorCode PCGMESORGetMultiplierFields(PC, PetscInt *, const PetscInt *[]);
PETSC_EXTERN PetscErrorCode PCGMESORSetSchurPre(PC, PCGMESORSchurPreType, Mat);
PETSC_EXTERN PetscErrorCode PCGMESORGetSchurPre(PC, PCGMESORSchurPreType *, Mat *);
PETSC_EXTERN PetscErrorCode PCGMESORSetCoarsening(PC, PCGMESORCoarsening);
PETSC_EXTERN PetscErrorCode PCGMESORGetCoarsening(PC, PCGMESORCoarsening *);
PETSC_EXTERN PetscErrorCode PCGMESORSetKernels(PC, PCGMESORKernels);
PETSC_EXTERN PetscErrorCode PCGMESORGetKernels(PC, PCGMESORKernels *);

PETSC_EXTERN PetscErrorCode PCGMESORSetFallback(PC, PCGMESORFallback);
PETSC_EXTERN PetscErrorCode PCGMESORGetFallback(PC, PCGMESORFallback *);
PETSC_EXTERN PetscErrorCode PCGMESORSetReuse(PC, PCGMESORReuse);
PETSC_EXTERN PetscErrorCode PCGMESORGetReuse(PC, PCGMESORReuse *);
PETSC_EXTERN PetscErrorCode PCGMESORSetRankThreshold(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCGMESORGetRankThreshold(PC, PetscInt *);
PETSC_EXTERN PetscErrorCode PCGMESORGetPlan(PC, PCGMESORPlanPart, const char *[], const char *[]);
PETSC_EXTERN PetscErrorCode PCGMESORSetDump(PC, const char[]);
PETSC_EXTERN PetscErrorCode PCGMESORGetDump(PC, const char *[]);

PETSC_EXTERN PetscErrorCode PCGMESORSetVariant(PC, PCGMESORVariant);
PETSC_EXTERN PetscErrorCode PCGMESORGetVariant(PC, PCGMESORVariant *);
PETSC_EXTERN PetscErrorCode PCGMESORSetTuning(PC, PCGMESORTuning);
PETSC_EXTERN PetscErrorCode PCGMESORGetTuning(PC, PCGMESORTuning *);
PETSC_EXTERN PetscErrorCode PCGMESORSetParameter(PC, PCGMESORParameter, PetscReal);
PETSC_EXTERN PetscErrorCode PCGMESORGetParameter(PC, PCGMESORParameter, PetscReal *);
PETSC_EXTERN PetscErrorCode PCGMESORSetEigenvalues(PC, PetscReal, PetscReal);
PETSC_EXTERN PetscErrorCode PCGMESORGetEigenvalues(PC, PetscReal *, PetscReal *);
PETSC_EXTERN PetscErrorCode PCGMESORSetMargin(PC, PetscReal);
PETSC_EXTERN PetscErrorCode PCGMESORGetMargin(PC, PetscReal *);
PETSC_EXTERN PetscErrorCode PCGMESORGetConvergenceFactor(PC, PetscReal *);

PETSC_EXTERN PetscErrorCode PCGMESORGetSubKSP(PC, KSP *, KSP *);
PETSC_EXTERN PetscErrorCode PCGMESORGetEPS(PC, struct _p_EPS **);
PETSC_EXTERN PetscErrorCode PCGMESORMGGetSubPC(PC, PC *);

PETSC_EXTERN PetscErrorCode KSPGMESORSetChebyshev(KSP, PetscBool);
PETSC_EXTERN PetscErrorCode KSPGMESORGetChebyshev(KSP, PetscBool *);

#endif
