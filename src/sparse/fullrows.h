/* The sweeps' storage in PetscScalar, in the natural order, and the passes over it. */
#pragma once

#include "sparse/view.h"

typedef struct {
  int32_t      count, *start, *column;
  PetscScalar *value;
} FullRows;

/* A product needs `lower` alone, which then holds everything. */
typedef struct {
  FullRows     lower, upper; /* the upper triangle has its last row first */
  PetscScalar *diagonal, *inverse;
} FullMatrix;

void           FullMultListed(const FullRows *rows, PetscInt count, const PetscInt list[], const PetscScalar x[], PetscScalar z[]);
void           FullAppend(FullRows *rows, const CsrPart *part, PetscInt k, PetscInt end, PetscInt stride);
PetscErrorCode FullRowsCreate(PetscInt rows, PetscInt entries, FullRows *out);
PetscErrorCode FullRowsDestroy(FullRows *rows);
PetscErrorCode FullMatrixCreate(const CsrView *view, PetscBool forSweeps, const PetscScalar damping[], FullMatrix *matrix);
PetscErrorCode FullMatrixDestroy(FullMatrix *matrix);
void           FullMultAdd(const FullRows *rows, PetscReal alpha, const PetscScalar x[], const PetscScalar y[], PetscScalar z[]);
void           FullMultUpper(const FullMatrix *matrix, const PetscScalar x[], PetscScalar z[]);
void FullMultAddWithUpper(const FullMatrix *matrix, const PetscScalar upper[], PetscReal alpha, const PetscScalar x[], const PetscScalar y[],
                          PetscScalar z[]);
void FullHalfSweep(const FullMatrix *matrix, PetscBool backward, const PetscScalar b[], PetscScalar other[], PetscScalar x[]);
