/* The solvers that -compare tries: the plugin's, PCFIELDSPLIT as an expert would tune it for each kind of system, ILU and a direct one. */
#pragma once

#include "traits.h"

typedef enum { FACTORS_NOTHING, FACTORS_A, FACTORS_WHOLE } Factors;

/* What a program must do for a solver, beside giving the options and the fields. */
enum { NEEDS_Q = 1, NEEDS_NEAR_NULL = 2, NEEDS_DIAGONAL = 4, NEEDS_ZEROS_LAST = 8 };

typedef struct {
  char        label[48];
  Settings    settings;
  PetscBool   isPlugin, needsFields;
  PetscBool   usesPmat; /* else it takes the operator as both matrices */
  Factors     factors;  /* the matrix whose factorisation costs about as much as this solver's */
  unsigned    needs;
  const char *obstacle; /* NULL, or why it cannot run */
} Candidate;

enum { MAX_CANDIDATES = 20 };

typedef struct {
  int       count;
  Candidate list[MAX_CANDIDATES];
} Candidates;

PetscErrorCode CandidatesList(const UserSettings *user, const Split *split, const Traits *traits, Candidates *candidates);

/* Changes the options of a solver that has failed, as an expert would for another try. False if nothing is left to change. */
PetscBool CandidateStrengthen(Candidate *candidate, PCFailedReason failure);
