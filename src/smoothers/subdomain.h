/* Restricted Schwarz for a whole level. PCASM would mix the fields of several ranks, and ILU needs all multipliers last. */
#pragma once

#include <petscsf.h>
#include "fields/unknowns.h"

/* One field's nodes in the subdomain, which are in global order. */
typedef struct {
  PetscInt size, before, owned, count; /* of a node; the nodes before this rank's own, those, and all */
  PetscSF  halo;                       /* to the others */
  Vec      in, out;
} Patch;

/* All NULL on one rank. */
typedef struct {
  Patch patch[FIELD_COUNT];
} Subdomain;

typedef PetscErrorCode (*LocalSolve)(void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT]);

PetscErrorCode SubdomainSetUp(const Mat blocks[4], Subdomain *self, Mat local[4]);
PetscErrorCode SubdomainSolve(Subdomain *self, LocalSolve solve, void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT],
                              Vec const solution[FIELD_COUNT]);
PetscErrorCode SubdomainReset(Subdomain *self);
