/*
  The stiff side of a jump in the coefficients. Unknowns there can move together at almost no energy, like hinged bars. Point
  relaxation does not damp such modes and coarse levels cannot hold them, so each sweep also solves on this thin band.
*/
#pragma once

#include "sparse/view.h"
#include "sparse/work.h"

/* Unless some jump exceeds this, a band costs more than it saves. It is clear of 1000, which rounding would put on either side. */
static const PetscReal hingeContrast = 1100;

typedef struct {
  PetscInt count, *rows;               /* local rows in the band */
  PetscInt touchedCount, *touchedRows; /* those that have an entry in its columns */
  Mat      equations;                  /* the band's rows of the matrix */
  Mat      block;                      /* their entries in its columns, as AIJ */
  PC       solver;
  Vec      whole, residual, correction;
} Band;

PetscErrorCode HasJump(Mat matrix, Vec diagonal, PetscReal factor, PetscBool *found);
PetscErrorCode BandSetUp(Mat matrix, Band **band);
PetscErrorCode BandCorrect(Band *band, Entries b, Entries x);
PetscErrorCode BandDestroy(Band **band);
