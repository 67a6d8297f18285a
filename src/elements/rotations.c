#include "elements/rotations.h"
#include "sys/bulk.h"
#include "sys/reduce.h"

enum { MOST_VECTORS = 12 };

/* A vector adds nothing if less than this share of it is new. Rotations about a far origin are mostly translation. */
static const PetscReal known = 100 * PETSC_SQRT_MACHINE_EPSILON;

typedef struct {
  const Nodes *nodes;
  PetscInt     rows, count;
  Vec          vectors[MOST_VECTORS]; /* orthonormal */
} Basis;

/* Takes the vector over. Only the rows of nodes count. */
static PetscErrorCode Extend(Basis *basis, Vec vector)
{
  PetscScalar *values, overlaps[MOST_VECTORS];
  PetscReal    length;

  PetscFunctionBegin;
  PetscCall(VecGetArray(vector, &values));
  for (PetscInt i = 0; i < basis->rows; i++)
    if (basis->nodes->node[i] < 0) values[i] = 0;
  PetscCall(VecRestoreArray(vector, &values));
  PetscCall(VecNormalize(vector, NULL));
  PetscCall(VecMDot(vector, basis->count, basis->vectors, overlaps));
  for (PetscInt k = 0; k < basis->count; k++) overlaps[k] = -overlaps[k];
  PetscCall(VecMAXPY(vector, basis->count, overlaps, basis->vectors));
  PetscCall(VecNormalize(vector, &length));
  if (length > known && length < 2 && basis->count < MOST_VECTORS) basis->vectors[basis->count++] = vector;
  else PetscCall(VecDestroy(&vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetCoordinates() is given a point for each row of the system, or for each primal row, or for each primal node. -1 for a row without one. */
static PetscInt PointIndex(const System *system, PetscInt row)
{
  const PetscInt  count    = system->coordinates->count;
  const Unknowns *unknowns = &system->fields.unknowns;
  const Nodes    *nodes    = &system->elements.nodes;

  if (count == unknowns->size) return unknowns->rows[PRIMAL][row];
  if (count == unknowns->count[PRIMAL]) return row;
  return nodes->interleaved ? row / nodes->size : nodes->node[row];
}

static const PetscReal *PointOfRow(const System *system, PetscInt row)
{
  return system->coordinates->values + PointIndex(system, row) * system->coordinates->dimension;
}

static PetscErrorCode CoordinatesFit(const System *system, PetscBool *fit)
{
  const Coordinates *given    = system->coordinates;
  const Unknowns    *unknowns = &system->fields.unknowns;
  const Nodes       *nodes    = &system->elements.nodes;
  PetscBool          misfit   = (PetscBool)(!given || given->dimension < nodes->size);

  PetscFunctionBegin;
  if (!misfit) misfit = (PetscBool)(given->count != unknowns->size && given->count != unknowns->count[PRIMAL] && given->count != nodes->count);
  PetscCall(AnyRank(system->comm, &misfit));
  *fit = (PetscBool)!misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the program's coordinates; 0 if it gave none that fit. */
PetscErrorCode SystemCountAxes(System *system, PetscInt *dimension)
{
  const Nodes *nodes;
  PetscBool    fit;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&system->coordinates->dimension, dimension, 1, MPIU_INT, MPI_MAX, system->comm));
  if (!*dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetNodes(system, &nodes));
  PetscCall(CoordinatesFit(system, &fit));
  if (!fit) *dimension = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Then gives each primal row of the application's vector its point's coordinate, and the other rows zero. */
PetscErrorCode SystemCopyAxis(const System *system, PetscInt axis, Vec whole)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  PetscScalar    *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(whole));
  PetscCall(VecGetArray(whole, &values));
  for (PetscInt i = 0; i < unknowns->count[PRIMAL] && axis < system->coordinates->dimension; i++)
    if (unknowns->rows[PRIMAL][i] < unknowns->size && PointIndex(system, i) >= 0) values[unknowns->rows[PRIMAL][i]] = PointOfRow(system, i)[axis];
  PetscCall(VecRestoreArray(whole, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the translation along an axis if the two are the same, and else the rotation in their plane. */
static PetscErrorCode AddRigidMotion(const System *system, PetscInt first, PetscInt second, Basis *basis)
{
  PetscScalar *values;
  Vec          motion;

  PetscFunctionBegin;
  PetscCall(BulkVec(system->comm, basis->rows, &motion));
  PetscCall(VecGetArray(motion, &values));
  for (PetscInt i = 0; i < basis->rows; i++) {
    if (basis->nodes->slot[i] == first) values[i] = first == second ? 1 : -PointOfRow(system, i)[second];
    else if (basis->nodes->slot[i] == second) values[i] = PointOfRow(system, i)[first];
  }
  PetscCall(VecRestoreArray(motion, &values));
  PetscCall(Extend(basis, motion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the near-null space, or else from the coordinates. The caller destroys the vectors and frees the array. */
PetscErrorCode SystemCreateRotations(System *system, PetscInt *count, Vec **rotations)
{
  Basis      basis      = {.rows = system->fields.unknowns.count[PRIMAL]};
  const Vec *given      = NULL;
  PetscInt   givenCount = 0;
  PetscBool  placed     = PETSC_FALSE;

  PetscFunctionBegin;
  *count     = 0;
  *rotations = NULL;
  PetscCall(SystemGetNodes(system, &basis.nodes));
  PetscCall(CoordinatesFit(system, &placed));
  if (system->nearNull) PetscCall(MatNullSpaceGetVecs(system->nearNull, NULL, &givenCount, &given));
  if (!basis.nodes->size || (!placed && !givenCount)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt a = 0; a < basis.nodes->size; a++) PetscCall(AddRigidMotion(system, a, a, &basis));
  const PetscInt constants = basis.count;

  for (PetscInt v = 0; v < givenCount; v++) {
    Vec copy;

    PetscCall(BulkVecLike(given[v], &copy));
    PetscCall(VecCopy(given[v], copy));
    PetscCall(Extend(&basis, copy));
  }
  if (basis.count > constants) placed = PETSC_FALSE;
  for (PetscInt b = 1; b < basis.nodes->size && placed; b++)
    for (PetscInt a = 0; a < b; a++) PetscCall(AddRigidMotion(system, a, b, &basis));
  for (PetscInt v = 0; v < constants; v++) PetscCall(VecDestroy(&basis.vectors[v]));
  *count = basis.count - constants;
  PetscCall(PetscMalloc1(*count, rotations));
  PetscCall(PetscArraycpy(*rotations, basis.vectors + constants, *count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
