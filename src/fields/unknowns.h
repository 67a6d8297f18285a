/* The two fields, as the later stages see them. */
#pragma once

#include <petscdm.h>
#include "sys/compat.h"

enum { PRIMAL, MULTIPLIER, FIELD_COUNT };

/* How the two fields sit in the application's vector. */
typedef struct {
  DM             dm;                  /* NULL unless it describes that vector */
  PetscInt       size;                /* of the local part */
  PetscInt       count[FIELD_COUNT];  /* local rows of each field */
  PetscInt      *rows[FIELD_COUNT];   /* in increasing order, padding aside */
  PetscBool      padded;              /* some rank has primal rows that only fill a node. They are `size`, and count as empty rows */
  PetscInt      *component;           /* a guess for each local row, or NULL */
  unsigned char *active[FIELD_COUNT]; /* 0 on the rows that are solved apart from the rest, else 1 */
} Unknowns;

PetscErrorCode UnknownsMask(const Unknowns *unknowns, int field, Vec v);
