/* One relaxation of the family on a system in normal form: Q, the inner solvers, the spectrum, the parameters, the step. */
#pragma once

#include "saddle/inner.h"
#include "theory/theory.h"

typedef struct {
  PCGMESORVariant      variant;
  PCGMESORTuning       tuning;
  Parameters           given;
  Spectrum             eigenvalues; /* zeros unless given */
  PetscReal            margin;
  PCGMESORSchurPreType schurType, schurHint; /* the hint is PCFieldSplitSetSchurPre()'s, and counts under auto */
  Mat                  schurMatrix;
  PCGMESORCoarsening   coarsening;
  PCGMESORKernels      kernels;
} Settings;

typedef struct {
  PCGMESORSchurPreType type;
  Mat                  Q;       /* positive definite; a shell for selfp_tridiag */
  Mat                  entries; /* Q, or what stands in for one that has none */
  PetscReal            sign;    /* of the Q that was given */
  PetscBool            hermitian, singular;
  Vec                  inverseDiagonal;
  PetscErrorCode (*setInverse)(PC); /* for a Q that comes with its own solver */
} Schur;

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, Need need, const char name[]);
PetscErrorCode SchurReset(Schur *schur);
PetscErrorCode SystemFormSelfp(const System *system, PetscBool withC, Mat *selfp);
PetscErrorCode SystemSelfpDiagonal(const System *system, PetscBool withC, Vec diagonal);
PetscErrorCode SystemIsMassLike(const System *system, PetscBool *massLike);
PetscErrorCode TridiagonalSchurCreate(const System *system, Schur *schur);

typedef struct {
  struct _p_EPS *eps;
  PetscReal      tolerance; /* the defaults last given to it */
  PetscInt       basisSize;
  Vec            previous[2]; /* the eigenvectors of the last estimate: farthest, nearest */
  PetscInt       products;
  PetscBool      converged;
  PetscReal      error;
} Estimator;

typedef enum { SPECTRUM_UNKNOWN, SPECTRUM_FARTHEST, SPECTRUM_BOTH_ENDS } Knowledge;
typedef enum { SWEEP_NONE, SWEEP_FORWARD, SWEEP_BACKWARD, SWEEP_SYMMETRIC } SweepOrder;

typedef struct {
  PC             owner;
  const char    *name;
  Settings       settings;
  System        *system;
  PCGMESORTuning use, rule; /* how the KSP uses the step, and the rule that follows; AUTO before tuning */
  Failure        failure;

  Schur      schur;
  Inner      a, q;
  Estimator  estimator;
  Knowledge  knowledge;
  Spectrum   spectrum, interval; /* as found, and with the margin; signed like the given Q */
  PetscInt   widenings;
  Parameters parameters;
  PetscReal  qScale;  /* applied to Q when the variant has no parameter for it */
  PetscReal  radius;  /* predicted, or -1 */
  Step       step;    /* for the positive Q */
  SweepOrder sweep;   /* the in-place form of the step, if the inner solves are smoothers and it has one */
  PetscBool  project; /* the null space out of each Q solve, which takes a reduction */

  Vec in[FIELD_COUNT], out[FIELD_COUNT];       /* of one application */
  Vec rhs[FIELD_COUNT], solution[FIELD_COUNT]; /* of an iteration */
  Vec work[FIELD_COUNT], spare[FIELD_COUNT];
  Vec previousStep;
  Vec whole[2]; /* for iterations on the application's own operator */
} Relaxation;

PetscErrorCode RelaxationInitialise(Relaxation *relaxation, PC owner, const char name[], PCGMESORVariant variant);
PetscErrorCode RelaxationSetUp(Relaxation *self, PCGMESORTuning use, PetscBool sameStructure);
PetscErrorCode RelaxationTune(Relaxation *self);
PetscErrorCode RelaxationReset(Relaxation *self);
PetscErrorCode RelaxationDestroy(Relaxation *self);

PetscErrorCode EstimatorGetEPS(Relaxation *relaxation, struct _p_EPS **eps);
PetscErrorCode EstimateSpectrum(Relaxation *relaxation);
PetscErrorCode EstimatorDestroy(Estimator *estimator);

PetscErrorCode RelaxationSolveQ(Relaxation *self, PetscBool transpose, Vec b, Vec y);
PetscErrorCode RelaxationStep(Relaxation *self, Step step, Vec const residual[FIELD_COUNT], Vec correction[FIELD_COUNT]);
PetscErrorCode RelaxationSweep(Relaxation *self, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);
PetscErrorCode RelaxationApply(Relaxation *self, PetscBool transpose, Vec b, Vec u);

/* The stationary iteration, for the KSP types and for PCApplyRichardson(). */
typedef struct Iteration Iteration;
struct Iteration {
  Relaxation *relaxation;
  Mat         matrix;
  Vec         b, u;
  PetscBool   zeroGuess, transpose, chebyshev, adaptive;
  KSPNormType normType;
  PetscInt    maxSteps;
  PetscBool   observed; /* false when nothing reads the steps, so that they can all run in one call */
  PetscErrorCode (*test)(Iteration *iteration, PetscReal norm, PetscBool again); /* sets `reason`; `again` repeats a step's test */
  void *context;

  PetscInt           steps;
  KSPConvergedReason reason;
  PetscBool          split; /* the iterate is in relaxation->solution, not in u */
};

PetscErrorCode IterationRun(Iteration *iteration);
PetscErrorCode IterationGetSolution(const Iteration *iteration, Vec u);
