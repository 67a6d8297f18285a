/* A dump as a file: PETSc's objects in it, and the checksum that ends it. */
#pragma once

#include "sparse/pieces.h"

PetscErrorCode DumpOpen(MPI_Comm comm, const char path[], PetscViewer *viewer);
PetscErrorCode DumpCreateAIJ(Pieces *pieces, Mat *aij);
PetscErrorCode DumpMatrix(Pieces *pieces, PetscViewer viewer);
PetscErrorCode DumpVector(Vec vector, PetscViewer viewer);
PetscErrorCode DumpClose(PetscViewer *viewer);
