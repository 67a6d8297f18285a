/* Reads the appendix of a dump: the program's partition, Q, null spaces and coordinates. */
#pragma once

#include "binary.h"
#include "problem.h"

typedef struct {
  Partition partition; /* the program's, if it ran on as many ranks */
  PetscInt  primalBlockSize;
  int64_t   records; /* where they start */
} Appendix;

/* Collective. The part that is needed before the matrix is read. It starts at `position`, and the stream goes back to the matrix. */
PetscErrorCode ReadAppendixHeader(Input *input, int64_t position, Problem *problem, Appendix *appendix);

/* Collective. The rest, for a problem that has its matrices and fields. */
PetscErrorCode ReadAppendixRecords(Input *input, const Appendix *appendix, Problem *problem);
