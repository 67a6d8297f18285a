/*
  The plugin's own matrices: compressed rows of blocks, inside a shell. Unlike AIJ they cost nothing to create, share one halo among all
  their readers, and can give up their values once a rounded copy exists. All counts and indices are of nodes.
*/
#pragma once

#include <petscsf.h>
#include "sparse/shape.h"
#include "sys/stamp.h"

typedef struct {
  PetscInt    *start, *column, count, capacity;
  PetscScalar *value;
  float       *rounded;   /* in place of that */
  float       *remainder; /* NULL, or a block for each row: the sum of what rounding took from it, which counts towards its diagonal */
} CsrArrays;

enum { MOST_INPUTS = 4 };

/* See sparse/recipe.h. */
typedef struct {
  Stamp patterns[MOST_INPUTS];
  void *work; /* NULL if there is none */
  PetscErrorCode (*destroy)(void *work);
} Recipe;

typedef struct {
  Shape        shape;
  PetscInt     rows, columns, ghosts, firstColumn, *ghostColumns;
  CsrArrays    owned, ghost;
  PetscBool    distributed;
  PetscSF      halo;                                       /* made at its first use */
  PetscScalar *ghostValues;                                /* room for those of a vector */
  Mat          scalar;                                     /* a copy in blocks of one entry, for as long as the values stay */
  Mat          aij;                                        /* a copy for a library */
  PetscBool    aijIsCurrent;                               /* it is kept through new values, for the library's symbolic work */
  PetscErrorCode (*restore)(Mat matrix, CsrArrays *owned); /* while `owned` is released */
  PetscObjectState pattern;                                /* grows whenever that may have changed */
  PetscBool        held;                                   /* it is never released, as new values will be written into it */
  PetscBool        wrapped;                                /* an AIJ matrix works on these arrays, so they cannot be exchanged */
  PetscInt        *diagonal;                               /* see StoredListDiagonal() */
  PetscReal        width;                                  /* see sparse/width.h; 0 until it is measured */
  Recipe           recipe;
} Stored;

#define TOO_MANY "Too many entries on one rank; use more ranks or 64-bit indices"

/* What an AIJ copy has attached to it. */
#define ORIGINAL_KEY "GMESOR_original"
#define STORAGE_KEY  "GMESOR_storage"

PetscErrorCode CsrArraysCreate(Shape shape, PetscInt rows, PetscInt capacity, CsrArrays *arrays);
PetscErrorCode CsrArraysAllocate(Shape shape, PetscBool rounded, CsrArrays *arrays);
PetscErrorCode CsrArraysRound(Shape shape, CsrArrays *arrays);
PetscErrorCode CsrArraysDestroy(CsrArrays *arrays);
PetscErrorCode CreateHalo(PetscLayout layout, PetscInt width, PetscInt count, const PetscInt columns[], PetscSF *halo);
PetscErrorCode StoredCreate(MPI_Comm comm, const Stored *contents, Mat *matrix);
PetscErrorCode StoredFind(Mat matrix, Stored **stored);
PetscErrorCode StoredGet(Mat matrix, Stored **stored);
PetscErrorCode GetStorage(Mat aij, Mat *storage);
PetscErrorCode StoredGetHalo(Mat matrix, PetscSF *halo);
PetscErrorCode StoredListDiagonal(Stored *self);
PetscErrorCode StoredNoteChange(Mat matrix);
PetscErrorCode StoredRelease(Mat matrix, PetscErrorCode (*restore)(Mat, CsrArrays *));
PetscErrorCode StoredRefill(Mat exact, Mat matrix);
PetscErrorCode AdoptValues(Mat *fresh, Mat *matrix);
