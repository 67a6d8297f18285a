/* Restricted Schwarz for a whole level. PCASM would mix the fields of several ranks, and ILU needs all multipliers last. */
#pragma once

#include "fields/unknowns.h"

/* All NULL on one rank. */
typedef struct {
  Vec        in[FIELD_COUNT], out[FIELD_COUNT];
  VecScatter overlap[FIELD_COUNT], within[FIELD_COUNT]; /* from a field to all its rows in the subdomain, and to this rank's own */
} Subdomain;

typedef PetscErrorCode (*LocalSolve)(void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);

PetscErrorCode SubdomainCreate(const Mat blocks[4], Subdomain *self, Mat local[4]);
PetscErrorCode SubdomainSolve(Subdomain *self, LocalSolve solve, void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT],
                              Vec solution[FIELD_COUNT]);
PetscErrorCode SubdomainReset(Subdomain *self);
