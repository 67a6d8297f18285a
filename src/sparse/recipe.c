#include "sparse/recipe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* It keeps its entries from now on, as new values will come. The matrix may be NULL. */
PetscErrorCode StoredHold(Mat matrix)
{
  Stored *stored = NULL;

  PetscFunctionBegin;
  if (matrix) PetscCall(StoredFind(matrix, &stored));
  if (stored) stored->held = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IsHeld(Mat matrix, PetscBool *held)
{
  Stored *stored = NULL;

  PetscFunctionBegin;
  if (matrix) PetscCall(StoredFind(matrix, &stored));
  *held = (PetscBool)(stored && stored->held);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a matrix that may be NULL. One that is neither stored nor AIJ counts as having a new pattern with each change. */
PetscErrorCode StampPattern(Mat matrix, Stamp *stamp)
{
  Stored   *stored  = NULL;
  PetscBool hasRows = PETSC_FALSE;

  PetscFunctionBegin;
  if (matrix) PetscCall(StoredGet(matrix, &stored));
  if (matrix && !stored) PetscCall(HasRows(matrix, &hasRows));
  *stamp = matrix ? StampOf(matrix) : (Stamp){0, 0};
  if (stored) stamp->state = stored->pattern;
  if (hasRows) PetscCall(MatGetNonzeroState(matrix, &stamp->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank. Clears `holds`, and never sets it. */
PetscErrorCode PatternHolds(Stamp stamp, Mat matrix, PetscBool *holds)
{
  Stamp now = {0, 0};

  PetscFunctionBegin;
  PetscCall(StampPattern(matrix, &now));
  if (now.id != stamp.id || now.state != stamp.state) *holds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result is held, and takes over `work`, which is not NULL. */
PetscErrorCode RecipeRecord(Mat result, const Mat inputs[MOST_INPUTS], void *work, PetscErrorCode (*destroy)(void *))
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(result, &stored));
  stored->held   = PETSC_TRUE;
  stored->recipe = (Recipe){.work = work, .destroy = destroy};
  for (int m = 0; m < MOST_INPUTS; m++) PetscCall(StampPattern(inputs[m], &stored->recipe.patterns[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless the result exists, and was made from these patterns on all ranks. */
PetscErrorCode RecipeFind(Mat result, const Mat inputs[MOST_INPUTS], void **work)
{
  Stored   *stored = NULL;
  PetscBool holds  = PETSC_TRUE;

  PetscFunctionBegin;
  *work = NULL;
  if (result) PetscCall(StoredFind(result, &stored));
  if (!stored || !stored->recipe.work) PetscFunctionReturn(PETSC_SUCCESS);
  for (int m = 0; m < MOST_INPUTS; m++) PetscCall(PatternHolds(stored->recipe.patterns[m], inputs[m], &holds));
  PetscBool changed = (PetscBool)!holds;

  PetscCall(AnyRank(CommOf(result), &changed));
  if (!changed) *work = stored->recipe.work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For an operation whose pattern follows from those of its inputs. If builder->reopened, the same rows can be added again, and land in
  the result's own arrays. Otherwise the caller creates the builder.
*/
PetscErrorCode CsrBuilderReopen(Mat result, const Mat inputs[MOST_INPUTS], CsrBuilder *builder)
{
  Stored *stored;
  void   *globalColumns;

  PetscFunctionBegin;
  builder->reopened = PETSC_FALSE;
  PetscCall(RecipeFind(result, inputs, &globalColumns));
  if (!globalColumns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoredGet(result, &stored));
  *builder =
    (CsrBuilder){CommOf(result), stored->shape, stored->rows, stored->columns, stored->firstColumn, 0, PETSC_TRUE, stored->owned, stored->ghost};
  builder->ghost.column = (PetscInt *)globalColumns;
  builder->owned.count = builder->ghost.count = 0;
  builder->owned.capacity = builder->ghost.capacity = PETSC_MAX_INT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeColumns(void *columns)
{
  return PetscFree(columns);
}

/* Creates or updates the result, from a builder that CsrBuilderReopen() has been asked for. */
PetscErrorCode CsrBuilderDeliver(CsrBuilder *builder, const Mat inputs[MOST_INPUTS], Mat *result)
{
  PetscInt *globalColumns;
  PetscBool held;

  PetscFunctionBegin;
  if (builder->reopened) {
    PetscCall(StoredNoteChange(*result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CsrBuilderUpdate(builder, result));
  PetscCall(IsHeld(inputs[0], &held));
  if (held) PetscCall(BulkMalloc(builder->ghost.count, &globalColumns));
  if (held) PetscCall(RecipeRecord(*result, inputs, globalColumns, FreeColumns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
