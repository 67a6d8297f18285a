/* Distributed objects from PETSc's binary format. Each call reads the object at the stream's position, and leaves the stream after it. */
#pragma once

#include <petscmat.h>
#include "input.h"

typedef struct {
  PetscInt blockSize;
  PetscInt localRows; /* PETSC_DECIDE on all ranks, or on none. It gives way to the block size */
} Partition;

/* Goes to the start of the file, and gives the class of the first object. Any other value than a FILE_CLASSID means text. */
PetscErrorCode BinaryStart(Input *input, int64_t *classId);

/* The class of the next object, or -1 at the end. */
int64_t BinaryPeek(Input *input);

/* A PetscInt, big-endian; -1 at the end. */
int64_t ReadInteger(Input *input);
int64_t BytesLeft(const Input *input);

PetscErrorCode ReadBinaryMatrix(Input *input, Partition partition, Mat *matrix);
PetscErrorCode ReadBinaryVector(Input *input, Vec vector);

/* Gives each rank those of the listed rows that it owns, in order. */
PetscErrorCode ReadBinaryRows(Input *input, Mat matrix, IS *rows);
