/* Where the columns of the pieces go, and the nodes that suit the primal field. */
#pragma once

#include "fields/unknowns.h"
#include "sparse/pieces.h"

/* One of the two fields, or DECOUPLED for a row that is solved apart from the rest. */
enum { DECOUPLED = FIELD_COUNT, DESTINATION_COUNT };

typedef struct {
  PetscInt block, column;
} Destination;

/* The rows beside decoupled ones, with their entries in those columns of the whole. */
typedef struct {
  Mat          matrix; /* NULL if there are none */
  PetscInt     count;
  Destination *rows;
  Vec          image;
} Lift;

/* Assembly leaves entries that should have cancelled; they would cost as much as real ones in every sweep. */
static const PetscReal assemblyRounding = 500 * PETSC_MACHINE_EPSILON;

/* Single precision holds a row whose magnitudes add up to within this factor of 1. */
static const PetscReal roundedRange = 1e28;

PetscErrorCode PieceGetDestinations(Piece *piece, PetscInt size, const Destination whole[], const PetscInt first[], Destination **destinations);
PetscErrorCode ChooseShapeOfA(const Pieces *pieces, Destination *const destinations[], const PetscInt primalRows[], PetscInt primal,
                              PetscInt nodeSize, Shape *shape);
