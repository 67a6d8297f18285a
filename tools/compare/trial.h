/* Times one candidate, after a warm-up, so that neither its failure nor its slowness ends the program. */
#pragma once

#include "candidates.h"
#include "../errors.h"
#include "../solve/solver.h"

enum { MOST_RUNS = 99 };

typedef struct Trial {
  const Problem      *problem;
  const Split        *split;
  const Candidate    *candidate;
  double              seconds; /* allowed for each run */
  int                 runs;    /* that are timed, if the warm-up converges */
  const struct Trial *first;   /* of the array that holds this one */

  PetscBool           ran;      /* to an outcome; else the remark says why not */
  PetscBool           stranded; /* this rank met an error, and the others wait for it in vain; only MPI_Abort() is left */
  const struct Trial *twin;     /* an earlier trial that the warm-up has only repeated; NULL for a distinct solver */
  Outcome             outcome;  /* of the run with the median time */
  double              bytes;    /* at the peak of the warm-up, over all ranks; negative if unknown */
  char                remark[MESSAGE_LENGTH];
} Trial;

static inline double TotalSeconds(const Outcome *outcome)
{
  return outcome->setUpSeconds + outcome->solveSeconds;
}

static inline PetscBool IsContender(const Trial *trial)
{
  return (PetscBool)(trial->ran && trial->outcome.solved && !trial->twin);
}

/* Collective. The caller sets the first group of members. */
PetscErrorCode TrialRun(Trial *trial);

/* The same solve again, unguarded, for the sake of its solution. */
PetscErrorCode TrialRepeat(const Trial *trial, Vec solution);
