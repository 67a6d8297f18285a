/* Restricted Schwarz for a whole level. PCASM would mix the fields of several ranks, and ILU needs all multipliers last. */
#pragma once

#include "fields/unknowns.h"

typedef struct {
  Vec        whole;           /* the two fields end to end */
  Vec        in, out;         /* of the subdomain */
  VecScatter overlap, within; /* from `whole` to all of those, and to this rank's own rows; NULL on one rank */
} Subdomain;

PetscErrorCode SubdomainCreate(const Mat blocks[4], Subdomain *self, Mat *local);
PetscErrorCode SubdomainSolve(Subdomain *self, PC pc, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);
PetscErrorCode SubdomainReset(Subdomain *self);
