/* The vertices are aggregated, and the edges of a rank that join the same two aggregates become one. */
#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/product.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "transfers/edges.h"
#include "transfers/gather.h"
#include "transfers/prolongator.h"
#include "transfers/smooth.h"

typedef struct {
  Mat gradient;
} Edges;

/* Creates the gradient of the aggregates' indicator functions. Vertices attract each other by the stiffness of their edge. */
static PetscErrorCode AggregateVertices(Mat A, Mat gradient, Mat *between)
{
  Mat stiffness = NULL, graph = NULL, aggregates;
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(DiagonalMatrix(diagonal, &stiffness));
  PetscCall(GalerkinProduct(gradient, stiffness, gradient, &graph));
  PetscCall(AggregatePlainly(graph, MULTIPLIER, &aggregates));
  *between = NULL;
  PetscCall(WeightedProduct(gradient, NULL, aggregates, between));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&stiffness));
  PetscCall(MatDestroy(&graph));
  PetscCall(MatDestroy(&aggregates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the number of aggregates that an edge joins: 0, 1 beside a fixed vertex, or 2. They are owned columns, then ghosts. */
static int ReadEnds(const CsrView *view, PetscInt edge, PetscInt ends[2], PetscScalar *sign)
{
  int count = 0;

  ends[1] = -1;
  FOR_SCALAR_ROW (entry, view, edge) {
    if (!count) *sign = entry.value;
    if (count < 2) ends[count++] = entry.column;
  }
  return count;
}

/* Numbers the coarse edges, in lists by their first end, and notes the first fine edge of each. */
static PetscErrorCode NumberEdges(const CsrView *view, PetscInt coarse[], PetscInt first[], PetscInt *count)
{
  PetscInt *head, *next, *other;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(view->columns + view->ghosts + 1, &head, view->rows + 1, &next, view->rows + 1, &other));
  for (PetscInt j = 0; j < view->columns + view->ghosts; j++) head[j] = -1;
  *count = 0;
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscInt    ends[2], edge;
    PetscScalar sign;

    coarse[i] = -1;
    if (!ReadEnds(view, i, ends, &sign)) continue;
    for (edge = head[ends[0]]; edge >= 0 && other[edge] != ends[1];) edge = next[edge];
    if (edge < 0) {
      edge          = (*count)++;
      first[edge]   = i;
      other[edge]   = ends[1];
      next[edge]    = head[ends[0]];
      head[ends[0]] = edge;
    }
    coarse[i] = edge;
  }
  PetscCall(PetscFree3(head, next, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors `between` into the transfer times the coarse gradient. */
static PetscErrorCode MergeEdges(Mat between, Mat *transfer, Mat *gradient)
{
  PetscInt   *coarse, *first, count = 0, ends[2];
  PetscScalar sign = 0;
  CsrBuilder  builder;
  CsrView     view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(between, &view));
  PetscCall(PetscMalloc2(view.rows + 1, &coarse, view.rows + 1, &first));
  PetscCall(NumberEdges(&view, coarse, first, &count));
  PetscCall(CsrBuilderCreate(CommOf(between), view.rows, count, view.rows, 0, &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    if (ReadEnds(&view, i, ends, &sign)) CsrArraysAdd(&builder.owned, coarse[i], sign);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscCall(CsrBuilderCreate(CommOf(between), count, view.columns, 2 * count, 2 * count, &builder));
  for (PetscInt edge = 0; edge < count; edge++) {
    for (int e = 0, last = ReadEnds(&view, first[edge], ends, &sign); e < last; e++)
      CsrBuilderAdd(&builder, ends[e] < view.columns ? builder.firstColumn + ends[e] : view.ghostColumns[ends[e] - view.columns], e ? -1 : 1);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, gradient));
  PetscCall(PetscFree2(coarse, first));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobi step with A lowers the energy of the coarse edges, and leaves their gradients as they are. */
static PetscErrorCode Next(Coarsener *coarsener, Mat A, Mat transfer[])
{
  Edges *self = (Edges *)coarsener->data;
  Mat    between;

  PetscFunctionBegin;
  PetscCall(AggregateVertices(A, self->gradient, &between));
  PetscCall(MatDestroy(&self->gradient));
  PetscCall(MergeEdges(between, &transfer[PRIMAL], &self->gradient));
  PetscCall(SmoothTransfer(A, &transfer[PRIMAL]));
  PetscCall(MatDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Coarsener *coarsener, PETSC_UNUSED Mat transfer)
{
  return GatherTransfer(coarsener->stride, coarsener->stride, &((Edges *)coarsener->data)->gradient);
}

static PetscErrorCode Destroy(void *data)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&((Edges *)data)->gradient));
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UseEdges(Coarsener *coarsener, Mat gradient)
{
  static const TransferType type = {PETSC_FALSE, Next, Gather, Destroy};
  Edges                    *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(CoarsenerUse(coarsener, &type, self));
  PetscCall(PetscFree(coarsener->component));
  PetscCall(PetscObjectReference((PetscObject)gradient));
  self->gradient = gradient;
  PetscFunctionReturn(PETSC_SUCCESS);
}
