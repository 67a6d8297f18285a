/* Where each value of the blocks lies in the application's matrices, and which of their entries the blocks have no place for. */
#pragma once

#include "system/system.h"

enum { OPERATOR, PRECONDITIONING, MATRIX_COUNT };
enum { OWNED, GHOST, PARTS };
enum { BLOCK_A, BLOCK_B, BLOCK_D, BLOCK_C, BLOCK_P22, BLOCK_COUNT };

typedef struct {
  PetscInt *at, count, capacity;
} Places;

/* For one block, all of whose entries come from one piece of one matrix. A place is -1 where that stores none. */
typedef struct {
  int       matrix;
  PetscInt  piece;
  Stamp     pattern;
  PetscInt *from[PARTS];    /* for each value, but for those on the diagonal */
  PetscInt *diagonal;       /* for each row of a square block; else NULL */
  PetscInt *leftOut[PARTS]; /* where each node starts in the next list */
  Places    dropped[PARTS]; /* the entries that were negligible */
  PetscInt  absent;         /* how many of those the shape could have held */
} BlockMap;

/* Of one part of one piece. */
typedef struct {
  Places   zeros;             /* entries that must stay zero: off the diagonal of decoupled rows, in their columns, and in an absent block */
  Places   lifted, decoupled; /* pairs of an entry, and of its place in the lift or in the list of decoupled rows */
  Stamp    pattern;           /* the matrix and its nonzero state */
  PetscInt entries;
  uint64_t checksum; /* of their columns, for a matrix that is converted each time */
} PartMap;

typedef struct Gather {
  BlockMap       block[BLOCK_COUNT];
  PetscInt       pieces[MATRIX_COUNT];
  PartMap       *parts[MATRIX_COUNT]; /* PARTS for each piece */
  unsigned char *coupled;             /* work space, for each row of one field */
  Mat            corner;              /* the multipliers' block of an operator without entries, */
  PetscObjectId  wrapped;             /* and that operator */
} Gather;

static inline Mat SystemBlock(const System *system, int block)
{
  return (const Mat[]){system->A, system->B, system->D, system->C, system->P22}[block];
}

/* The same pieces twice if there is one matrix. */
PetscErrorCode GatherCreate(const System *system, Pieces *const pieces[MATRIX_COUNT], Gather **gather);
PetscErrorCode GatherFits(Gather *gather, const System *system, Pieces *const pieces[MATRIX_COUNT], PetscBool *fits);
PetscErrorCode GatherDestroy(Gather **gather);
