/* The solver of one definite block, A or Q: its defaults, chosen from the block, under the user's options. */
#pragma once

#include "saddle/system.h"

typedef enum { NEED_SMOOTHING, NEED_APPROXIMATION, NEED_ACCURACY } Need;

/* What a block looks like. */
typedef struct {
  PetscBool diagonal;
  PetscReal nonzeros;
  PetscReal excess; /* |row sum| / diagonal that nine rows in ten reach: about 0 for a Laplacian, 1 or more for a mass matrix */
} Character;

PetscErrorCode MatGetCharacter(Mat matrix, Character *character);
PetscErrorCode MatFactorIsAffordable(Mat matrix, const Character *character, PetscBool *affordable);
PetscErrorCode BlockMGIsSingular(const BlockMG *hierarchy, PC mg, PetscBool *singular);
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor);

typedef struct {
  Need               need;
  PetscBool          hermitian, singular, sameStructure;
  PetscBool          mayShift; /* the block only preconditions, so one that proves singular can be regularised */
  const Unknowns    *unknowns; /* NULL for Q */
  MatNullSpace       nearNull;
  PCGMESORCoarsening coarsening;
  PCGMESORKernels    kernels;
  PetscErrorCode (*setInverse)(PC); /* makes a PC the block's exact inverse, or NULL */
} InnerRequest;

typedef enum {
  METHOD_UNSET,
  METHOD_CUSTOM,  /* set up by the program */
  METHOD_OPTIONS, /* a PC type from the options */
  METHOD_UNPRECONDITIONED,
  METHOD_INVERSE,
  METHOD_JACOBI,
  METHOD_GAUSS_SEIDEL,
  METHOD_CHOLESKY,
  METHOD_LU,
  METHOD_MULTIGRID,
  METHOD_SCHWARZ,
  METHOD_LIBRARY_AMG
} Method;

typedef struct {
  PC            owner;
  char          prefix[32];
  PetscLogEvent event;
  KSP           ksp;
  Method        preferred, method; /* the first choice for the block, and the one that stood its trial */
  Need          need;
  PetscBool     hermitian;
  char          kspType[64], pcType[64]; /* as this file left them */
  PetscBool     provedSingular;          /* on its coarsest level, with no null space declared */
  Mat           shifted;
  BlockMG       hierarchy;
  Vec           conjugate;
} Inner;

/* The relative shift that makes a singular block definite. */
#define REGULARISATION (1e6 * PETSC_MACHINE_EPSILON)

PetscErrorCode ChooseMethod(Mat matrix, const InnerRequest *request, Method *method);
PetscErrorCode ChooseRobustMethod(Mat matrix, const InnerRequest *request, Method *method);
PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request);
PetscErrorCode InnerSetDefaults(Inner *inner, Mat matrix, PetscBool approximated, const InnerRequest *request);

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp);
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, PCFailedReason *reason);
PetscErrorCode InnerSolve(Inner *inner, PetscBool transpose, Vec b, Vec x);
PetscErrorCode InnerIsJust(const Inner *inner, Method method, PetscBool *is);
PetscBool      InnerWasChanged(const Inner *inner);
PetscErrorCode InnerReset(Inner *inner);
PetscErrorCode InnerDestroy(Inner *inner);
