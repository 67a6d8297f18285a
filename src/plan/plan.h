/* The one place that decides. A plan is plain data, which the later stages obey and -ksp_view prints. */
#pragma once

#include "fields/unknowns.h"
#include "plan/facts.h"
#include "plan/settings.h"
#include "sparse/direct.h"

typedef enum { METHOD_BLOCKS, METHOD_MULTIGRID, METHOD_FACTORISATION } Method;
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
  SOLVER_FACTORISATION,
  SOLVER_MULTIGRID,
  SOLVER_SCHWARZ,
  SOLVER_LIBRARY_AMG
} Solver;

typedef struct {
  Solver         solver;
  const char    *reason;
  Factorisation  how;
  PetscReal      shift;                 /* of the diagonal before it is factored, relative */
  PetscBool      shiftWhereConstrained; /* only on the rows that B has an entry in */
  BlockFacts     facts;
  PCFailedReason failure; /* of its set-up */
} SolverPlan;

/* The factorisations of the whole system. The second and the third are of the normal form; the others know nothing of the fields. */
typedef enum {
  RUNG_NODAL = -1,  /* the operator with its stored zeros, which keep each node's unknowns in one front, so that little pivoting is needed */
  RUNG_REGULARISED, /* shifted to be quasi-definite, and without pivoting */
  RUNG_PIVOTED,
  RUNG_SHIFTED, /* the operator, equilibrated, plus a trace of the identity: no rank has to be guessed */
  RUNG_EXACT,   /* the operator as it is, with null pivots allowed */
  RUNG_STRICT   /* the same, equilibrated, and with a stricter threshold for the pivots */
} Rung;

typedef struct {
  Rung          rung;
  Factorisation how;
  PetscBool     ofOperator;              /* else of the normal form */
  PetscReal     fieldShift[FIELD_COUNT]; /* of the normal form, relative */
  PetscBool     equilibrated;
  PetscReal     shift;     /* after that */
  PetscBool     projected; /* the multipliers' null space is taken out of the operator's solution */
  PetscBool     onTrial;   /* a poor factor is a failed set-up */
} WholePlan;

/* How far the plan has gone from the first choice. Each step is NULL until it is taken, and then gives its reason. */
typedef struct {
  const char *thorough; /* the cycle gets every part for which there is the least sign */
  const char *noMultigrid, *weighted, *shiftA, *factor[FIELD_COUNT], *whole;
  Rung        rung, startRung; /* once `whole` is taken; the second is where this solve or set-up began */
  PetscBool   noWhole;         /* that step was tried, and could not be set up */
  PetscBool   exhausted;       /* nor could another */
  PetscBool   bought;          /* `whole` was taken for the solves to come, and not because the iteration fell short */
  PetscBool   declined;        /* such a factor has just been given back */
} Escalation;

/* The parts that the user has left to the plan. */
typedef struct {
  PetscBool schur, variant, solver[FIELD_COUNT];
  PetscBool method;             /* it may leave the one in use */
  PetscBool whole, wholeSolver; /* it may factor the whole system, and chooses how */
} Freedom;

/* How the coarse C of a whole system makes up for what a Galerkin product loses. */
typedef enum { COARSE_C_GALERKIN, COARSE_C_WITH_SELFP, COARSE_C_RESCALED } CoarseC;

typedef enum { SMOOTHER_GMPSD, SMOOTHER_LINES, SMOOTHER_ILU } Smoother;
typedef enum { ROTATIONS_UNTRIED, ROTATIONS_NEEDLESS, ROTATIONS_GIVEN, ROTATIONS_FOUND } RotationSource;

/* A system may be split by its gradient, or hybridised with a cycle on the pressures of its faces. */
typedef enum { OWN_CYCLE_NONE, OWN_CYCLE_EDGES, OWN_CYCLE_FACES } OwnCycle;

typedef struct {
  OwnCycle  own;         /* with one, none of the rest applies */
  PetscBool linear;      /* the first coarse level holds the linear elements */
  PetscBool bandless;    /* the level above that one has no band along jumps */
  PetscBool rotations;   /* the aggregates get them if a trial asks for that */
  PetscBool exposed;     /* the cycle on the whole system is a PCMG, for the user to address */
  PetscBool levelsAsPCs; /* each level of the whole system is a PCGMPSD, for the options that address one */
  PetscBool inertial;    /* mass and convection leave little to the coarse primal spaces: plain aggregates do, in a W-cycle */
  PetscBool graphOfC;    /* C stands in for the graph of selfp, which is several times as large and is not formed */
  PetscBool narrow;      /* on a staggered grid, the primal residual is restricted along its own direction alone */
  CoarseC   coarseC;
  PetscInt  sweeps; /* on the finest level of the whole system */
} CyclePlan;

/* What was chosen while the levels were built. */
typedef struct {
  RotationSource rotations;
  unsigned       smoothers; /* a bit for each that some level has */
  PetscBool      sparing;   /* a thorough plan would have given some level a stronger one */
} CycleOutcome;

typedef struct {
  Method               method;
  Freedom              free;
  Escalation           escalation;
  PCGMESORVariant      variant;
  PetscBool            blockDiagonal; /* omega2 = 0, for a KSP that needs a definite preconditioner */
  PetscBool            twoSolves;     /* with A, before and after Q */
  PetscReal            overshoot;     /* of the Krylov rule's step along Q */
  PCGMESORTuning       rule;
  Need                 need; /* of the inner solvers */
  PCGMESORKernels      kernels;
  PetscBool            exposed;    /* the user addresses the inner solvers, which then get AIJ matrices and PETSc's types */
  PetscBool            lean;       /* all blocks may be rounded, and are then held in that form alone */
  PetscBool            finestOnly; /* new values leave the coarse levels as they are */
  PetscBool            flexible;   /* the KSP allows for vectors that are rounded; it may change without a set-up */
  PCGMESORSchurPreType schur;
  SolverPlan           solver[FIELD_COUNT]; /* of A and of Q; each is chosen once its matrix exists */
  PetscBool            selfpIsSparse, fewConstrainedRows;
  PetscReal            denseRow; /* a multiplier with a longer row stays out of the second term of a weighted Q */
  PetscBool            filtered; /* that term serves checkerboard modes alone */
  WholePlan            whole;
  PetscBool            multigridAsked; /* for A, by the choice of transfers */
  PetscInt             rankThreshold;
  Transfers            transfers;
  CyclePlan            cycle;
  CycleOutcome         outcome;
  PetscBool            massLike;         /* A, as far as the method and Q are concerned */
  PetscReal            sweepContraction; /* of A; 0 unless that has been measured already */
  PetscBool            band;             /* the sweeps on A solve along its jumps; those that only coarsening makes do not repay that */
  const char          *methodReason, *ruleReason, *schurReason, *transfersReason;
} Plan;

void      PlanForSingularA(const char reason[], Plan *plan);
PetscBool PlanStoresByNodes(const Settings *settings, const Context *context);
PetscReal PlanRoundedSpread(const Settings *settings, const Context *context);
PetscBool PlanAllowsRoundedBlocks(const Plan *plan);
PetscBool PlanConsidersGauge(const SystemFacts *facts, const Settings *settings, const Context *context);
PetscBool PlanConsidersCells(const SystemFacts *facts, const Settings *settings, const Context *context);
PetscBool PlanConsidersMultigrid(const SystemFacts *facts, const Settings *settings, const Context *context, const Escalation *escalation);
void      PlanChoose(const SystemFacts *facts, const Settings *settings, const Context *context, const Escalation *escalation, Plan *plan);
