/* Finds the primal unknowns and the multipliers. */
#pragma once

#include "fields/labelling.h"
#include "fields/unknowns.h"

/* From PCSetCoordinates(). */
typedef struct {
  PetscInt   dimension, count;
  PetscReal *values;
} Coordinates;

/* What the program has said about its fields. */
typedef struct {
  const char *name;              /* of the PC type, for messages */
  IS          sets[FIELD_COUNT]; /* from PCGMESORSetIS() */
  PetscInt    splitCount;        /* from PCFieldSplitSetIS() */
  IS          splits[MAX_FIELDS];
  PetscBool   splitsRead;                          /* by a set-up, so later ones are ignored, as PCFIELDSPLIT ignores them */
  PetscInt    groupCount, groupOfSlot[MAX_FIELDS]; /* from PCFieldSplitSetFields(); groups count from 1 */
  PetscInt    blockSize;
  PetscInt    multiplierCount, multipliers[MAX_FIELDS];
  Coordinates coordinates;
  PetscBool   byNodes;         /* the primal field may be stored in blocks */
  PetscBool   mayMove, mayPad; /* for that, as nothing of the program's depends on the number of multipliers, or of primal unknowns */
  PetscBool   mayRefill;       /* nothing else has changed since the last matrices */
  PetscBool   sampled;         /* later values will be compared with these */
  PetscReal   roundedSpread;   /* the blocks are read in single precision if the diagonal of A spreads less than this; 0 for never */
} FieldRequest;

typedef struct {
  Unknowns    unknowns;
  PetscInt   *field;    /* of each local row */
  const char *source;   /* for the viewer */
  PetscBool   inferred; /* from the entries, so new values may show other fields */
  IS          sets[FIELD_COUNT];
  IS          origin[FIELD_COUNT]; /* the program's own index set, where a field is exactly one */
  IS          order[FIELD_COUNT];  /* each unknown's position in `origin`; NULL when the order is ours */
} Fields;

PetscErrorCode FieldsFind(const FieldRequest *request, DM dm, Mat amat, Mat pmat, const Evidence *evidence, Fields *fields);
PetscErrorCode FieldsReset(Fields *fields);
