/* Finds the primal unknowns and the multipliers. */
#pragma once

#include "saddle/pieces.h"

enum { MAX_FIELDS = 64 };

/* What the program has said about its fields. */
typedef struct {
  const char *name;              /* of the PC type, for messages */
  IS          sets[FIELD_COUNT]; /* from PCGMESORSetIS() */
  PetscInt    splitCount;        /* from PCFieldSplitSetIS() */
  IS          splits[MAX_FIELDS];
  PetscInt    groupCount, groupOfSlot[MAX_FIELDS]; /* from PCFieldSplitSetFields(); groups count from 1 */
  PetscInt    blockSize;
  PetscInt    multiplierCount, multipliers[MAX_FIELDS];
} FieldRequest;

typedef struct {
  Unknowns    unknowns;
  PetscInt   *field;  /* of each local row */
  const char *source; /* for the viewer */
  IS          sets[FIELD_COUNT];
  IS          origin[FIELD_COUNT]; /* the program's own index set, where a field is exactly one */
  IS          order[FIELD_COUNT];  /* each unknown's position in `origin`; NULL when the order is ours */
} Fields;

/* The evidence that the matrix gives. */
typedef struct {
  const Pieces      *pieces;
  const PetscScalar *diagonal;
  const RowKind     *kind;
  Mat                hidden; /* the operator, when it has no entries and the pieces are the preconditioning matrix's */
} Evidence;

/* Any number of fields, before they are grouped into two. */
typedef struct {
  PetscInt    count, *label;
  IS          sets[MAX_FIELDS]; /* where the source has them */
  const char *source;
} Labelling;

PetscErrorCode FieldsFind(const FieldRequest *request, DM dm, Mat amat, Mat pmat, const Evidence *evidence, Fields *fields);
PetscErrorCode FieldsReset(Fields *fields);

PetscErrorCode LabelFromSets(Mat matrix, PetscInt count, const IS sets[], const char source[], Labelling *labelling);
PetscErrorCode OrderInSet(Mat matrix, IS set, PetscInt count, const PetscInt rows[], IS *order);
PetscErrorCode DMDescribes(DM dm, Mat matrix, PetscBool *describes);
PetscErrorCode LabelFromDM(DM dm, Mat matrix, Labelling *labelling, PetscInt **component);
PetscErrorCode LabelFromZeroDiagonal(const Evidence *evidence, Labelling *labelling);
PetscErrorCode LabelFromSigns(const Evidence *evidence, Labelling *labelling);
PetscErrorCode FindZeroBlocks(const Evidence *evidence, const Labelling *labelling, PetscBool isZero[], PetscBool *found);
PetscErrorCode GroupBySigns(const Evidence *evidence, const Labelling *labelling, PetscBool opposite[], PetscBool *found);
