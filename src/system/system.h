/*
  The application's system in normal form, the paper's K = [A B; D C] with D close to -B^H and a positive diagonal in A.

  Rows are scaled to get there and columns never are, so the unknowns keep their values. A row with only a diagonal entry
  (a boundary value, a pinned pressure) is "decoupled": it is solved on its own, its column moves to the right-hand side,
  and the blocks hold zeros in its place.
*/
#pragma once

#include "fields/components.h"
#include "fields/fields.h"
#include "fields/nodes.h"
#include "fields/unknowns.h"
#include "sys/rest.h"
#include "system/destinations.h"
#include "sys/stamp.h"
#include "system/drift.h"

/* What has been found out about the discretisation. Each part is sought when it is first needed. */
typedef struct {
  Nodes     nodes;
  Mat       linear;   /* the interpolation from the vertices of quadratic or higher elements, or NULL */
  Mat       gradient; /* from the multipliers to edge elements, onto the null space of A; or NULL */
  PetscBool cubic;    /* or higher: `linear` is then inexact beside a boundary */
  PetscBool nodesSought, linearSought;
} Elements;

typedef enum {
  BLOCKS_EXACT,
  BLOCKS_ROUNDED, /* read in single precision, but for C */
  BLOCKS_RELEASED /* held only as the sweeps read them */
} BlockPrecision;

typedef struct {
  MPI_Comm       comm;
  Fields         fields;     /* empty on a multigrid level, whose vectors are the two fields end to end */
  Components     components; /* see SystemGetComponents() */
  Elements       elements;
  Mat            A, B, D, C;          /* C is NULL when zero */
  Mat            P22;                 /* the multiplier block of the preconditioning matrix, where that is not C */
  Mat            twin;                /* that block where it is C, as new values may part them */
  PetscInt       nodeSize;            /* of the blocks that those are stored in */
  BlockPrecision precision;           /* of A, B, D and C */
  PetscBool      needsExact;          /* so later values are not read in single precision first */
  PetscBool      thinned;             /* on this rank, A lacks some block that the program stored */
  PetscBool      twoMatrices;         /* the operator is not the preconditioning matrix */
  PetscBool      fromAmat;            /* A is the operator's */
  PetscBool      assembled;           /* false when B, D and C only apply the operator */
  PetscBool      hermitianA, adjoint; /* adjoint: D = -B^H */
  PetscScalar   *scale[FIELD_COUNT];  /* of each field's rows; 0 on decoupled ones */
  PetscInt       decoupledCount, *decoupledRows;
  PetscScalar   *decoupledInverse; /* 0 for an empty row */
  Lift           lift;             /* from the right-hand side to what the decoupled unknowns add to the other rows */
  Vec            diagonal;         /* of A */
  Vec            filled;           /* what stands in for the zeros on the diagonal of A; NULL if it has none */
  PetscBool      newFields;        /* since the previous set-up */
  PetscBool      sameStructure;    /* as at the previous set-up, so transfers stay valid */
  PetscBool      refilled;         /* the blocks have kept their patterns since then */
  PetscBool      sameCoupling;     /* and B and D their values */
  struct Gather *gather;           /* for that; NULL before new values have come */
  PetscBool      spread;           /* some block draws on several pieces of a nest, */
  Mat            joined[2];        /* so those values pass through one copy of each matrix */
  unsigned       keepsZeros;       /* a bit for each of A, B, D and C whose stored zeros have been turning into entries */
  Rest           refillRest;       /* in matrices, after a new one was of no use */

  PetscInt           nullCount; /* an orthonormal basis of the multipliers that K maps to zero */
  PetscInt           nullRoom;  /* in the next two */
  Vec               *nullVectors;
  PetscScalar       *nullWork;
  PetscReal          nullWeight; /* the size of Q along them; 0 until it is needed */
  PetscBool          nullDeclared, nullOnBothSides;
  PetscBool          heldByC;     /* some vector would belong to it but for C */
  PetscBool          singularA;   /* along a null space of the whole system */
  PetscBool          freeFlow;    /* D annihilates a uniform one, so A alone decides that */
  PetscObjectId      declared[4]; /* the null space and the near-null space of each matrix, when those were read */
  MatNullSpace       nearNull;    /* of A */
  const Coordinates *coordinates; /* NULL on a level */

  Sample sample;    /* of the matrices that were read; empty unless the request asked for one */
  Stamp  described; /* the operator at the set-up, unless it is matrix-free */
  Stamp  source;    /* the operator that the blocks are an exact copy of, if there is one */
} System;

PetscErrorCode SystemGetComponents(System *system, const Components **components);
PetscErrorCode SystemGetNodes(System *system, const Nodes **nodes);
PetscErrorCode SystemForgetNodes(System *system);
PetscErrorCode SystemResetElements(System *system);
PetscErrorCode SystemResetLift(System *system);
PetscErrorCode SystemResetNullSpaces(System *system);
PetscErrorCode SystemReset(System *system);
