/* One relaxation of the family on a system in normal form: Q, the inner solvers, the spectrum, the parameters, the step. */
#pragma once

#include "blocks/approximation.h"
#include "blocks/inner.h"
#include "fields/unknowns.h"
#include "plan/plan.h"
#include "plan/settings.h"
#include "sparse/radius.h"
#include "sys/failure.h"
#include "system/system.h"
#include "theory/step.h"

typedef struct {
  Balanced  schur;                  /* after the inverse of Q; kept between estimates only for new values in place */
  PetscReal negligible;             /* eigenvalues below this belong to a null space */
  PetscReal value, error, opposite; /* the leading Ritz value, its relative residual, and the smallest one */
} Search;

typedef struct {
  Search         search;
  struct _p_EPS *eps;
  PetscReal      tolerance; /* the defaults last given to it */
  PetscInt       basisSize;
  Vec            previous[2]; /* the eigenvectors of the last estimate: farthest, nearest */
  PetscInt       products;
  PetscBool      converged, optionsRead;
  PetscReal      error;
} Estimator;

typedef enum { SPECTRUM_UNKNOWN, SPECTRUM_FARTHEST, SPECTRUM_BOTH_ENDS } Knowledge;
typedef enum { SWEEP_NONE, SWEEP_FORWARD, SWEEP_BACKWARD, SWEEP_SYMMETRIC } SweepOrder;

typedef struct {
  PC             owner;
  const char    *name;
  Settings       settings;
  System        *system;
  Plan          *plan;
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

  Vec in[FIELD_COUNT], out[FIELD_COUNT]; /* of one application */
  Vec work[FIELD_COUNT], spare[FIELD_COUNT];
  Vec previousStep, firstTerm;
  Vec whole[2]; /* for iterations on the application's own operator */
} Relaxation;
