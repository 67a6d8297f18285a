#include "smoothers/subdomain.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/vectors.h"

/* This rank's columns of two blocks that stand above each other, and those that its rows reach, in global order. */
static PetscErrorCode ListColumns(Mat top, Mat bottom, IS *columns)
{
  PetscInt *list, first, count = 0;
  CsrView   views[2];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRangeColumn(top, &first, NULL));
  PetscCall(CsrViewOpen(top, &views[0]));
  PetscCall(CsrViewOpen(bottom, &views[1]));
  PetscCall(BulkMalloc(views[0].columns + views[0].ghosts + views[1].ghosts, &list));
  for (PetscInt j = 0; j < views[0].columns; j++) list[count++] = first + j;
  for (int v = 0; v < 2; v++) {
    for (PetscInt g = 0; g < views[v].ghosts; g++) list[count++] = views[v].ghostColumns[g];
    PetscCall(CsrViewClose(&views[v]));
  }
  PetscCall(PetscIntSortSemiOrdered(count, list));
  PetscCall(PetscSortedRemoveDupsInt(&count, list));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_OWN_POINTER, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScatters(Subdomain *self, int f, Mat diagonalBlock, IS rows)
{
  PetscInt size, first, end, place = 0;
  IS       range, own;
  Vec      like;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(rows, &size));
  PetscCall(BulkVec(PETSC_COMM_SELF, size, &self->in[f]));
  PetscCall(BulkVecLike(self->in[f], &self->out[f]));
  PetscCall(BulkVecsFor(diagonalBlock, NULL, &like));
  PetscCall(VecGetOwnershipRange(like, &first, &end));
  if (first < end) PetscCall(ISLocate(rows, first, &place));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - first, first, 1, &range));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - first, place, 1, &own));
  PetscCall(VecScatterCreate(like, rows, self->in[f], NULL, &self->overlap[f]));
  PetscCall(VecScatterCreate(like, range, self->in[f], own, &self->within[f]));
  PetscCall(ISDestroy(&range));
  PetscCall(ISDestroy(&own));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller destroys the subdomain's four sequential blocks. */
PetscErrorCode SubdomainCreate(const Mat blocks[4], Subdomain *self, Mat local[4])
{
  IS rows[FIELD_COUNT];

  PetscFunctionBegin;
  if (HasType(blocks[0], MATSEQAIJ)) {
    for (int b = 0; b < 4; b++) PetscCall(PetscObjectReference((PetscObject)(local[b] = blocks[b])));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(ListColumns(blocks[f], blocks[FIELD_COUNT + f], &rows[f]));
    PetscCall(CreateScatters(self, f, blocks[f * FIELD_COUNT + f], rows[f]));
  }
  for (int b = 0; b < 4; b++) {
    Mat *parts;

    PetscCall(MatCreateSubMatrices(blocks[b], 1, &rows[b / FIELD_COUNT], &rows[b % FIELD_COUNT], MAT_INITIAL_MATRIX, &parts));
    PetscCall(PetscObjectReference((PetscObject)(local[b] = parts[0])));
    PetscCall(MatDestroySubMatrices(1, &parts));
  }
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(ISDestroy(&rows[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both fields travel at once. */
static PetscErrorCode Scatter(VecScatter const scatter[FIELD_COUNT], Vec const from[FIELD_COUNT], Vec to[FIELD_COUNT], ScatterMode mode)
{
  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(VecZeroEntries(to[f]));
    PetscCall(VecScatterBegin(scatter[f], from[f], to[f], ADD_VALUES, mode));
  }
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecScatterEnd(scatter[f], from[f], to[f], ADD_VALUES, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a solver of those blocks. */
PetscErrorCode SubdomainSolve(Subdomain *self, LocalSolve solve, void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT],
                              Vec solution[FIELD_COUNT])
{
  PetscFunctionBegin;
  if (!self->in[PRIMAL]) PetscCall(solve(data, transpose, rhs, solution));
  else {
    PetscCall(Scatter(transpose ? self->within : self->overlap, rhs, self->in, SCATTER_FORWARD));
    PetscCall(solve(data, transpose, self->in, self->out));
    PetscCall(Scatter(transpose ? self->overlap : self->within, self->out, solution, SCATTER_REVERSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainReset(Subdomain *self)
{
  PetscFunctionBegin;
  PetscCall(PairDestroy(self->in));
  PetscCall(PairDestroy(self->out));
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(VecScatterDestroy(&self->overlap[f]));
    PetscCall(VecScatterDestroy(&self->within[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
