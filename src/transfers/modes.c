#include "fields/nodes.h"
#include "sparse/builder.h"
#include "sparse/product.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "transfers/gather.h"
#include "transfers/modes.h"
#include "transfers/prolongator.h"
#include "transfers/smooth.h"

/* Levels that kept more than this share of their rows would fill in. */
static const PetscReal mostKept = 0.45;

/* A mode is left out of an aggregate if the earlier ones hold all but this share of its squared length there. */
static const PetscReal dependent = 1e3 * PETSC_MACHINE_EPSILON;

typedef struct {
  PetscInt     count;
  PetscScalar *values; /* the modes on each row, one after another */
  Nodes        nodes;  /* of the first level; on the others a node has a row for each mode */
  Mat          graph;  /* of the nodes */
  Mat          plain;  /* their last aggregates */
} Modes;

/* Cholesky's method on a Gram matrix, in place: leaves R, with zero rows for the dependent modes. */
static void Factor(PetscInt n, PetscScalar gram[])
{
  for (PetscInt a = 0; a < n; a++) {
    const PetscReal length = PetscRealPart(gram[a * n + a]);

    for (PetscInt b = a; b < n; b++)
      for (PetscInt c = 0; c < a; c++) gram[a * n + b] -= PetscConj(gram[c * n + a]) * gram[c * n + b];
    const PetscReal rest = PetscRealPart(gram[a * n + a]), scale = rest > dependent * length ? 1 / PetscSqrtReal(rest) : 0;

    for (PetscInt b = 0; b < n; b++) gram[a * n + b] *= b < a ? 0 : scale;
  }
}

/* The aggregate of a row among the owned columns of `plain` and then its ghosts, or -1. */
static PetscInt AggregateOfRow(const Modes *self, const CsrView *plain, PetscInt row)
{
  const PetscInt node = self->nodes.node[row];

  if (node < 0 || !CsrViewRowLength(plain, node)) return -1;
  if (plain->owned.start[node] < plain->owned.start[node + 1]) return plain->owned.column[plain->owned.start[node]];
  return plain->columns + plain->ghost.column[plain->ghost.start[node]];
}

/* The modes are made orthonormal on each aggregate in the metric of the diagonal, so that its stiff rows decide. */
static PetscErrorCode FactorAggregates(const Modes *self, CsrView *plain, Vec diagonal, PetscScalar factors[])
{
  const PetscInt     n = self->count, size = n * n;
  const PetscScalar *weight;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(VecGetArrayRead(diagonal, &weight));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt     aggregate = AggregateOfRow(self, plain, i);
    const PetscScalar *mode      = self->values + i * n;

    for (PetscInt a = 0; a < n && aggregate >= 0; a++)
      for (PetscInt b = a; b < n; b++) factors[aggregate * size + a * n + b] += PetscAbsScalar(weight[i]) * PetscConj(mode[a]) * mode[b];
  }
  PetscCall(VecRestoreArrayRead(diagonal, &weight));
  PetscCall(CsrViewReturnGhostBlocks(plain, size, factors + size * plain->columns, factors));
  for (PetscInt aggregate = 0; aggregate < plain->columns; aggregate++) Factor(n, factors + aggregate * size);
  PetscCall(CsrViewFetchGhostBlocks(plain, size, MPIU_SCALAR, factors, factors + size * plain->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes times the inverse of each aggregate's R. Those factors are the modes of the next level, and replace this one's. */
static PetscErrorCode FormTentative(Modes *self, Vec diagonal, Mat *tentative)
{
  const PetscInt n = self->count;
  PetscScalar   *factors;
  PetscInt       rows;
  CsrBuilder     builder;
  CsrView        plain;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(CsrViewOpen(self->plain, &plain));
  PetscCall(BulkCalloc(n * n * (plain.columns + plain.ghosts), &factors));
  PetscCall(FactorAggregates(self, &plain, diagonal, factors));
  PetscCall(CsrBuilderCreate(CommOf(diagonal), rows, n * plain.columns, n * rows, n * rows, &builder));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt aggregate = AggregateOfRow(self, &plain, i);
    PetscScalar   *basis     = self->values + i * n;

    for (PetscInt b = 0; b < n && aggregate >= 0; b++) {
      const PetscScalar *R     = factors + aggregate * n * n;
      const PetscInt     first = aggregate < plain.columns ? builder.firstColumn + n * aggregate : n * plain.ghostColumns[aggregate - plain.columns];

      for (PetscInt a = 0; a < b; a++) basis[b] -= basis[a] * R[a * n + b];
      basis[b] = R[b * n + b] != 0 ? basis[b] / R[b * n + b] : 0;
      if (basis[b] != 0) CsrBuilderAdd(&builder, first + b, basis[b]);
    }
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, tentative));
  PetscCall(CsrViewClose(&plain));
  PetscCall(PetscFree(self->values));
  self->values = factors;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Next(Coarsener *coarsener, Mat A, Mat transfer[])
{
  Modes *self = (Modes *)coarsener->data;
  Vec    diagonal;

  PetscFunctionBegin;
  if (self->plain) {
    Mat fine = self->graph;

    self->graph = NULL;
    PetscCall(GalerkinProduct(self->plain, fine, self->plain, &self->graph));
    PetscCall(MatDestroy(&fine));
    PetscCall(MatDestroy(&self->plain));
    PetscCall(NodesDestroy(&self->nodes));
    PetscCall(NodesInterleaved(A, self->count, &self->nodes));
  }
  coarsener->growth = (PetscReal)self->count / (PetscReal)self->nodes.size;
  PetscCall(PetscFree(coarsener->component));
  PetscCall(AggregateWithin(self->graph, PRIMAL, mostKept / coarsener->growth, &self->plain));
  PetscCall(BulkVecsFor(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(FormTentative(self, diagonal, &transfer[PRIMAL]));
  PetscCall(SmoothTransfer(A, &transfer[PRIMAL]));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Coarsener *coarsener, Mat transfer)
{
  Modes *self = (Modes *)coarsener->data;

  PetscFunctionBegin;
  PetscCall(GatherColumnData(transfer, coarsener->stride, self->count, MPIU_SCALAR, &self->values));
  PetscCall(GatherTransfer(1, coarsener->stride, &self->plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Modes *self = (Modes *)data;

  PetscFunctionBegin;
  PetscCall(PetscFree(self->values));
  PetscCall(NodesDestroy(&self->nodes));
  PetscCall(MatDestroy(&self->graph));
  PetscCall(MatDestroy(&self->plain));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarsener's components must make nodes. */
PetscErrorCode UseModes(Coarsener *coarsener, Mat A, PetscInt count, const Vec extra[])
{
  static const TransferType type = {PETSC_FALSE, Next, Gather, Destroy};
  Modes                    *self;
  PetscInt                  rows;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(CoarsenerUse(coarsener, &type, self));
  PetscCall(NodesFind(A, coarsener->component, &self->nodes));
  PetscCall(NodalMatrix(A, &self->nodes, &self->graph));
  self->count = self->nodes.size + count;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(BulkCalloc(rows * self->count, &self->values));
  for (PetscInt i = 0; i < rows; i++)
    if (self->nodes.slot[i] >= 0) self->values[i * self->count + self->nodes.slot[i]] = 1;
  for (PetscInt m = 0; m < count; m++) {
    const PetscScalar *mode;

    PetscCall(VecGetArrayRead(extra[m], &mode));
    for (PetscInt i = 0; i < rows; i++) self->values[i * self->count + self->nodes.size + m] = mode[i];
    PetscCall(VecRestoreArrayRead(extra[m], &mode));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
