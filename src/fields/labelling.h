/* What the sources of fields read and give. */
#pragma once

#include "sparse/pieces.h"

enum { MAX_FIELDS = 64 };

/* The evidence that the matrix gives. */
typedef struct {
  const Pieces      *pieces;
  const PetscScalar *diagonal;
  const RowKind     *kind;
  Mat                hidden; /* the operator, when it has no entries and the pieces are the preconditioning matrix's */
} Evidence;

/* Any number of fields, before they are grouped into two. */
typedef struct {
  PetscInt    count, *label;
  IS          sets[MAX_FIELDS]; /* where the source has them */
  const char *source;
} Labelling;
