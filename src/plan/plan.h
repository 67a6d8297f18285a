/* The one place that decides. A plan is plain data, which the later stages obey and -ksp_view prints. */
#pragma once

#include "fields/unknowns.h"
#include "plan/facts.h"
#include "plan/settings.h"
#include "system/system.h"

typedef enum { METHOD_BLOCKS, METHOD_MULTIGRID } Method;
typedef enum { NEED_SMOOTHING, NEED_APPROXIMATION, NEED_ACCURACY } Need;
typedef enum { TRANSFERS_ALGEBRAIC, TRANSFERS_GRID, TRANSFERS_DM } Transfers;

typedef enum {
  SOLVER_UNSET,
  SOLVER_CUSTOM,  /* set up by the program */
  SOLVER_OPTIONS, /* a PC type from the options */
  SOLVER_UNPRECONDITIONED,
  SOLVER_INVERSE,
  SOLVER_JACOBI,
  SOLVER_GAUSS_SEIDEL,
  SOLVER_CHOLESKY,
  SOLVER_LU,
  SOLVER_MULTIGRID,
  SOLVER_SCHWARZ,
  SOLVER_LIBRARY_AMG
} Solver;

typedef struct {
  Solver      solver;
  const char *reason;
} SolverPlan;

/* How the coarse C of a whole system makes up for what a Galerkin product loses. */
typedef enum { COARSE_C_GALERKIN, COARSE_C_WITH_SELFP, COARSE_C_RESCALED } CoarseC;

typedef struct {
  Method               method;
  PCGMESORTuning       rule;
  Need                 need; /* of the inner solvers */
  PCGMESORKernels      kernels;
  PCGMESORSchurPreType schur;
  SolverPlan           solver[FIELD_COUNT]; /* of A and of Q; each is chosen once its matrix exists */
  Transfers            transfers;
  CoarseC              coarseC;
  PetscInt             sweeps; /* on the finest level of the whole system */
  const char          *methodReason, *ruleReason, *schurReason, *transfersReason;
} Plan;

void           PlanChoose(const SystemFacts *facts, const Settings *settings, PCGMESORTuning use, const char refusal[], Plan *plan);
PetscErrorCode PlanSystem(const System *system, const Settings *settings, PCGMESORTuning use, const char refusal[], Plan *plan);
PetscErrorCode PlanRobustSolver(Mat matrix, PetscBool hermitian, SolverPlan *plan);
PetscErrorCode PlanSolver(Mat matrix, Need need, PCGMESORKernels kernels, PetscBool hermitian, PetscBool multigridAsked, SolverPlan *plan);
