/* The solvers that -compare tries: the plugin's, PCFIELDSPLIT as an expert would tune it for each kind of system, and a direct one. */
#pragma once

#include "traits.h"

typedef enum { FACTORS_NOTHING, FACTORS_A, FACTORS_WHOLE } Factors;

typedef struct {
  char        label[48];
  Settings    settings;
  PetscBool   isPlugin, needsFields;
  PetscBool   usesPmat; /* else it takes the operator as both matrices */
  Factors     factors;  /* the matrix whose factorisation costs about as much as this solver's */
  const char *obstacle; /* NULL, or why it cannot run */
} Candidate;

enum { MAX_CANDIDATES = 16 };

typedef struct {
  int       count;
  Candidate list[MAX_CANDIDATES];
} Candidates;

PetscErrorCode CandidatesList(const UserSettings *user, const Split *split, const Traits *traits, Candidates *candidates);

/* For a second try, after pivoting has overrun MUMPS's estimate. False if there is nothing to enlarge. */
PetscBool CandidateEnlargeWorkspace(Candidate *candidate);
