#include "smoothers/subdomain.h"
#include "sparse/combine.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/vectors.h"

static PetscErrorCode Scatter(VecScatter scatter, Vec from, Vec to, InsertMode insert, ScatterMode mode)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, insert, mode));
  PetscCall(VecScatterEnd(scatter, from, to, insert, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's rows and those that they reach, field by field and then in global order. Also gives the places of its own among them. */
static PetscErrorCode ListRows(CsrView *view, PetscInt primal, IS *rows, IS *own)
{
  PetscInt *field, *list, *place, first, count = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &field));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &list));
  PetscCall(BulkMalloc(view->rows, &place));
  for (PetscInt i = 0; i < view->rows; i++) field[i] = i < primal ? PRIMAL : MULTIPLIER;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, field, field + view->rows));
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscInt g = 0;

    for (; g < view->ghosts && view->ghostColumns[g] < first; g++)
      if (field[view->rows + g] == f) list[count++] = view->ghostColumns[g];
    for (PetscInt i = 0; i < view->rows; i++)
      if (field[i] == f) list[place[i] = count++] = first + i;
    for (; g < view->ghosts; g++)
      if (field[view->rows + g] == f) list[count++] = view->ghostColumns[g];
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_OWN_POINTER, rows));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, view->rows, place, PETSC_OWN_POINTER, own));
  PetscCall(PetscFree(field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extract(Subdomain *self, Mat joined, PetscInt primal, Mat *local)
{
  PetscInt first;
  CsrView  view;
  IS       rows, own, range;
  Mat     *parts;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(joined, &view));
  PetscCall(ListRows(&view, primal, &rows, &own));
  PetscCall(MatCreateSubMatrices(joined, 1, &rows, &rows, MAT_INITIAL_MATRIX, &parts));
  PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, local));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscCall(BulkVecsFor(*local, &self->out, &self->in));
  PetscCall(MatGetOwnershipRange(joined, &first, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, view.rows, first, 1, &range));
  PetscCall(VecScatterCreate(self->whole, rows, self->in, NULL, &self->overlap));
  PetscCall(VecScatterCreate(self->whole, range, self->in, own, &self->within));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&own));
  PetscCall(ISDestroy(&range));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the subdomain's matrix. */
PetscErrorCode SubdomainCreate(const Mat blocks[4], Subdomain *self, Mat *local)
{
  PetscInt primal;
  Mat      joined;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(blocks[0], &primal, NULL));
  PetscCall(JoinBlocks(blocks, &joined));
  PetscCall(BulkVecsFor(joined, NULL, &self->whole));
  if (HasType(joined, MATSEQAIJ)) {
    PetscCall(BulkVecLike(self->whole, &self->out));
    *local = joined;
  } else {
    PetscCall(Extract(self, joined, primal, local));
    PetscCall(MatDestroy(&joined));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a solver of that matrix. The two pairs may be the same. */
PetscErrorCode SubdomainSolve(Subdomain *self, PC pc, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(PairJoin(rhs, self->whole));
  if (self->overlap) {
    if (transpose) PetscCall(VecZeroEntries(self->in));
    PetscCall(Scatter(transpose ? self->within : self->overlap, self->whole, self->in, INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, self->overlap ? self->in : self->whole, self->out));
  if (self->overlap) {
    PetscCall(VecZeroEntries(self->whole));
    PetscCall(Scatter(transpose ? self->overlap : self->within, self->out, self->whole, ADD_VALUES, SCATTER_REVERSE));
  }
  PetscCall(PairSplit(self->overlap ? self->whole : self->out, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainReset(Subdomain *self)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&self->whole));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  PetscCall(VecScatterDestroy(&self->overlap));
  PetscCall(VecScatterDestroy(&self->within));
  PetscFunctionReturn(PETSC_SUCCESS);
}
