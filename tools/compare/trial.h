/* Runs one candidate so that neither its failure nor its slowness ends the program. */
#pragma once

#include "candidates.h"
#include "../errors.h"
#include "../solve/solver.h"

typedef struct {
  const Problem   *problem;
  const Split     *split;
  const Candidate *candidate;
  double           seconds; /* allowed */

  PetscBool ran;      /* to an outcome; else the remark says why not */
  PetscBool stranded; /* this rank met an error, and the others wait for it in vain; only MPI_Abort() is left */
  Outcome   outcome;
  double    bytes; /* at the peak, over all ranks; negative if unknown */
  char      remark[MESSAGE_LENGTH];
} Trial;

/* Collective. The caller sets the first group of members. */
PetscErrorCode TrialRun(Trial *trial);

/* The same solve again, unguarded, for the sake of its solution. */
PetscErrorCode TrialRepeat(const Trial *trial, Vec solution);
