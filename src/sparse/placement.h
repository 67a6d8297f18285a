/* A copy of parts of some matrices, in blocks of one entry. It takes new values by a record of where each of them goes. */
#pragma once

#include "sparse/view.h"

enum { OF_ROWS, OF_COLUMNS };

/* A matrix that the copy has entries of. Indices are local, and scalar. */
typedef struct {
  CsrView        *view;
  const PetscInt *at[2];     /* its row or column for each of the copy, or -1. It is NULL if they follow each other, */
  PetscInt        offset[2]; /* from this one of the copy on */
} Origin;

typedef struct {
  MPI_Comm      comm;
  PetscInt      size[2], count;
  const Origin *origins;
  PetscBool     diagonal; /* all of it gets a place */
  PetscBool     held;     /* more values will come, with the origins lying as they do now for as long as their patterns stay */
} Collage;

PetscErrorCode CopyEntries(const Collage *collage, Mat *copy);
