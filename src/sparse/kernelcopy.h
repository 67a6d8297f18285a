/* The packed copy that is attached to a matrix, and the state of the passes that read it. */
#pragma once

#include "sparse/band.h"
#include "sparse/kernel.h"
#include "sparse/packed.h"
#include "sys/stamp.h"

typedef struct {
  PCGMESORKernels  requested, type;
  KernelUse        use;
  PetscObjectState state;
  Stamp            pattern; /* empty unless the copy is in the shape that the matrix is stored in */
  PetscLogDouble   flops;
  PackedMatrix     owned, border; /* the second holds the entries on other ranks */
  PackedMatrix     damping;       /* what a sweep adds to the diagonal of those rows */
  PetscBool        damped;        /* that is not all zeros */
  int32_t         *borderLanes;   /* of those rows, if the sweeps are in slices */
  PetscSF          halo;
  MPI_Datatype     node[2]; /* of a vector in full and in single precision, if there is a halo */
  void            *ghosts, *returned;
  PetscInt         returnCount, *returnedTo; /* the owned column that each value from another rank is added to */
  Entries          held;                     /* one triangle's product with the vector that the last half sweep returned, while that is unchanged */
  Stamp            swept;
  Direction        direction; /* of that half sweep, which names the triangle */
  Band            *band;
  Mat              transpose;
  PetscObject      lender; /* NULL, or the holder of the kernel that `owned` belongs to, which is then read transposed */
} Kernel;

PetscErrorCode KernelGetAttached(Mat matrix, Kernel **kernel);
PetscErrorCode KernelFind(Mat matrix, Kernel **kernel);
