/* What every source of transfers has in common. Each is one file, whose Use function puts it in charge of a coarsener. */
#pragma once

#include "fields/unknowns.h"

/* After each field's interpolation may come a narrower one of the primal field, whose transpose restricts in its place. */
enum { RESTRICTION = FIELD_COUNT, TRANSFER_COUNT };

typedef struct Coarsener Coarsener;

typedef struct {
  PetscBool geometric; /* it gives the transfers of both fields, and keeps the DM's distribution on every level */

  /* The interpolation to the level of A. A source that is not geometric gives the primal one alone. */
  PetscErrorCode (*next)(Coarsener *self, Mat A, Mat transfer[]);

  /* Moves what it holds for the columns of that interpolation onto every stride-th rank. May be NULL. */
  PetscErrorCode (*gather)(Coarsener *self, Mat transfer);
  PetscErrorCode (*destroy)(void *data); /* may be NULL */
} TransferType;

struct Coarsener {
  const TransferType *type;
  void               *data;
  PetscBool           exhausted;  /* the source has given its last level */
  PetscBool           unsmoothed; /* aggregates are left as they are */
  PetscBool           narrow;     /* a grid also gives a restriction */
  PetscBool           byNodes;    /* the levels may be stored in blocks */
  int                 fields;
  PetscInt           *component; /* of each row of the level; NULL where that is not known, or has no meaning */
  PetscReal           growth;    /* of the rows of a node, in the last transfer */
  PetscInt            modeCount; /* vectors that the program says A nearly annihilates, on this level */
  Vec                *modes;
  PetscInt            threshold, stride; /* of the gathering onto fewer ranks */
};

/* Retires the source that was in charge. */
static inline PetscErrorCode CoarsenerUse(Coarsener *self, const TransferType *type, void *data)
{
  PetscFunctionBegin;
  if (self->type && self->type->destroy) PetscCall(self->type->destroy(self->data));
  self->type      = type;
  self->data      = data;
  self->exhausted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
