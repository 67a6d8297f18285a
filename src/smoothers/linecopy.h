/* A partition ignores the chains, and cutting one loses what it is for. So the sweeps work on a copy of A in which each has one owner. */
#pragma once

#include "smoothers/lines.h"
#include "sparse/loops.h"

/* A chain that winds back on itself is cut where a row reaches further back than this. */
enum { WIDEST = 24 };

typedef struct {
  PetscInt first, end, width; /* its rows, and the half width of its band */
  size_t   band;              /* where that starts. Row by row it holds L, the inverse pivot, and U over the pivot */
} Line;

/* The chains, which a transposed copy shares. */
typedef struct {
  PetscBool single;
  PetscInt  nodeSize; /* they hold whole multiples of this many rows */
  Shape     shape;    /* of the matrix that they were found in */
  IS        order;
  Mat       permutation; /* from that order to the matrix's */
  PetscInt  count, *start;
  PetscReal grip; /* of the values that they were found for */
} Chains;

struct Lines {
  Chains         chains;
  Mat            A;       /* only to make the transpose from */
  Mat            ordered; /* kept only where it can be updated in place */
  Stamp          pattern; /* of that, if what follows was made of its own blocks */
  Stamp          relaxed; /* the last result, for which `x` and `upperSum` still hold */
  VecScatter     scatter;
  Vec            b, x;
  PetscInt       rows, count;
  Line          *line;
  PetscReal      grip; /* the mean share that the band has of what a row holds beside its diagonal */
  Entries        bands;
  PetscScalar   *lowerSum, *upperSum, *ghosts, *scratch;
  PetscScalar   *exact;             /* room for the band of one line */
  PackedMatrix   triangles, border; /* the entries in earlier lines and in later ones; those on other ranks */
  PetscLogDouble flops;
  PetscSF        halo;
  MPI_Datatype   node;
  Lines         *transpose;
};

PetscErrorCode LinesCreateTranspose(Lines *self);
