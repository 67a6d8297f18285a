#include "multigrid/nodal.h"
#include "sparse/accumulator.h"
#include "sparse/builder.h"
#include "sparse/view.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* 2 or 3 if the labels cycle with that period on every rank, and each node's rows are all coupled or all not; else 1. */
static PetscErrorCode FindNodeSize(const CsrView *view, const PetscInt component[], PetscInt *nodeSize)
{
  PetscReal misfit[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt size = 2; size <= 3; size++) {
    PetscBool fits = (PetscBool)(view->rows % size == 0);

    for (PetscInt a = 0; a < size && fits && view->rows; a++) fits = (PetscBool)(component[a] != component[(a + 1) % size]);
    for (PetscInt first = 0; first < view->rows && fits; first += size)
      for (PetscInt a = 0; a < size; a++)
        if (component[first + a] != component[a] || (CsrViewRowLength(view, first + a) > 1) != (CsrViewRowLength(view, first) > 1))
          fits = PETSC_FALSE;
    misfit[size - 2] = !fits;
  }
  PetscCall(MaxOverRanks(CommOf(view->matrix), 2, misfit));
  *nodeSize = misfit[0] == 0 ? 2 : misfit[1] == 0 ? 3 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the couplings of each component with itself, over the rows of one node. */
static inline void AddTrace(const CsrPart *part, PetscInt first, size_t size, Accumulator *trace)
{
  for (size_t a = 0; a < size; a++) {
    for (PetscInt k = part->start[first + a]; k < part->start[first + a + 1]; k++) {
      const PetscInt node = (PetscInt)((size_t)part->column[k] / size);

      if ((size_t)part->column[k] % size == a) Accumulate(trace, 1, &node, &part->value[k], 0, 1, 0);
    }
  }
}

/* The ghosts are few, so they are simply searched for. */
static void AppendGhostTrace(const CsrView *view, PetscInt first, PetscInt size, CsrArrays *out)
{
  const PetscInt begin = out->count;

  for (PetscInt a = 0; a < size; a++) {
    for (PetscInt k = view->ghost.start[first + a]; k < view->ghost.start[first + a + 1]; k++) {
      const PetscInt column = view->ghostColumns[view->ghost.column[k]];
      PetscInt       place  = begin;

      if (column % size != a) continue;
      while (place < out->count && out->column[place] != column / size) place++;
      if (place == out->count) CsrArraysAdd(out, column / size, 0);
      out->value[place] += view->ghost.value[k];
    }
  }
}

/* The trace of each block, or NULL, with a node size of 1, if the components do not interleave. */
PetscErrorCode NodalMatrix(Mat matrix, const PetscInt component[], PetscInt *nodeSize, Mat *nodal)
{
  CsrBuilder builder;
  CsrView    view;

  PetscFunctionBegin;
  *nodal = NULL;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(FindNodeSize(&view, component, nodeSize));
  if (*nodeSize > 1) {
    PetscCall(CsrBuilderCreate(CommOf(matrix), view.rows / *nodeSize, view.rows / *nodeSize, view.owned.start[view.rows], view.ghost.start[view.rows],
                               &builder));
    Accumulator trace;

    PetscCall(AccumulatorCreate(view.rows / *nodeSize, &trace));
    for (PetscInt first = 0; first < view.rows; first += *nodeSize) {
      AccumulatorBegin(&trace);
      if (*nodeSize == 2) AddTrace(&view.owned, first, 2, &trace); /* constant divisors */
      else AddTrace(&view.owned, first, 3, &trace);
      for (PetscInt k = 0; k < trace.count; k++) CsrArraysAdd(&builder.owned, trace.columns[k], AccumulatorTake(&trace, trace.columns[k]));
      AppendGhostTrace(&view, first, *nodeSize, &builder.ghost);
      PetscCall(CsrBuilderEndRow(&builder));
    }
    PetscCall(AccumulatorDestroy(&trace));
    PetscCall(CsrBuilderFinish(&builder, nodal));
  }
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
